"""What Rig and Fleet have in common."""
from typing import Any, Iterable, Optional

from .proxy import Proxy
from .resp import Client, Command, Error
from .waiting import wait_until


class StockedPool:
    """A running pool, and in `data` what it should hold. It is asked in the Redis protocol."""

    def __init__(self, proxy: Proxy, count: int) -> None:
        self.proxy = proxy
        self.keys = [f"key:{i}" for i in range(count)]
        self.data: dict[str, bytes] = {}
        self._deleted: list[str] = []
        self.write(self.keys, "first")

    def known_keys(self) -> list[str]:
        """Those that the pool holds, and those that it must no longer hold."""
        return list(dict.fromkeys([*self.keys, *self.data, *self._deleted]))

    def reload(self, **settings: object) -> None:
        self.proxy.pool.settings.update(settings)
        self.proxy.reload()

    def holders(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """Where each key belongs under the file as last written, while all nodes are well."""
        keys = list(keys)
        found = self.proxy.locate(keys, count=self.proxy.pool.settings.get("copies", 1))
        return {key: names.split(",") for key, names in zip(keys, found, strict=True)}

    def run(self, commands: Iterable[Command]) -> list[Any]:
        with Client(self.proxy.address) as client:
            return client.pipeline(commands)

    def call(self, *command: Any) -> Any:
        return self.run([command])[0]

    def read(self, keys: Iterable[str]) -> list[Any]:
        return self.run(("GET", key) for key in keys)

    def value(self, key: str, word: str) -> bytes:
        return word.encode()

    def write(self, keys: list[str], word: str) -> None:
        values = {key: self.value(key, word) for key in keys}
        assert self.run(("SET", *pair) for pair in values.items()) == ["OK"] * len(values)
        self.data.update(values)

    def delete(self, keys: list[str]) -> None:
        assert isinstance(self.call("DEL", *keys), int)
        self.expect_gone(keys)

    def expect_gone(self, keys: Iterable[str]) -> None:
        for key in keys:
            self.data.pop(key, None)
            self._deleted.append(key)

    def check_reads(self) -> None:
        keys = self.known_keys()
        assert dict(zip(keys, self.read(keys))) == {key: self.data.get(key) for key in keys}

    def wait_until_served(self, keys: Optional[list[str]] = None) -> None:
        asked = self.known_keys() if keys is None else keys
        wait_until(lambda: not any(isinstance(reply, Error) for reply in self.read(asked)),
                   "the keys to be served")

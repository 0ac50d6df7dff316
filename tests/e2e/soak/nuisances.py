"""Clients that misbehave, on keys of their own."""
import contextlib
import random
import re

from harness import Address, Client, Proxy, encode, is_error
from harness.memcached import Op, Packet, lines

_KEYS = [f"junk:{i}" for i in range(12)]

_REDIS = [encode(*line.split()) for line in [
    "GET junk:1", "SET junk:2 v", "INCR junk:3", "MGET " + " ".join(_KEYS), "DEL junk:4 junk:5",
    "MSET junk:4 a junk:5 b junk:6 c", "MULTI", "EXEC", "WATCH junk:1", "BLPOP junk:list 0",
    "BLPOP junk:list 0.01", "RPUSH junk:list x", "XREAD BLOCK 0 STREAMS junk:stream $",
    "SUBSCRIBE junk:news", "PSUBSCRIBE junk:*", "PUBLISH junk:news x", "UNSUBSCRIBE", "HELLO 3",
    "SELECT 1", "RESET", "EVAL return(1) 1 junk:7", "SCRIPT LOAD return(2)", "SCAN 0", "DBSIZE",
    "INFO", "CLIENT LIST", "RING NODES", "NO-SUCH-COMMAND x", "APPEND junk:8 x", "QUIT",
]] + [b'SET "junk:9" \'inline\'\r\n']
_TEXT = [lines(*parts) for parts in [
    ["gets " + " ".join(_KEYS)], ["set junk:2 0 0 1", "v"], ["set junk:3 0 0 1 noreply", "1"],
    ["incr junk:3 1"], ["gat 100 junk:2 junk:3"], ["delete junk:2"], ["mg junk:2 v c k q"],
    ["ms anVuazo0 1 b k", "v"], ["cas junk:2 0 0 1 7", "v"], ["stats"], ["mn"], ["quit"],
]]
_BINARY = [packet.encode() for packet in [
    Packet(Op.GETKQ, b"junk:2"), Packet(Op.SETQ, b"junk:2", b"v", bytes(8)), Packet(Op.NOOP),
    Packet(Op.INCR, b"junk:3", extras=bytes(20)), Packet(Op.DELETE, b"junk:2"), Packet(Op.STAT),
]]


class Nuisances:
    def __init__(self, proxy: Proxy, seed: int) -> None:
        self._address, self._seed = proxy.address, seed
        self._dialects: list[tuple[Address, list[bytes]]] = [(proxy.address, _REDIS)]
        for address in proxy.pool.listen_memcached:
            self._dialects += [(address, _TEXT), (address, _BINARY)]
        # Memcached takes no value over 1 MiB.
        self._most_units = 40_000 if proxy.pool.listen_memcached else 150_000
        self.large_replies = 0
        self.strains_memory = True  # with values too large for the proxy to insist on room

    def vanish(self, turn: int) -> None:
        """Sends part of a pipeline, perhaps damaged, and leaves without waiting for all of it."""
        dice = random.Random(f"{self._seed} vanish {turn}")
        address, commands = dice.choice(self._dialects)
        data = bytearray(b"".join(dice.choices(commands, k=dice.randint(1, 12))))
        if dice.random() < 0.3:
            data[dice.randrange(len(data))] = dice.randrange(256)
        if dice.random() < 0.5:
            del data[dice.randrange(len(data)):]
        with Client(address) as client, contextlib.suppress(OSError):
            client.write(data)
            client.socket.settimeout(dice.choice([0.001, 0.005, 0.05]))
            if dice.random() < 0.2:
                client.half_close()
            with contextlib.suppress(TimeoutError):
                for _ in range(dice.randrange(4)):
                    client.socket.recv(64)
            if dice.random() < 0.5:
                client.reset()

    def move_large_values(self, turn: int) -> None:
        """It may be closed for want of memory, but what it reads is whole, and of the right key."""
        dice = random.Random(f"{self._seed} large {turn}")
        kind, most = ("large", self._most_units) if self.strains_memory else ("modest", 3000)
        keys = [f"{kind}:{dice.randrange(4)}" for _ in range(2)]
        count = dice.choice([100, 1000, 3000, most])
        with Client(self._address) as client, contextlib.suppress(ConnectionError):
            client.send("SET", keys[0], f"<{keys[0]} {count:06} {turn % 1000:03}>" * count)
            client.send("MGET", *keys)
            stored, values = client.read(), client.read()
            assert stored == "OK" or is_error(stored), stored
            for key, value in zip(keys, [] if is_error(values) else values):
                if value is not None:
                    unit = re.match(rb"<%b (\d+) \d+>" % key.encode(), value)
                    assert unit and value == unit[0] * int(unit[1]), (key, value[:100])
                    self.large_replies += 1

    def hoard(self) -> Client:
        """Returns a client that asks for more than max_buffer_memory, and reads none of it."""
        client = Client(self._address)
        with contextlib.suppress(ConnectionError):
            client.send("SET", "hoard", b"h" * 900_000)
            client.send("MGET", *["hoard"] * 80)
        return client

"""Real sentinels on loopback."""
import secrets
from pathlib import Path
from typing import Sequence

from .ports import Address
from .proxy import Proxy
from .resp import Argument
from .servers import Redis

SERVICE = "cache"


class Sentinel(Redis):
    """Watches one service, and fails it over only when a test shortens its patience."""

    def __init__(self, directory: Path) -> None:
        super().__init__(directory)
        self.id = secrets.token_hex(20)

    def watch(self, primary: Address, replicas: Sequence[Address] = (),
              peers: Sequence["Sentinel"] = (), epoch: int = 0, password: str = "") -> None:
        """Starts it, knowing what it would otherwise take seconds to find out."""
        facts = [("monitor", primary.host, primary.port, len(peers) // 2 + 1),
                 ("down-after-milliseconds", 600000), ("failover-timeout", 4000),
                 ("config-epoch", epoch),
                 *(("known-replica", each.host, each.port) for each in replicas),
                 *(("known-sentinel", each.address.host, each.address.port, each.id)
                   for each in peers if each is not self)]
        lines = [f"port {self.address.port}", f"bind {self.address.host}",
                 f"sentinel myid {self.id}", *([f"requirepass {password}"] if password else []),
                 *(" ".join(map(str, ("sentinel", verb, SERVICE, *rest))) for verb, *rest in facts)]
        settings = self.directory / "sentinel.conf"
        settings.write_text("\n".join(lines) + "\n")
        self.spawn(["redis-server", str(settings), "--sentinel"],
                   ready=lambda: "+monitor" in self.log and self.address.accepts())

    def command(self, *words: Argument) -> None:
        reply = self.call("SENTINEL", *words)
        assert reply == "OK", reply

    def hasten(self) -> None:
        """And a busy machine must not make it distrust its clock."""
        self.command("DEBUG", "info-period", 100, "ask-period", 100, "tilt-trigger", 600000)


def use_sentinels(proxy: Proxy, sentinels: Sequence[Redis]) -> None:
    proxy.pool.settings["sentinel"] = "\nsentinel = ".join(str(each.address) for each in sentinels)

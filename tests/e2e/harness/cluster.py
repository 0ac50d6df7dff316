"""A real Redis Cluster on loopback."""
import itertools
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .ports import free_address
from .resp import Argument
from .servers import Redis
from .waiting import wait_until

SLOTS = 16384


def wait_for_sync(replica: Redis, primary: Redis) -> None:
    def in_step() -> bool:
        role = replica.call("ROLE")
        return bool(role[0] == b"slave" and role[2:4] == [primary.address.port, b"connected"])

    wait_until(in_step, "the replica to be in step")


class ClusterNode(Redis):
    def __init__(self, directory: Path) -> None:
        self.bus = free_address()
        # A busy machine must not look like a dead node.
        super().__init__(directory, "--cluster-enabled", "yes",
                         "--cluster-port", str(self.bus.port),
                         "--cluster-node-timeout", "60000", "--repl-diskless-sync-delay", "0",
                         "--cluster-allow-replica-migration", "no")
        self.start()
        self.id = self.call("CLUSTER", "MYID").decode()

    @property
    def name(self) -> str:
        """What a proxy calls it."""
        return str(self.address)

    @property
    def is_primary(self) -> bool:
        return bool(self.call("ROLE")[0] == b"master")

    def cluster(self, *words: Argument) -> None:
        reply = self.call("CLUSTER", *words)
        assert reply == "OK", reply

    def meet(self, other: "ClusterNode") -> None:
        self.cluster("MEET", other.address.host, other.address.port, other.bus.port)

    def outlook(self) -> list[list[bytes]]:
        """Each node's id, primary and slots, as this one sees them."""
        lines = [line.split() for line in self.call("CLUSTER", "NODES").splitlines()]
        return sorted([words[0], words[3], *words[8:]] for words in lines)


@dataclass
class Migration:
    """One slot on its way, step by step as redis-cli takes it."""
    cluster: "Cluster"
    slot: int
    source: ClusterNode
    target: ClusterNode

    def move(self, *keys: Argument) -> None:
        address = self.target.address
        assert self.source.call("MIGRATE", address.host, address.port, "", 0, 30000, "KEYS",
                                *keys) == "OK"

    def finish(self) -> None:
        while keys := self.source.call("CLUSTER", "GETKEYSINSLOT", self.slot, 1000):
            self.move(*keys)
        others = [each for each in self.cluster.primaries if each not in (self.target, self.source)]
        for each in self.target, self.source, *others:
            each.cluster("SETSLOT", self.slot, "NODE", self.target.id)
        self.cluster.migrations.remove(self)


class Cluster:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._started: list[ClusterNode] = []
        self.servers: list[ClusterNode] = []
        self.migrations: list[Migration] = []

    def start_server(self) -> ClusterNode:
        """One that is not yet in the cluster."""
        self._started.append(ClusterNode(self._directory / str(len(self._started))))
        return self._started[-1]

    def start(self, primaries: int, replicas: int = 0) -> None:
        """The first primaries get a replica each."""
        self.servers = [self.start_server() for _ in range(primaries + replicas)]
        for i, each in enumerate(self.servers):
            each.cluster("SET-CONFIG-EPOCH", i + 1)
            if i < primaries:
                each.cluster("ADDSLOTSRANGE", SLOTS * i // primaries,
                             SLOTS * (i + 1) // primaries - 1)
        self.wait_for_agreement()
        for replica, primary in zip(self.servers[primaries:], self.servers):
            replica.cluster("REPLICATE", primary.id)
            wait_for_sync(replica, primary)
        self.wait_for_agreement()

    def close(self) -> None:
        for each in self._started:
            each.kill()

    def gossip(self) -> None:
        """Has every node tell every other its news, which would otherwise take many seconds."""
        for one, other in itertools.permutations(self.servers, 2):
            one.meet(other)

    def wait_for_agreement(self) -> None:
        def agreed() -> bool:
            first, *others = [each.outlook() for each in self.servers]
            if len(first) == len(self.servers) and all(each == first for each in others):
                return all(b"cluster_state:ok" in each.call("CLUSTER", "INFO")
                           for each in self.servers)
            return False

        if not agreed():
            self.gossip()
            wait_until(agreed, "the cluster's nodes to agree")

    def tidy(self) -> None:
        for each in self.primaries:
            assert each.call("FLUSHALL") == each.call("FUNCTION", "FLUSH") == "OK"
        while self.migrations:
            self.migrations[0].finish()
        self.wait_for_agreement()
        for each in self.servers:
            assert each.call("SCRIPT", "FLUSH") == each.call("CONFIG", "RESETSTAT") == "OK"

    def configure(self, name: str, value: Argument) -> None:
        for each in self.servers:
            assert each.call("CONFIG", "SET", name, value) == "OK"

    @property
    def primaries(self) -> list[ClusterNode]:
        return [each for each in self.servers if each.is_primary]

    def replicated_pair(self) -> tuple[ClusterNode, ClusterNode]:
        """A primary and its replica, in step."""
        replica = next(each for each in self.servers if not each.is_primary)
        primary = self._at(replica.call("ROLE")[2])
        wait_for_sync(replica, primary)
        return primary, replica

    def _at(self, port: int) -> ClusterNode:
        return next(each for each in self.servers if each.address.port == port)

    def slot_of(self, key: Argument) -> int:
        return int(self.servers[0].call("CLUSTER", "KEYSLOT", key))

    def owner_of(self, key: Argument) -> ClusterNode:
        slot = self.slot_of(key)
        return next(self._at(owner[1])
                    for first, last, owner, *_ in self.primaries[0].call("CLUSTER", "SLOTS")
                    if first <= slot <= last)

    def key_on(self, owner: ClusterNode) -> str:
        return next(key for i in itertools.count() if self.owner_of(key := f"key:{i}") is owner)

    def begin_migration(self, key: Argument) -> Migration:
        """Of the key's slot, to another primary."""
        source = self.owner_of(key)
        target = next(each for each in self.primaries if each is not source)
        migration = Migration(self, self.slot_of(key), source, target)
        target.cluster("SETSLOT", migration.slot, "IMPORTING", source.id)
        source.cluster("SETSLOT", migration.slot, "MIGRATING", target.id)
        self.migrations.append(migration)
        return migration

    def move_slot(self, key: Argument) -> ClusterNode:
        """Returns its new owner."""
        migration = self.begin_migration(key)
        migration.finish()
        return migration.target

    def switch_roles(self) -> tuple[ClusterNode, ClusterNode]:
        """A manual failover. Returns the new primary and the old."""
        primary, replica = self.replicated_pair()
        replica.cluster("FAILOVER")
        wait_for_sync(primary, replica)
        return replica, primary

    def errors(self, code: str) -> int:
        """How often the nodes have answered with this error."""
        counts = (each.info("errorstats").get(f"errorstat_{code}", "count=0")
                  for each in self.servers)
        return sum(int(count.removeprefix("count=")) for count in counts)

    def manage(self, *words: Any) -> None:
        """redis-cli --cluster."""
        result = subprocess.run(["redis-cli", "--cluster", *map(str, words)],
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert result.returncode == 0, result.stdout[-3000:]

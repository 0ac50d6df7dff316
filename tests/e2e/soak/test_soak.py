"""Model-checked clients, while everything else goes wrong at once. scripts/soak runs this."""
import contextlib
import os
import random
import re
import time

import pytest
from nuisances import Nuisances

from harness import Load, Pool, Proxy, wait_until
from harness.model import MemcachedTalk, Model, RedisTalk, blame_the_node

SECONDS = float(os.environ.get("SOAK_SECONDS", 5))
SEED = int(os.environ.get("SOAK_SEED", 0))

pytestmark = pytest.mark.timeout(SECONDS + 300)


def descriptors(proxy):
    return len(os.listdir(f"/proc/{proxy.pid}/fd"))


class Soak:
    def __init__(self, start_fleet, backend, copies):
        self.dice = random.Random(f"{SEED} {backend} {copies}")
        self.fleet = start_fleet(threads=2, handover="on", copies=copies,
                                 probe_interval="100ms", proxy={"max_buffer_memory": "64MiB"})
        self.proxy = self.fleet.proxy
        self.model = Model(self.proxy, MemcachedTalk if backend == "memcached" else RedisTalk, SEED,
                           clients=3, keys_each=40, excuse=blame_the_node)
        self.nuisances = Nuisances(self.proxy, SEED)
        self.nuisance_load = Load([self.nuisances.vanish, self.nuisances.move_large_values])
        self.events = [self.resize, self.retune, self.refuse_a_file, self.break_connections,
                       self.cut_off, self.stall, self.hoard]
        # With one copy, the keys would rightly be lost.
        if copies > 1:
            self.events.append(self.restart_empty)

    def let_clients_work(self):
        self.model.load.wait_for_progress()
        self.nuisance_load.wait_for_progress()

    @contextlib.contextmanager
    def all_well(self):
        """A large reply that finds no memory closes its link, which with copies excludes the node.
        That goes on at random for a while, and then no more until the block is over."""
        self.fleet.reload(handover_rate=0)
        with contextlib.suppress(TimeoutError):
            wait_until(self.fleet.is_well, timeout=3)
        self.nuisances.strains_memory = False
        try:
            self.let_clients_work()
            self.fleet.wait_until_well()
            yield
        finally:
            self.nuisances.strains_memory = True

    def recover(self):
        with self.all_well():
            pass

    def some_node(self):
        return self.dice.choice(sorted(self.proxy.nodes))

    def resize(self):
        """The handover is slow, so that the next event falls in the middle of it."""
        with self.all_well():
            for name in self.fleet.relays.keys() - self.proxy.nodes.keys():
                self.fleet.server(name).kill()
            if len(self.proxy.nodes) > 3:
                del self.proxy.nodes[self.some_node()]
            else:
                self.fleet.add(f"n{len(self.fleet.relays)}")
            self.fleet.reload(handover_rate=20)

    def retune(self):
        self.fleet.reload(max_in_flight=self.dice.choice([1, 7, 128]))

    def refuse_a_file(self):
        assert "weight" in self.proxy.failed_reload(self.proxy.config_text() + "weight = 1\n")
        self.proxy.write_config()

    def harm_a_node(self, harm, mend):
        name = self.some_node()
        harm(name)
        time.sleep(self.dice.random() * 0.4)
        mend(name)
        self.let_clients_work()
        self.recover()

    def break_connections(self):
        self.harm_a_node(lambda name: self.fleet.relays[name].break_connections(), lambda _: None)

    def cut_off(self):
        self.harm_a_node(self.fleet.cut_off, self.fleet.reconnect)

    def stall(self):
        self.harm_a_node(lambda name: self.fleet.server(name).pause(),
                         lambda name: self.fleet.server(name).resume())

    def restart_empty(self):
        """With a second failure at the same time, keys would rightly be lost."""
        name = self.some_node()
        with self.all_well():
            self.fleet.restart(name)
            time.sleep(self.dice.random() * 0.4)
            self.fleet.reconnect(name)
            self.let_clients_work()
            self.fleet.wait_until_well()

    def hoard(self):
        with self.nuisances.hoard():
            self.let_clients_work()
            time.sleep(self.dice.random() * 0.4)

    def run(self):
        """Returns how many events there were. Each kind comes once before any is repeated."""
        deadline, count = time.monotonic() + SECONDS, 0
        with self.model.running(), self.nuisance_load.running():
            while time.monotonic() < deadline:
                if count % len(self.events) == 0:
                    self.dice.shuffle(self.events)
                event = self.events[count % len(self.events)]
                print(time.strftime("%T", time.gmtime()), event.__name__)
                event()
                self.let_clients_work()
                count += 1
        self.fleet.reload(handover_rate=0)
        self.fleet.wait_until_well()
        return count

    def check_descriptors(self):
        """With only an idle pool left, it holds as many as a new process does."""
        proxy = self.proxy
        proxy.wait_for_clients(0)
        nodes = {"a": self.fleet.server(self.some_node())}
        idle = {"probe_interval": "0s", "backend": proxy.pool.settings.get("backend", "redis")}
        proxy.pools = {"idle": Pool(nodes, idle)}
        proxy.reload()
        fresh = Proxy(proxy.binary, proxy.directory / "fresh", {"idle": Pool(nodes, idle)},
                      proxy.settings)
        try:
            fresh.start()
            wait_until(lambda: descriptors(proxy) == descriptors(fresh), "descriptors to be closed")
        finally:
            fresh.stop()


@pytest.mark.each_backend
@pytest.mark.parametrize("copies", [1, 2], ids=["one_copy", "two_copies"])
def test_no_wrong_reply_leak_crash_or_lost_descriptor(start_fleet, backend, copies, capsys):
    soak = Soak(start_fleet, backend, copies)
    events = soak.run()
    soak.model.check_every_key()
    soak.check_descriptors()
    soak.proxy.stop()
    failed = int(re.search(r"(\d+) allocations were made to fail", soak.proxy.log)[1])
    assert failed > 0
    with capsys.disabled():
        print(f"\n{backend}, copies = {copies}: {events} events, {sum(soak.model.load.rounds)} "
              f"checked pipelines, {len(soak.model.errors)} errors of nodes, "
              f"{soak.nuisances.large_replies} large values, {soak.nuisance_load.rounds[0]} "
              f"abrupt clients, {soak.proxy.log.count('max_buffer_memory')} closed for memory, "
              f"{failed} failed allocations")

"""Model-checked clients, while one node at a time fails and returns. SEEDS=50 tries more."""
import os
import random
import re
import time

import pytest

from harness.model import DISCONNECTED, Excuse, MemcachedTalk, Model, RedisTalk, blame_the_node

pytestmark = [pytest.mark.threads, pytest.mark.each_backend,
              pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 1))))]

MODES = {
    "copies": {"copies": 2},
    "eject": {"on_failure": "eject"},
    "both": {"copies": 2, "on_failure": "eject"},
}


def blame_the_stop(excuse):
    def judge(error):
        if "the pool is closing" in error.text:
            return Excuse.DID_NOT_RUN
        return Excuse.MAY_HAVE_RUN if error == DISCONNECTED else excuse(error)
    return judge


class Story:
    """With copies, no reply may be an error or a miss. With ejection alone, it may be either."""

    def __init__(self, start_fleet, backend, seed, mode):
        self.dice = random.Random(f"{seed} {backend} {mode}")
        self.fleet = start_fleet(threads=3, handover="on", probe_failures=2, **MODES[mode])
        self.proxy = self.fleet.proxy
        self.fleet.delete(self.fleet.keys)
        self.is_cache = mode == "eject"
        self.model = Model(self.proxy, MemcachedTalk if backend == "memcached" else RedisTalk, seed,
                           keys_each=40, may_forget=self.is_cache,
                           excuse=blame_the_node if self.is_cache else lambda _: Excuse.NONE)
        self.faults = [self.kill, self.pause, self.restart_empty, self.roll_back, self.cut_off,
                       self.lose_a_write]
        self.dice.shuffle(self.faults)

    def let_clients_work(self):
        for _ in range(3):
            self.model.load.wait_for_progress()

    def wait_until_noticed(self, name, exclusions):
        self.proxy.wait_for(lambda: self.fleet.exclusions(name) > exclusions
                            or name not in self.fleet.states(), f"{name} to be missed")
        self.let_clients_work()

    def kill(self, name, exclusions):
        self.fleet.server(name).kill()
        self.wait_until_noticed(name, exclusions)
        self.fleet.server(name).start()

    def pause(self, name, exclusions):
        self.fleet.reload(timeout="1s")
        self.fleet.server(name).pause()
        self.wait_until_noticed(name, exclusions)
        self.fleet.reload(timeout="60s")
        self.fleet.server(name).resume()

    def restart_empty(self, name, exclusions):
        self.fleet.server(name).restart()
        self.wait_until_noticed(name, exclusions)

    def roll_back(self, name, exclusions):
        snapshot = {key: value for key, value in self.fleet.stored(name).items() if value}
        self.let_clients_work()
        self.fleet.restart(name, snapshot)
        self.fleet.reconnect(name)
        self.wait_until_noticed(name, exclusions)

    def cut_off(self, name, exclusions):
        self.fleet.cut_off(name)
        self.wait_until_noticed(name, exclusions)
        self.fleet.reconnect(name)

    def lose_a_write(self, name, _):
        """A few connections break, after a delay, while the node goes on answering the others."""
        losses = [None] * 3

        def meddle(piece):
            if not losses or not re.search(rb"^(INCR\r|incr )", piece, re.M):
                return True
            time.sleep(0.005)
            del losses[-1:]
            return False

        self.fleet.relays[name].meddle = meddle
        self.proxy.wait_for(lambda: not losses or name not in self.fleet.states()
                            or name not in self.proxy.nodes, "the writes to be lost")
        self.fleet.reconnect(name)

    def restart_the_proxy(self):
        self.let_clients_work()
        self.proxy.stop()
        self.proxy.start()

    def outlast_the_proxy(self, name, exclusions):
        """The proxy restarts while the node is away, and again while it is being repaired."""
        self.fleet.reload(handover_rate=5)
        self.fleet.cut_off(name)
        self.wait_until_noticed(name, exclusions)
        self.restart_the_proxy()
        self.fleet.reconnect(name)
        self.proxy.wait_for_log(f"node '{name}' is readmitted")
        self.restart_the_proxy()

    def suffer(self, fault, name):
        print(fault.__name__, name, list(self.proxy.nodes))
        fault(name, self.fleet.exclusions(name))
        self.let_clients_work()
        self.fleet.reload(handover_rate=0)
        self.fleet.wait_until_well()

    def begin_resizing(self):
        """Returns the nodes that take part."""
        before = set(self.proxy.nodes)
        if len(before) > 3:
            del self.proxy.nodes[self.dice.choice(sorted(before))]
        else:
            self.fleet.add(f"n{len(self.fleet.relays)}")
        self.fleet.reload(handover_rate=5)
        return sorted(before | set(self.proxy.nodes))

    def check_the_end(self):
        present = sorted(self.model.check_every_key())
        self.fleet.keys = present
        self.fleet.data = dict(zip(present, self.fleet.read(present)))
        self.fleet.check()


@pytest.mark.parametrize("mode", MODES)
def test_no_read_is_stale_whatever_befalls_one_node(start_fleet, backend, seed, mode):
    story = Story(start_fleet, backend, seed, mode)
    with story.model.running():
        for fault in story.faults:
            story.suffer(fault, story.dice.choice("abc"))
    story.check_the_end()


@pytest.mark.parametrize("mode", MODES)
def test_nor_in_the_middle_of_a_handover(start_fleet, backend, seed, mode):
    story = Story(start_fleet, backend, seed, mode)
    with story.model.running():
        for fault in story.faults:
            story.suffer(fault, story.dice.choice(story.begin_resizing()))
    story.check_the_end()


@pytest.mark.parametrize("mode", MODES)
def test_nor_when_the_proxy_restarts_meanwhile(start_fleet, backend, seed, mode):
    story = Story(start_fleet, backend, seed, mode)
    story.model.excuse = blame_the_stop(story.model.excuse)
    with story.model.running():
        story.suffer(story.outlast_the_proxy, story.dice.choice("abc"))
    story.check_the_end()

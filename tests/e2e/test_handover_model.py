"""Model-checked clients on several threads, while nodes join and leave. SEEDS=50 tries more."""
import os
import random
import re
import time

import pytest

from harness import free_address
from harness.model import DISCONNECTED, Excuse, MemcachedTalk, Model, RedisTalk

pytestmark = [pytest.mark.threads,
              pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 1))))]


class Story:
    """A pool of three out of five servers, each behind a network that stalls now and then."""

    def __init__(self, make_proxy, relays, seed, backend, talk):
        self.dice, self.seed, self.talk, self.relays = random.Random(seed), seed, talk, relays
        self.loses = lambda piece: False
        network = random.Random(seed)

        def meddle(piece):
            if network.random() < 0.03:
                time.sleep(network.random() * 0.05)
            return not self.loses(piece)

        for relay in relays.values():
            relay.meddle = meddle
        self.proxy = make_proxy({name: relays[name] for name in "abc"}, threads=3, backend=backend,
                                handover="on", probe_interval=self.dice.choice(["20ms", "0s"]),
                                probe_failures=100)
        if backend == "memcached":
            self.proxy.pool.listen_memcached.append(free_address())
        self.proxy.start()

    def model(self, **options):
        return Model(self.proxy, self.talk, self.seed, **options)

    def reload_with(self, nodes, rate):
        self.proxy.pool.nodes = nodes
        self.proxy.pool.settings["handover_rate"] = rate
        self.proxy.reload()

    def resize(self, rate):
        """One node joins or leaves."""
        names = set(self.proxy.nodes)
        names ^= {self.dice.choice([name for name in self.relays if names != {name}])}
        self.reload_with({name: self.relays[name] for name in sorted(names)}, rate)

    def check_the_end(self, model):
        self.reload_with(self.proxy.nodes, rate=0)
        self.proxy.wait_for_handover()
        present = sorted(model.check_every_key())
        owners = self.proxy.locate(present)
        for name, relay in self.relays.items():
            assert relay.server.keys() == {
                key.encode() for key, owner in zip(present, owners) if owner == name}, name


@pytest.fixture(params=[("redis", RedisTalk), ("memcached", MemcachedTalk)], ids=lambda p: p[0])
def story(request, seed, make_proxy, start_relay):
    start = request.getfixturevalue(f"start_{request.param[0]}")
    return Story(make_proxy, {name: start_relay(start()) for name in "abcde"}, seed, *request.param)


def test_every_reply_is_right_through_joins_leaves_and_reverts(story):
    model = story.model()
    with model.running() as load:
        for _ in range(4):
            story.resize(rate=0)
            story.proxy.wait_for_handover()
            before = story.proxy.nodes
            for _ in range(story.dice.randint(1, 3)):
                story.resize(rate=20)
                load.wait_for_progress()
            story.reload_with(before, rate=0)
            load.wait_for_progress()
    story.check_the_end(model)


def test_no_write_is_lost_when_the_deletion_of_an_old_copy_is(story):
    losses = []

    def loses(piece):
        if len(losses) < allowed and re.search(rb"^(UNLINK\r|md (own|shared))", piece, re.M):
            losses.append(piece)
            return True
        return False

    allowed = 0
    story.loses = loses
    model = story.model(excuse=lambda error: Excuse.DID_NOT_RUN if "has to be moved" in error.text
                        else Excuse.NONE)
    with model.running() as load:
        for allowed in range(1, 4):
            story.resize(rate=0)
            story.proxy.wait_for_handover()
            load.wait_for_progress()
    assert len(losses) == 3
    story.check_the_end(model)


def test_no_acknowledged_write_is_lost_when_the_proxy_is_killed(story):
    model = story.model(excuse=lambda error: Excuse.MAY_HAVE_RUN if error == DISCONNECTED
                        else Excuse.NONE)
    with model.running() as load:
        for _ in range(5):
            story.resize(rate=story.dice.choice([0, 20]))
            load.wait_for_progress()
            story.proxy.kill()
            for relay in story.relays.values():
                relay.break_connections()
            story.proxy.start()
    assert DISCONNECTED in model.errors
    story.check_the_end(model)

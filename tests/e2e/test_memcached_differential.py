"""Seeded commands, good and bad, against a pool of Memcached nodes and against one lone server."""
import base64
import dataclasses
import random
import re
import struct

import pytest

from harness.memcached import Op, Packet, lines

SEEDS = range(3)
PLAIN_KEYS = [b"k%d" % i for i in range(12)] + [b"noreply", b"\x10\t\xff", b"c1", b"L" * 250]
ODD_KEYS = [b"a b", b"x\r\nflush_all\r\n", b"\0", b" " * 186]
VALUES = [b"", b"0", b"7", b"10", b"18446744073709551615", b"text", b"END", b"x" * 20000]
BAD_NUMBERS = [b"x", b"-1", b"+5", b"007", b"1x", b"5\t", b"9" * 20, b"-0"]


class TextCommands:
    """Each command is a list of lines. No item expires during a test, unless it does at once."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def rarely(self, usual, odd):
        return self.pick(odd if self.random.random() < 0.08 else usual)

    def key(self):
        return self.rarely(PLAIN_KEYS, [b"L" * 251, b"k1\0tail", b"k1\r"])

    def expiry(self):
        return self.rarely([b"0", b"1000", b"2592000"], [b"-1", b"2592001", b"x", b"9" * 20])

    def number(self):
        return self.rarely([b"0", b"1", b"42", b"4294967295"], BAD_NUMBERS)

    def line(self, *words):
        words += self.rarely([(), (), (b"noreply",)], [(b"junk",), (b"0", b"noreply")])
        return self.rarely([b" "], [b"  "]).join(self.rarely([words], [words[:-1]]))

    def data(self, value):
        return self.rarely([value], [value + b"!"])

    def storage(self):
        verb = self.pick([b"set", b"set", b"add", b"replace", b"append", b"prepend", b"cas"])
        value = self.pick(VALUES[:-1])
        token = [self.pick([b"0", b"999999999", b"x"])] if verb == b"cas" else []
        return [self.line(verb, self.key(), self.number(), self.expiry(), b"%d" % len(value),
                          *token), self.data(value)]

    def retrieval(self):
        verb = self.pick([b"get", b"gets", b"gat 1000", b"gats 0", b"gat x"])
        # Memcached drops its earlier replies when it meets a long key here.
        keys = self.random.choices(PLAIN_KEYS[:-1], k=self.pick([0, 1, 1, 2, 5, 22, 23, 60]))
        return [b" ".join([verb, *keys])]

    def simple(self):
        return [self.pick([
            self.line(b"delete", self.key()), self.line(b"touch", self.key(), self.expiry()),
            self.line(self.pick([b"incr", b"decr"]), self.key(), self.number()),
            self.rarely([b"version", self.line(b"verbosity", b"0")],
                        [b"", b"bogus", b"g", b"mx k", b"me", b"stats bogus", b"flush_all x"])])]

    def meta(self):
        verb = self.pick([b"mg", b"mg", b"ms", b"ms", b"md", b"ma"])
        flags = [b"c", b"k", b"Oabc", b"T" + self.expiry(), b"Pignored"] + {
            b"mg": [b"v", b"f", b"s", b"q", b"u", b"N1000"],
            b"ms": [b"q", b"F" + self.number(), b"M" + self.pick([b"E", b"A", b"P", b"R", b"S"])],
            b"md": [b"q", b"I"],
            b"ma": [b"v", b"D" + self.number(), b"J5", self.pick([b"N0", b"q"]), b"MD"],
        }[verb]
        chosen = self.random.sample(flags, self.random.randrange(5))
        chosen += self.rarely([[]], [[b"v", b"v"], [b"!"], [b"MX"], [b"Mxy"], [b"C999999999"],
                                     [b"Cx"], [b"\xff"], [b"v"] * 18])
        key = self.key()
        if self.random.random() < 0.3:
            key = self.rarely([base64.b64encode(each) for each in ODD_KEYS + PLAIN_KEYS[:3]],
                              [b"a", b"====", b"az*E="])
            # Whether Memcached repeats a key in base64 depends on how the item was made.
            chosen = [b"b"] + [flag for flag in chosen if flag != b"k" or verb in b"ms md"]
        elif key in PLAIN_KEYS[:3]:
            chosen = [flag for flag in chosen if flag != b"k"]
        value = self.pick(VALUES[:-1])
        if verb == b"ms":
            return [b" ".join([verb, key, b"%d" % len(value), *chosen]), self.data(value)]
        return [b" ".join([verb, key, *chosen])]

    def next(self):
        return self.pick([self.storage, self.retrieval, self.simple, self.meta, self.meta])()


def without_tokens(line):
    if line.startswith(b"VALUE"):
        return re.sub(rb"^(VALUE [^ ]+ \d+ \d+) [1-9]\d*$", rb"\1 TOKEN", line)
    return re.sub(rb" c[1-9]\d*", b" cTOKEN", line)


@pytest.fixture
def both(start_memcached_proxy, start_memcached, cleanup):
    """Clients of a pool and of a lone server."""
    def start():
        # That thread holds items now and then, which decides whether a counter gets padded.
        return start_memcached("-o", "no_lru_maintainer,no_lru_crawler")

    proxy = start_memcached_proxy({name: start() for name in "abc"})
    return proxy.memcached_client(), cleanup.enter_context(start().client())


@pytest.mark.parametrize("seed", SEEDS)
def test_text_and_meta_commands_are_answered_as_by_one_memcached(both, seed):
    commands = TextCommands(seed)
    for _ in range(3000):
        command = commands.next()
        got, expected = ([without_tokens(line) for line in side.ask(*command)] for side in both)
        assert got == expected, command


def binary_request(rng, opaque):
    op = rng.choice([op for op in Op if not re.match("QUIT|FLUSH|NOOP|STAT", op.name)] + [0x50])
    name = op.name.removesuffix("Q") if op in list(Op) else "UNKNOWN"
    key = rng.choice(PLAIN_KEYS[-6:] + ODD_KEYS + [b" " * 250])
    expiry = rng.choice([0, 1000, 1000, 2592001])
    packet = Packet(op, key, opaque=opaque, cas=rng.choice([0] * 7 + [999999999]))
    if name in ("SET", "ADD", "REPLACE"):
        return dataclasses.replace(packet, value=rng.choice(VALUES),
                                   extras=struct.pack(">II", rng.getrandbits(32), expiry))
    if name in ("APPEND", "PREPEND"):
        return dataclasses.replace(packet, value=rng.choice(VALUES[:-1]))
    if name in ("INCR", "DECR"):
        return dataclasses.replace(packet, extras=struct.pack(
            ">QQI", rng.choice([1, 9, 2**63]), 10, rng.choice([expiry, 2**32 - 1])))
    if name in ("TOUCH", "GAT", "GATK"):
        return dataclasses.replace(packet, extras=struct.pack(">I", expiry))
    if name == "UNKNOWN":
        return Packet(op, value=rng.choice(VALUES), opaque=opaque)
    return Packet(op, opaque=opaque) if name == "VERSION" else packet


@pytest.mark.parametrize("seed", SEEDS)
def test_binary_requests_are_answered_as_by_one_memcached(both, seed):
    rng = random.Random(seed)
    for opaque in range(1, 3000):
        request = binary_request(rng, opaque)
        got, expected = ([dataclasses.replace(reply, cas=bool(reply.cas))
                          for reply in side.exchange([request])] for side in both)
        assert got == expected, request


REDIS_KEYS = [b"k%d" % i for i in range(6)] + ODD_KEYS + [b"", b"L" * 251, b"L" * 252, b" " * 187]
REDIS_VALUES = [*VALUES, b"-3", b"100", b"9223372036854775807", b"-9223372036854775808", b" 1",
                b"a\r\nb\0"]


def redis_command(rng, serial):
    def key():
        return rng.choice(REDIS_KEYS)

    def value():
        return rng.choice(REDIS_VALUES)

    def seconds():
        # Never twice the same or nearly so, which GT and LT would tell apart by milliseconds.
        return rng.choice([1000, 3_000_000]) + serial * 7919 % 10007 * 200

    def amount(scale, base=0):
        return rng.choice([(base + seconds()) * scale] * 5 + [0, -1, 2**63 - 1, "x"])

    def lifetime():
        return rng.choice([("EX", amount(1)), ("px", amount(1000)), ("EXAT", 1), ("EX",),
                           ("PXAT", amount(1000, 2_100_000_000))])

    def some(*options):
        return [word for option in rng.sample(options, rng.randrange(3)) for word in option]

    conditions = some(["NX"], ["XX"], ["gt"], ["LT"], ["bogus"])
    return rng.choice([
        ("SET", key(), value()),
        ("SET", key(), value(), *some(["NX"], ["XX"], ["GET"], ["KEEPTTL"], lifetime())),
        (rng.choice(["SETNX", "GETSET", "APPEND"]), key(), value()),
        ("SETEX", key(), amount(1), value()),
        ("PSETEX", key(), amount(1000), value()),
        (rng.choice(["GET", "GETDEL", "TYPE", "STRLEN", "INCR", "DECR", "PERSIST"]), key()),
        (rng.choice(["TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"]), key()),
        ("GETEX", key(), *some(["PERSIST"], lifetime(), ["NX"])),
        (rng.choice(["MGET", "DEL", "UNLINK", "EXISTS", "TOUCH"]),
         *(key() for _ in range(rng.randrange(5)))),
        ("MSET", *[part for _ in range(3) for part in (key(), value())][:rng.choice([2, 5, 6])]),
        (rng.choice(["INCRBY", "DECRBY"]), key(), rng.choice([1, 95, -7, 2**63 - 1, -2**63, "x"])),
        ("EXPIRE", key(), amount(1), *conditions),
        ("PEXPIRE", key(), amount(1000), *conditions),
        ("EXPIREAT", key(), amount(1, 2_100_000_000), *conditions),
    ])


def has_no_counterpart(command):
    """A time that Redis takes, but that lies beyond Memcached's last."""
    return 2**63 - 1 in command and "PXAT" in command


@pytest.mark.parametrize("seed, protocol", [(0, 2), (1, 3), (2, 2)])
def test_pipelined_redis_commands_are_answered_as_by_one_redis(
        start_memcached_proxy, reference, seed, protocol):
    ours = start_memcached_proxy().client()
    for side in (ours, reference):
        side.call("HELLO", protocol)
    rng = random.Random(seed)
    commands = [redis_command(rng, serial) for serial in range(5000)]
    commands = [command for command in commands if not has_no_counterpart(command)]
    for start in range(0, len(commands), 50):
        batch = commands[start:start + 50]
        for command, got, expected in zip(batch, ours.pipeline_raw(batch),
                                          reference.pipeline_raw(batch)):
            if re.search("TTL|TIME", command[0]) and re.match(rb":\d", expected):
                unit = 1000 if command[0].startswith("P") else 1
                assert int(got[1:]) == pytest.approx(int(expected[1:]), abs=20 * unit), command
            else:
                assert got == expected, command


def test_a_pipeline_that_arrives_a_byte_at_a_time_is_answered_alike(
        start_memcached_proxy, start_memcached):
    script = ["set a 1 0 4", "\r\n\r\n", "ms b 2 q", "42", "incr b 1 noreply", "get a x b",
              "mg b v k", "ms b 3 !", "mn\n", "delete a"]
    proxy = start_memcached_proxy()
    client = proxy.memcached_client()
    for byte in lines(*script):
        client.write(bytes([byte]))
        proxy.settle()
    assert client.ask() == start_memcached().ask(*script)

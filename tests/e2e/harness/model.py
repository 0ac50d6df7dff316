"""Seeded clients that write, increment, delete and read, and check each reply against a model.

    model = Model(proxy, RedisTalk, seed=1)
    with model.running():
        ...  # resize, or break things
    model.check_every_key()

Each client has keys of its own, and all share a few counters. For each key the model keeps the
values that it may have: one, until a write ends in an error that leaves its outcome open.
"""
import contextlib
import random
import re
from dataclasses import dataclass
from enum import Enum
from typing import Any, Callable, Iterator, Optional, Sequence

from .load import Load
from .memcached import MemcachedClient, lines
from .proxy import Proxy
from .resp import Client, Error, encode
from .waiting import wait_until

Value = Optional[int]
DISCONNECTED = Error("the connection was lost")


class Excuse(Enum):
    """What a test makes of an error reply."""
    NONE = "it must not happen"
    DID_NOT_RUN = "the command had no effect"
    MAY_HAVE_RUN = "the command had its effect, or none"


def blame_the_node(error: Error) -> Excuse:
    """Excuses only the errors that name a node's fault."""
    if "has to be moved" in error.text:
        return Excuse.DID_NOT_RUN
    return Excuse.MAY_HAVE_RUN if re.search(r"node '\w+' ", error.text) else Excuse.NONE


@dataclass(frozen=True)
class Operation:
    verb: str  # get, set, incr or delete
    keys: tuple[str, ...]  # several only for get
    value: int = 0


class RedisTalk:
    """Replies are read as a list with an outcome for each key, or as an Error."""
    INCR_CREATES = True

    def __init__(self, proxy: Proxy) -> None:
        self.client = Client(proxy.address)

    def encode(self, op: Operation) -> bytes:
        if op.verb == "set":
            return encode("SET", op.keys[0], op.value)
        verb = {"get": "MGET" if len(op.keys) > 1 else "GET", "incr": "INCR", "delete": "DEL"}
        return encode(verb[op.verb], *op.keys)

    def read(self, op: Operation) -> list[Any] | Error:
        reply = self.client.read()
        if isinstance(reply, Error):
            return reply
        return [int(each) if isinstance(each, bytes) else each
                for each in (reply if isinstance(reply, list) else [reply])]


class MemcachedTalk(RedisTalk):
    INCR_CREATES = False
    _OUTCOMES = {b"STORED": "OK", b"DELETED": 1}

    def __init__(self, proxy: Proxy) -> None:
        self.client: MemcachedClient = MemcachedClient(proxy.pool.listen_memcached[0])

    def encode(self, op: Operation) -> bytes:
        if op.verb == "set":
            return lines(f"set {op.keys[0]} 0 0 {len(str(op.value))}", op.value)
        return lines(" ".join([op.verb, *op.keys]) + (" 1" if op.verb == "incr" else ""))

    def read(self, op: Operation) -> list[Any] | Error:
        line = self.client.line()
        if b"ERROR" in line:
            return Error(line.decode())
        if line == b"NOT_FOUND":
            return [0 if op.verb == "delete" else None]
        if op.verb != "get":
            return [self._OUTCOMES.get(line) or int(line)]
        found = {}
        while line != b"END":
            found[line.split()[1].decode()] = int(self.client.line())
            line = self.client.line()
        return [found.get(key) for key in op.keys]


class Model:
    """`excuse` judges errors, DISCONNECTED among them. With `may_forget`, any key may be a miss at
    any time, as in a cache that ejects nodes; it still may never have an old value."""

    def __init__(self, proxy: Proxy, talk: type[RedisTalk], seed: int, clients: int = 4,
                 keys_each: int = 150, excuse: Callable[[Error], Excuse] = lambda _: Excuse.NONE,
                 may_forget: bool = False) -> None:
        self.proxy, self.talk, self.excuse, self.may_forget = proxy, talk, excuse, may_forget
        self.errors: list[Error] = []
        self.counters = [] if may_forget else [f"shared:{i}" for i in range(8)]
        self._counts: dict[str, list[int]] = {key: [] for key in self.counters}
        self._open_counts: list[str] = []
        self._actors = [_Actor(self, random.Random(f"{seed}:{n}"),
                               [f"own:{n}:{i}" for i in range(keys_each)]) for n in range(clients)]
        self.possible: dict[str, set[Value]] = {
            key: {None} for actor in self._actors for key in actor.keys}
        self.load = Load([actor.play_round for actor in self._actors])
        fill = [Operation("set", (key,)) for key in [*self.possible, *self.counters]]
        for op, reply in zip(fill, self._ask(fill)):
            assert reply == ["OK"], reply
            if op.keys[0] in self.possible:
                self.check(op, reply)

    @contextlib.contextmanager
    def running(self) -> Iterator[Load]:
        with contextlib.ExitStack() as stack:
            for actor in self._actors:
                stack.callback(actor.disconnect)
            yield stack.enter_context(self.load.running())

    def check_every_key(self) -> set[str]:
        """Once the clients have stopped and the pool is well. Returns the keys that exist."""
        reads = [Operation("get", (key,)) for key in [*self.possible, *self.counters]]
        present = set()
        for op, reply in zip(reads, self._ask(reads)):
            key = op.keys[0]
            assert not isinstance(reply, Error), (key, reply)
            if key in self.possible:
                self.check(op, reply)
            else:
                self._check_total(key, reply[0])
            if reply != [None]:
                present.add(key)
        return present

    def check(self, op: Operation, reply: list[Any] | Error) -> None:
        if isinstance(reply, Error):
            self._note_error(op, reply)
        elif op.keys[0] in self._counts:
            self._counts[op.keys[0]].append(reply[0])
        else:
            for key, seen in zip(op.keys, reply, strict=True):
                outcomes = self._outcomes(op, key)
                after = {value for value, expected in outcomes if expected == seen}
                assert after, (f"the model disagrees: {op.verb} {key} gave {seen!r}, "
                               f"not one of {[expected for _, expected in outcomes]}")
                self.possible[key] = after

    def _outcomes(self, op: Operation, key: str) -> list[tuple[Value, object]]:
        """For each value that the key may have: the value after `op`, and the reply."""
        def apply(value: Value) -> tuple[Value, object]:
            if op.verb == "set":
                return op.value, "OK"
            if op.verb == "delete":
                return None, int(value is not None)
            if op.verb == "incr" and (value is not None or self.talk.INCR_CREATES):
                value = (value or 0) + 1
            return value, value

        outcomes = [apply(value) for value in self.possible[key]]
        if self.may_forget and op.verb == "get":
            # A miss erases nothing: the value may be on a node that is away.
            return outcomes + [(value, None) for value in self.possible[key]]
        return outcomes + [apply(None)] * self.may_forget

    def _note_error(self, op: Operation, error: Error) -> None:
        excuse = self.excuse(error)
        assert excuse is not Excuse.NONE, f"{op} gave {error}"
        self.errors.append(error)
        for key in op.keys if excuse is Excuse.MAY_HAVE_RUN else ():
            if key in self._counts:
                self._open_counts.append(key)
            else:
                self.possible[key] |= {value for value, _ in self._outcomes(op, key)}

    def _check_total(self, key: str, total: int) -> None:
        counts = self._counts[key]
        assert len(set(counts)) == len(counts), f"the model disagrees: {key} gave a number twice"
        assert max([len(counts), *counts]) <= total <= len(counts) + self._open_counts.count(key), (
            f"the model disagrees: {key} is {total} after {len(counts)} increments")

    def connect(self) -> RedisTalk:
        def attempt() -> Optional[RedisTalk]:
            with contextlib.suppress(ConnectionError):
                return self.talk(self.proxy)
            return None

        return wait_until(attempt, "the proxy to listen")

    def _ask(self, ops: Sequence[Operation]) -> list[list[Any] | Error]:
        talk = self.connect()
        with talk.client:
            return _exchange(talk, ops)


def _exchange(talk: RedisTalk, ops: Sequence[Operation]) -> list[list[Any] | Error]:
    replies: list[list[Any] | Error] = []
    with contextlib.suppress(ConnectionError):
        talk.client.write(b"".join(map(talk.encode, ops)))
        for op in ops:
            replies.append(talk.read(op))
    return replies + [DISCONNECTED] * (len(ops) - len(replies))


class _Actor:
    """Takes turns among its connections, so that one worker must see what another wrote."""

    def __init__(self, model: Model, dice: random.Random, keys: list[str]) -> None:
        self._model, self._dice, self.keys = model, dice, keys
        self._talks: list[RedisTalk] = []

    def play_round(self, _: int) -> None:
        while len(self._talks) < 3:
            self._talks.append(self._model.connect())
        ops = [self._invent() for _ in range(self._dice.choice([1, 4, 16, 64]))]
        replies = _exchange(self._dice.choice(self._talks), ops)
        for op, reply in zip(ops, replies):
            self._model.check(op, reply)
        if DISCONNECTED in replies:
            self.disconnect()

    def disconnect(self) -> None:
        while self._talks:
            self._talks.pop().client.close()

    def _invent(self) -> Operation:
        dice = self._dice
        kind = dice.choice(["get", "get", "many", "set", "set", "incr", "incr", "delete", "shared"])
        if kind == "many":
            return Operation("get", tuple(dice.sample(self.keys, 5)))
        if kind == "shared":
            return Operation("incr", (dice.choice(self._model.counters or self.keys),))
        return Operation(kind, (dice.choice(self.keys),), dice.randrange(10**12))

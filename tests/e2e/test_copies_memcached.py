"""Memcached clients of a pool with copies."""
import struct

import pytest

from harness.memcached import Op, Packet


class Text:
    def __init__(self, fleet):
        self.client = fleet.proxy.memcached_client()

    def token(self, key):
        return int(self.client.ask(f"gets {key}")[0].split()[4])

    def swap(self, key, token, value):
        reply, = self.client.ask(f"cas {key} 7 1000 {len(value)} {token}", value)
        return {b"STORED": True, b"EXISTS": False}[reply]


class Meta(Text):
    def token(self, key):
        return int(self.client.ask(f"mg {key} c")[0].removeprefix(b"HD c"))

    def swap(self, key, token, value):
        reply, = self.client.ask(f"ms {key} {len(value)} F7 T1000 C{token}", value)
        return {b"HD": True, b"EX": False}[reply]


class Binary(Text):
    def token(self, key):
        return self.client.exchange([Packet(Op.GET, key.encode())])[0].cas

    def swap(self, key, token, value):
        reply, = self.client.exchange(
            [Packet(Op.SET, key.encode(), value, struct.pack(">II", 7, 1000), token)])
        return {0: True, 2: False}[reply.status]


each_dialect = pytest.mark.parametrize("dialect", [Text, Meta, Binary])


@pytest.fixture
def backend():
    return "memcached"


@pytest.fixture
def fleet(start_fleet):
    return start_fleet(copies=2)


def items(fleet, key):
    """On each of its nodes: the flags and the value, and the seconds left."""
    found = [fleet.server(name).ask(f"mg {key} f v", f"mg {key} t")
             for name in fleet.holders([key])[key]]
    return [each[:-1] for each in found], [int(each[-1][4:] or 0) for each in found]


@each_dialect
def test_cas_is_decided_once_and_its_result_is_on_every_copy(fleet, dialect):
    talk = dialect(fleet)
    for key in fleet.keys[:10]:
        token = talk.token(key)
        assert talk.swap(key, token, b"won")
        assert not talk.swap(key, token, b"lost")
        values, ttls = items(fleet, key)
        assert values == [[b"VA 3 f7", b"won"]] * 2
        assert max(ttls) - min(ttls) <= 2 and 950 < min(ttls) <= 1000
    assert "excluded" not in fleet.proxy.log


@each_dialect
def test_a_token_does_not_outlive_a_change_of_the_keys_first_node(fleet, dialect):
    talk = dialect(fleet)
    key = fleet.keys_on("a")[0]
    token = talk.token(key)
    fleet.take_away("a")
    fleet.proxy.wait_for_handover()
    assert not talk.swap(key, token, b"lost")
    assert talk.swap(key, talk.token(key), b"won")
    fleet.bring_back("a")
    assert not talk.swap(key, token, b"lost")
    fleet.data[key] = b"won"
    fleet.check()


def test_every_kind_of_write_leaves_equal_copies(fleet):
    client = fleet.proxy.memcached_client()
    for command in ["set k 3 1000 1|5", "incr k 9", "decr k 2", "append k 0 0 1|1", "touch k 500",
                    "prepend k 0 0 1|2", "gat 700 k", "gats 900 k", "replace k 4 0 1|8",
                    "ma k D5 v c", "mg k T300", "ms k 1 MA c|0", "md k", "add k 0 0 1 noreply|1",
                    "delete k", "ma k N100 J4", "delete k noreply"]:
        assert not any(b"ERROR" in line for line in client.ask(*command.split("|"))), command
        values, ttls = items(fleet, "k")
        assert values[0] == values[1] and abs(ttls[0] - ttls[1]) <= 2, command


@pytest.mark.parametrize("lost, word", [("a", b"mg key"), ("a", b"ms key"), ("a", b" u v"),
                                        ("b", b"ms key")], ids=["read", "write", "copy", "store"])
def test_an_emulated_command_runs_once_though_a_copy_fails_in_the_middle(fleet, lost, word):
    key = fleet.keys_on("a", "b")[0]
    fleet.relays[lost].meddle = lambda piece: word not in piece
    assert fleet.call("APPEND", key, "!") == len("first!")
    fleet.reconnect(lost)
    fleet.data[key] = b"first!"
    fleet.check()

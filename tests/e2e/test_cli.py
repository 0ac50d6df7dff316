"""The command line: help, exit statuses, `check` and `locate`."""
import re
import select
import subprocess
from pathlib import Path

import pytest

from harness import free_address

ROOT = Path(__file__).parents[2]
RING = ROOT / "tests/data/placement/ring-default.ini"
# Each key with its first three nodes.
VECTORS = RING.with_suffix(".tsv").read_bytes()
KEYS = b"".join(line.rsplit(b"\t", 1)[0] + b"\n" for line in VECTORS.splitlines())

ONE_NODE = "[pool main]\nnode = only 127.0.0.1:7001\n"
TWO_POOLS = ONE_NODE + "[pool other]\nlisten = 127.0.0.1:7380\nnode = b 127.0.0.1:7002\n"


@pytest.fixture
def run(binary):
    """Runs the binary, and requires the exit status and that no sanitizer spoke."""
    def run(*arguments, status=0, stdin=b"", stdout=subprocess.PIPE):
        result = subprocess.run([binary, *arguments], input=stdin, stdout=stdout,
                                stderr=subprocess.PIPE)
        assert not re.search(rb"Sanitizer|runtime error", result.stderr), result.stderr.decode()
        assert result.returncode == status, result.stderr
        return result
    return run


@pytest.fixture
def ini(tmp_path):
    def write(content):
        path = tmp_path / "ringproxy.ini"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path
    return write


def test_version_is_the_projects(run):
    version = re.search(r"ringproxy VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
    assert run("--version").stdout.decode() == f"ringproxy {version}\n"


def test_help_lists_every_command_and_each_has_its_own(run):
    overview = run("--help").stdout.decode()
    for command in "serve", "check", "locate":
        assert command in overview
        own = run(command, "-h").stdout.decode()
        assert own == run("help", command).stdout.decode()
        assert own.startswith("Usage: ringproxy") and "--config FILE" in own
        assert ("--pool" in own) == (command == "locate")


@pytest.mark.parametrize("arguments, cause", [
    ("frobnicate", "unknown command 'frobnicate'"),
    ("my.ini", "name a file with -c"),
    ("check my.ini", "name a file with -c"),
    ("--conf my.ini", "unknown option '--conf'"),
    ("check -c", "--config needs a value"),
    ("check -c a -c b", "--config is given twice"),
    ("check --pool main", "check does not take --pool"),
    ("--help=me", "--help takes no value"),
    ("locate -n 0 k", "-n needs a number"),
    ("locate -n two k", "-n needs a number"),
])
def test_wrong_usage_exits_with_2(run, arguments, cause):
    result = run(*arguments.split(), status=2)
    assert cause in result.stderr.decode() and result.stdout == b""


def test_options_stand_anywhere_and_take_their_values_in_any_form(run):
    expected = run("locate", "-c", RING, "-n", "2", "k").stdout
    assert expected.count(b",") == 1
    assert run(f"-c{RING}", "locate", "k", "-n2").stdout == expected
    assert run("locate", "k", f"--config={RING}", "--nodes", "2").stdout == expected


def test_the_shipped_example_passes_check_without_warnings(run):
    result = run("check", "-c", ROOT / "conf/ringproxy.ini")
    assert result.stdout.endswith(b": ok, 1 pool, 3 nodes\n") and result.stderr == b""


def test_the_manuals_examples_pass_check(run, ini):
    whole, nodes = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/configuration.md").read_text(),
                              re.DOTALL)[:2]
    run("check", "-c", ini(whole))
    run("check", "-c", ini("[pool main]\n" + nodes))


@pytest.mark.parametrize("command", ["check", "locate", "serve"])
def test_a_bad_file_fails_with_file_line_and_cause(run, ini, command):
    path = ini(ONE_NODE + "timout = 1s\n")
    result = run(command, "-c", path, status=1)
    assert f"{path}:3: unknown setting 'timout'; did you mean 'timeout'?" in result.stderr.decode()
    assert result.stdout == b""


def test_a_missing_file_is_named(run, tmp_path):
    result = run("check", "-c", tmp_path / "absent.ini", status=1)
    assert b"absent.ini: cannot read the file: No such file" in result.stderr


def test_a_warning_does_not_fail_check(run, ini):
    path = ini(ONE_NODE + "node = twin 127.0.0.1:7001\n")
    assert f"warning: {path}:3: " in run("check", "-c", path).stderr.decode()


def test_check_and_locate_neither_listen_nor_connect(run, ini, cleanup):
    taken, node = free_address(), free_address()
    listeners = [cleanup.enter_context(address.listen()) for address in (taken, node)]
    path = ini(f"[pool main]\nlisten = {taken}\nnode = {node}\n")
    run("check", "-c", path)
    assert run("locate", "-c", path, "k").stdout.decode() == f"k\t{node}\n"
    assert select.select(listeners, [], [], 0)[0] == []


def each_setting(change):
    return lambda text: re.sub(r"(?m)^(\w+) = (.*)$", change, text).encode()


SPELLINGS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "notepad_utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "latin1_comment": lambda text: ("; café\n" + text).encode("latin-1"),
    "indented": each_setting(r"\t  \1\t=\2  "),
    "upper_case": each_setting(lambda line: f"{line[1].upper()} = {line[2]}"),
    "quoted": each_setting(r'\1 = "\2" ; a "note"'),
    "long_comments": each_setting(r"\1 = \2 # " + "x" * 1000),
    "long_values": lambda text: text.replace(" weight", " " * 1000 + "weight").encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_locate_matches_the_vectors_however_the_file_was_saved(run, ini, spelling):
    path = ini(SPELLINGS[spelling](RING.read_text()))
    assert run("locate", "-c", path, "-n", "3", stdin=KEYS).stdout == VECTORS


def test_locate_lists_each_node_at_most_once(run):
    nodes = run("locate", "-c", RING, "-n", "9999999999", "k").stdout.split()[1].split(b",")
    assert sorted(nodes) == [b"cache-%d" % i for i in range(1, 6)]


def test_locate_takes_any_bytes_as_a_key(run, ini):
    keys = [b"a\0b", b"", b" padded ", b"\xff\xfe", b"tab\there", b"cr\r", b"x" * 100_000, b"last"]
    result = run("locate", "-c", ini(ONE_NODE), stdin=b"\n".join(keys))
    assert result.stdout == b"".join(key + b"\tonly\n" for key in keys)


def test_locate_hashes_what_follows_a_nul(run):
    keys = b"".join(b"a\0%d\n" % i for i in range(200))
    assert len(set(run("locate", "-c", RING, stdin=keys).stdout.split()[1::2])) == 5


def test_locate_takes_any_argument_as_a_key_after_two_dashes(run, ini):
    result = run("locate", "-c", ini(ONE_NODE), "--", "-n", "", b"\xff", "help")
    assert result.stdout == b"-n\tonly\n\tonly\n\xff\tonly\nhelp\tonly\n"


def test_locate_points_out_what_an_editor_added_to_the_keys(run):
    result = run("locate", "-c", RING, stdin="a\r\nb\r\n".encode("utf-8-sig"))
    assert result.stderr.count(b"byte-order mark") == result.stderr.count(b"CR LF") == 1


def test_locate_needs_a_pool_only_if_there_are_several(run, ini):
    path = ini(TWO_POOLS)
    assert run("locate", "-c", path, "--pool", "other", "k").stdout == b"k\tb\n"
    assert b"--pool: main, other" in run("locate", "-c", path, "k", status=2).stderr
    assert b"no pool 'x'" in run("locate", "-c", path, "--pool", "x", "k", status=1).stderr


def test_output_that_cannot_be_written_is_a_failure(run):
    with open("/dev/full", "wb") as full:
        result = run("locate", "-c", RING, stdin=KEYS, stdout=full, status=1)
    assert b"cannot write the output: No space left" in result.stderr


@pytest.mark.parametrize("lines, source", [
    ("backend = redis-cluster\nnode = 127.0.0.1:7001\nnode = 127.0.0.1:7002\n", "the cluster"),
    ("copies = 2\nnode = cache.test:7001 expand=on\n", "DNS")])
def test_nodes_that_only_the_daemon_can_find_are_not_guessed_at(run, ini, lines, source):
    path = ini("[pool found]\nlisten = 127.0.0.1:7380\n" + lines + ONE_NODE.replace("7001", "7003"))
    assert run("check", "-c", path).stderr == b""
    for command in ["locate", "-c", path, "--pool=found", "k"], ["plan", path]:
        result = run(*command, status=1)
        assert f"{path}:1: pool 'found' takes its nodes from {source}" in result.stderr.decode()
        assert result.stdout == b""
    assert run("locate", "-c", path, "--pool=main", "k").stdout == b"k\tonly\n"


def test_sentinel_services_are_placed_by_name_with_no_sentinel_running(run, ini):
    path = ini("[pool main]\nnode = a 127.0.0.1:7001\nnode = b 127.0.0.1:7002\n")
    expected = run("locate", "-c", path, stdin=KEYS).stdout
    ini(f"[pool main]\nsentinel = {free_address()}\nnode = a sentinel:x\nnode = b sentinel:y\n")
    assert run("locate", "-c", path, stdin=KEYS).stdout == expected

"""`import` and `export`."""
import json
import re

import pytest

import test_cli
from test_placement import VECTORS, expect_vectors, pool_text

run, ini = test_cli.run, test_cli.ini

TWEMPROXY = """\
# A comment
alpha:
  listen: 127.0.0.1:22121
  redis: true
  servers:
   - 127.0.0.1:7003:3 cache-3
   - 127.0.0.1:7001:1 cache-1
   - 127.0.0.1:7002:2 cache-2
   - 127.0.0.1:7005:2 cache-5
   - 127.0.0.1:7004:1 cache-4
"""
ORBIT = json.dumps({"nodes": [f"cache-{i}" for i in range(1, 6)], "replicas": 150}, indent=2)


def twemproxy(*directives):
    return TWEMPROXY.replace("  servers:", "".join(f"  {d}\n" for d in directives) + "  servers:")


def one_server(server):
    return TWEMPROXY.split("   - ")[0] + f"   - {server}\n"


def export_of(**pool):
    nodes = [{"name": "a", "address": "h:1"}]
    return json.dumps({"format": "ringproxy-placement", "version": 1,
                       "pools": [{"name": "p", "nodes": nodes, **pool}]}, indent=1)


@pytest.fixture
def convert(run, ini, tmp_path):
    """Imports a text. What is printed has to pass `check`; its path is the result's `path`."""
    def convert(content, status=0):
        source = tmp_path / "source"
        source.write_bytes(content if isinstance(content, bytes) else content.encode())
        result = run("import", source, status=status)
        result.lines = result.stdout.decode().splitlines()
        result.messages = result.stderr.decode()
        if status == 0:
            result.path = ini(result.stdout)
            run("check", "-c", result.path)
        else:
            assert result.stdout == b""
        return result
    return convert


@pytest.mark.parametrize("directives, vectors", [
    ([], "ketama-fnv1a_64"),
    (["hash: murmur", "distribution: ketama"], "ketama-murmur"),
    (["distribution: modula"], "modulo"),
])
def test_a_twemproxy_pool_keeps_its_placement(run, convert, directives, vectors):
    result = convert(twemproxy(*directives))
    expect_vectors(run, result.path, vectors)
    assert result.messages == ""


def test_unnamed_servers_on_port_11211_keep_their_placement(run, convert):
    text = re.sub(r"127.0.0.1:700\d:(\d) (\S+)", r"\2:11211:\1", twemproxy("distribution: modula"))
    expect_vectors(run, convert(text).path, "modulo")


@pytest.mark.parametrize("server, line", [
    ("h:6379:1", "h:6379"),
    ("h:06379:02", "h:06379 h:6379 weight=2"),
    ("h:11211:1 h:11211", "h:11211 h:11211"),
    ("::1:6379:1", "::1:6379 [::1]:6379"),
    ("/run/r.sock:3", "/run/r.sock: /run/r.sock weight=3"),
    ("'/run/my r.sock:1 ;né'", '";né" "/run/my r.sock"'),
])
def test_a_server_gets_the_name_that_twemproxy_gives_it(convert, server, line):
    assert convert(one_server(server)).lines[-1] == f"node = {line}"


@pytest.mark.parametrize("directive, lines", [
    ("timeout: 400", ["timeout = 400ms", "connect_timeout = 400ms"]),
    ('hash_tag: "{}"', ["hash_tag = {}"]),
    ("hash_tag: '#;'", ['hash_tag = "#;"']),
    ("auto_eject_hosts: false", ["on_failure = error"]),
    ("auto_eject_hosts: true", ["on_failure = eject"]),
    ("server_failure_limit: 5", ["probe_failures = 5"]),
    ("redis_auth: 's3cret #x'", ['password = "s3cret #x"', 'backend_password = "s3cret #x"']),
    ("redis_db: 3", ["backend_db = 3"]),
    ("redis_db: 0", ["hash_tag = none", "listen = 127.0.0.1:22121"]),
])
def test_a_directive_is_carried_over(convert, directive, lines):
    result = convert(twemproxy(directive))
    assert set(lines) <= set(result.lines) and result.messages == ""


@pytest.mark.parametrize("directive", [
    "backlog: 1024", "client_connections: 9", "tcpkeepalive: true", "reuseport: true",
    "preconnect: true", "server_connections: 4", "server_retry_timeout: 2000",
    "server_failure_limit: 0", "timeout: 0", "distribution: random",
])
def test_a_directive_without_a_counterpart_is_named(convert, directive):
    name = directive.split(":")[0]
    assert f"source:5: {name} has no counterpart" in convert(twemproxy(directive)).messages


def test_a_pool_without_redis_true_is_a_memcached_pool(convert):
    result = convert(TWEMPROXY.replace("  redis: true\n", ""))
    assert {"backend = memcached", "listen_memcached = 127.0.0.1:22121"} <= set(result.lines)


def test_a_database_that_twemproxy_could_not_select_draws_a_warning(convert):
    result = convert(twemproxy("redis_auth: x", "redis_db: 3"))
    assert "source:6: twemproxy sends SELECT before AUTH" in result.messages


def test_several_pools_keep_their_listeners(convert):
    second = TWEMPROXY.replace("alpha", "my pool").replace("127.0.0.1:22121", "/run/p.sock 0660")
    result = convert(TWEMPROXY + second.replace(":700", ":710"))
    assert {"[pool alpha]", "[pool my_pool]", "listen = /run/p.sock"} <= set(result.lines)
    assert "source:12: pool 'my pool' is now 'my_pool'" in result.messages
    assert "source:13: the mode in listen" in result.messages


def test_hash_orbit_keeps_its_placement_and_asks_for_addresses(run, convert):
    result = convert(ORBIT)
    expect_vectors(run, result.path, "ring-hash-orbit")
    assert "hash_tag = none" in result.lines
    assert "source:4: node 'cache-2' has no address" in result.messages


def test_a_hash_orbit_name_that_is_an_address_serves_as_one(convert):
    result = convert('{"replicas": 7, "nodes": ["10.0.0.1:6379", "redis://h:1"]}')
    assert {"vnodes = 7", "node = 10.0.0.1:6379", "node = redis://h:1 h:1"} <= set(result.lines)
    assert result.messages == ""


@pytest.mark.parametrize("text", [TWEMPROXY, ORBIT], ids=["yaml", "json"])
def test_a_file_reads_the_same_however_it_was_saved(convert, text):
    expected = convert(text).stdout
    for saved in (text.encode("utf-8-sig"), text.encode("utf-16"), text.replace("\n", "\r\n"),
                  "\n\n" + text.rstrip()):
        assert convert(saved).stdout == expected


def test_a_dash_reads_standard_input(run, convert):
    assert run("import", "-", stdin=TWEMPROXY.encode()).stdout == convert(TWEMPROXY).stdout


@pytest.mark.parametrize("text", [
    *(path.read_text() for path in sorted(VECTORS.glob("*.ini"))),
    pool_text("distribution = jump, shards = 64, hash_tag = none", "a weight=2", "🔑"),
    pool_text("distribution = permutation, hash_tag = '\";'", "a id=9", "b"),
    pool_text("distribution = rendezvous, key_seed = 9223372036854775807", "a", "b"),
    "[pool x]\nvnode_label = \"{i} ; {name}\"\nnode = \"rack 3\" \"/run/a b\"\nnode = [::1]:1\n"
    "[pool y]\nlisten = /run/y\nlisten = [::1]:2\ndistribution = ketama\n"
    "node = h:11211\nnode = g:11211 g:11211\n",
    "[pool x]\nsentinel = h:26379\nnode = a sentinel:first\nnode = b h:1\n",
    "[pool x]\nnode = h:1 expand=on\n",
    "[pool x]\nbackend = redis-cluster\nnode = h:1\nnode = h:2\n",
], ids=lambda text: "")
def test_an_export_imports_to_the_same_export(run, ini, convert, text):
    exported = run("export", "-c", ini(text)).stdout
    result = convert(json.dumps(json.loads(exported)))
    assert run("export", "-c", result.path).stdout == exported
    assert result.messages == ""


def test_an_export_that_deserves_a_warning_imports_with_it(run, ini, convert):
    text = "[pool x]\ndistribution = permutation\nnode = h:1 expand=on\n"
    exported = run("export", "-c", ini(text)).stdout
    result = convert(exported)
    assert run("export", "-c", result.path).stdout == exported
    assert "goes by the order of the nodes" in result.messages


@pytest.mark.parametrize("lines, kept", [
    ("backend = redis-cluster\nnode = h:1", "backend = redis-cluster"),
    ("node = h:1 expand=on", "node = h:1 expand=true"),
    # With a name, the nodes that the line stands for would have other names.
    ("node = h:11211 expand=on", "node = h:11211 expand=true"),
    ("node = h h:11211 expand=on", "node = h h:11211 expand=true"),
    ("node = h:1 h:1 expand=on", "node = h:1 h:1 expand=true"),
    ("distribution = ketama\nnode = h h:11211 expand=on", "node = h h:11211 expand=true"),
    ("distribution = ketama\nnode = h:11211 expand=on", "node = h:11211 expand=true"),
    ("distribution = ketama\nnode = a h:11211 expand=on", "node = a h:11211 expand=true"),
    # Its id is its place in the list, which only DNS can tell.
    ("distribution = permutation\nnode = h:1 expand=on\nnode = b g:1", "node = b g:1"),
])
def test_an_export_keeps_where_its_nodes_come_from(run, ini, convert, lines, kept):
    assert kept in convert(run("export", "-c", ini(f"[pool x]\n{lines}\n")).stdout).lines


def test_an_export_says_plainly_whether_a_line_has_a_name(run, ini, convert):
    exported = run("export", "-c", ini("[pool x]\nnode = h:1 expand=on\n")).stdout
    refused = convert(exported.replace(b"false", b"0"), status=1)
    assert "named must be true or false" in refused.messages


def test_an_export_of_version_1_imports_for_ever(run, convert):
    result = convert((VECTORS.parent / "export-version-1.json").read_bytes())
    expect_vectors(run, result.path, "rendezvous")
    assert result.messages == ""


def test_an_edited_export_draws_a_warning(run, convert):
    exported = run("export", "-c", VECTORS / "jump.ini", "--pool", "main").stdout
    assert "source:7: pool 'main' does not match its fingerprint" in convert(
        exported.replace(b"cache-2", b"cache-9")).messages


def test_export_refuses_text_that_json_cannot_hold(run, ini):
    result = run("export", "-c", ini(b"[pool p]\nnode = a /run/caf\xe9\n"), status=1)
    assert b"not UTF-8" in result.stderr and result.stdout == b""


@pytest.mark.parametrize("content, fault", [
    ("", "1: expected a twemproxy YAML file"),
    ("# nothing\nhello\n", "2: expected a twemproxy YAML file"),
    ('{"servers": 1}', "1: expected a twemproxy YAML file"),
    ("; ours\n[pool main]\nnode = h:1\n", "2: this looks like INI"),
    (b"\x89PNG\r\n\x1a\n\0\0", "3: a NUL byte"),
    (b"a:\n  listen: caf\xe9\n", "2: invalid YAML: incomplete UTF-8 octet sequence; save"),
    ("a:\n\tlisten: h:1\n", "2: invalid YAML: found character that cannot start any token; indent"),
    ("```yaml\n" + TWEMPROXY, "1: invalid YAML: found character that cannot start any token; rem"),
    (TWEMPROXY.replace("listen: ", "listen:\xa0"), "4: invalid YAML: mapping values are not "
                                                   "allowed in this context; the file has a no-b"),
    ("// saved\n" + ORBIT, "1: invalid JSON"),
    ("a: " + "[" * 5000, "1: values are nested too deeply"),
    ("a: &x b\nc: *x\n", "2: an alias is not supported"),
    ("version: 3\n", "1: 'version' is not a twemproxy pool"),
    ("a:\n  listen: h:1\n", '1: "servers" is missing'),
    (TWEMPROXY + "---\n" + TWEMPROXY, "11: a second YAML document"),
    (TWEMPROXY + TWEMPROXY, "12: pool 'alpha' already began on line 2"),
    (TWEMPROXY + TWEMPROXY.replace("alpha", "b"), "13: cannot listen on 127.0.0.1:22121: pool "
                                                  "'alpha' has 127.0.0.1:22121 on line 3"),
    (TWEMPROXY.replace("cache-4", "cache-1"), "10: node 'cache-1': another node has this name"),
    (twemproxy("timout: 5"), "5: unknown setting 'timout'"),
    (twemproxy("redis: false"), "5: redis is already set on line 4"),
    (twemproxy("timeout: 1s"), "5: timeout must be a whole number of milliseconds"),
    (twemproxy("hash: xxh3"), "5: hash must be one of twemproxy's twelve"),
    (twemproxy("hash_tag: {}"), "5: hash_tag must be text; put it in quotes"),
    (twemproxy('hash_tag: "\\n["'), "5: hash_tag has a line break"),
    (twemproxy('hash_tag: "{}\\0"'), "5: a value holds a NUL"),
    (one_server("h:6379"), '6: a server is "host:port:weight [name]"'),
    (one_server("h:6379:0"), "6: node: weight: expected a whole number from 1"),
    (one_server("h:99999:1"), "6: node: bad address"),
    (one_server("h:1:1 a\xa0"), "6: the node name 'a\\xc2\\xa0' starts or ends with white space"),
    (one_server("h:1:1 weight=9"), "6: the node name 'weight=9' may not contain '='"),
    ('{"nodes": ["a",\n]}', "2: invalid JSON: unexpected token near ']'; remove the last comma"),
    ('{"nodes": ["a"] // one\n}', "1: invalid JSON: '}' expected near '/'; JSON has no comments"),
    (b'{"nodes": ["\xba"]}', "1: invalid JSON: unable to decode byte 0xba near '\"'; save the"),
    ("a:\n  listen: h:1\u2028b:\n", "2: a Unicode line separator"),
    ('{"nodes": ["a]\\\\",\n null]}', "2: a node must be text"),
    ('{"nodes": []}', "1: nodes is empty"),
    ('{"nodes": ["a\\n[pool x]"]}', "1: the node name 'a\\x0a[pool x]' has a control character"),
    ('{"nodes": ["a"],\n\n"replicas": 1.5}', "3: vnodes: expected a whole number"),
    (export_of().replace('"version": 1', '"version": 2'), "3: this ringproxy reads exports up to"),
    (export_of(nodes=[{"name": "a"}]), '8: "address" is missing'),
    (export_of(shards=4), "13: shards does not apply"),
    (export_of(password="x"), "13: unknown setting 'password'"),
], ids=lambda value: re.sub(r"\W+", "_", value[:30]) if isinstance(value, str) else "bytes")
def test_anything_else_is_refused_with_line_and_cause(convert, content, fault):
    assert f"source:{fault}" in convert(content, status=1).messages

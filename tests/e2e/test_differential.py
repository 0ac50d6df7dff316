"""Seeded random commands of every data type get the replies of a lone Redis."""
import pytest

from harness import is_error
from harness.script import ANY_TYPE, FAMILIES, Script
from harness.twins import Twin, each_protocol

# These tell the time or choose at random, or other tests see to them.
NOT_DRAWN = {"ttl", "pttl", "expiretime", "pexpiretime", "dump", "migrate", "watch", "pfdebug",
             "restore-asking", "memory", "spublish", "ssubscribe", "sunsubscribe"}


@each_protocol
@pytest.mark.parametrize("mode", ["refuse", "split"])
@pytest.mark.parametrize("seed", range(2))
def test_random_commands_get_the_replies_of_a_lone_redis(start_proxy, lone_redis, protocol, mode,
                                                         seed):
    proxy = start_proxy(cross_node_multi=mode)
    script = Script(f"{seed} {protocol} {mode}")
    twins = [Twin(proxy, lone_redis, protocol), Twin(proxy, lone_redis, protocol)]
    replies = []
    for _ in range(150):
        replies += script.random.choice(twins).same(*script.batch(mode == "split"))
    assert sum(reply.startswith(b"-") for reply in replies) < len(replies) / 4
    assert all(node.keys() for node in proxy.nodes.values())


def listed_commands(server):
    """The name, arity, flags and key specifications of each command that has no subcommands."""
    return [(name.decode(), arity, flags, specs) for parent in server.call("COMMAND")
            for name, arity, flags, *_, specs, _ in parent[9] or [parent]]


def test_the_templates_cover_every_command_with_keys(lone_redis):
    drawn = {name.lower() for templates in [*FAMILIES.values(), ANY_TYPE]
             for template in templates.split(";") for name in template.split()[0].split("|")}
    wanted = {name.split("|")[0] for name, _, flags, specs in listed_commands(lone_redis)
              if specs and "blocking" not in flags and not name.startswith(("eval", "fcall"))}
    assert wanted - drawn - NOT_DRAWN == set()


def test_every_command_of_the_server_is_handled_or_refused_on_purpose(proxy, lone_redis):
    commands = listed_commands(lone_redis)
    assert len(commands) > 300
    for name, arity, _, _ in commands:
        command = name.split("|")
        with proxy.client() as client:
            # Inside MULTI, a command is judged but not run.
            client.send_all([["MULTI"], command + ["1"] * (abs(arity) - len(command))])
            assert client.read() == "OK"
            reply = client.read()
        # The second is what a command gets that no row of the table names.
        assert not is_error(reply, "ERR unknown") and "description" not in str(reply), name

"""No secret leaves the daemon. Every one here begins with "hush"."""
import subprocess

import pytest

from harness import free_address, is_node_error
from harness.admin import get, get_status
from harness.scenes import call_once_up
from harness.twins import run

ROUTES = ["/", "/metrics", "/status.json", "/healthz", "/readyz"]
SUBCOMMANDS = [["export"], ["check"], ["status"], ["status", "--json"], ["reload"], ["locate", "k"]]


def printed(proxy, *words):
    return subprocess.run([proxy.binary, *words], stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT).stdout


def everything_shown(proxy, client):
    return [
        *run(client, "INFO everything", "CLIENT LIST", "CLIENT INFO", "RING NODES", "RING HOTKEYS",
             "RING SLOWLOG", "CONFIG GET *", "ACL LIST"),
        *(get(proxy, route) for route in ROUTES),
        *(printed(proxy, *words, "-c", proxy.config_path) for words in SUBCOMMANDS),
        printed(proxy, "plan", proxy.config_path, "--json"),
        *(each.read_bytes() for each in proxy.settings["state_dir"].iterdir() if each.is_file()),
        proxy.log]


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_no_secret_is_shown_or_stored(start_proxy, start_redis, tmp_path, log_format):
    nodes = {name: start_redis("--requirepass", "hush-node") for name in "ab"}
    users = tmp_path / "users"
    users.write_text("app hush-app\n")
    proxy = start_proxy(
        {"a": nodes["a"]}, handover="on", slow_threshold="1ms", backend_password="hush-node",
        password="hush-default", user="named hush-named", user_file=users,
        proxy={"log_level": "debug", "log_format": log_format, "admin": free_address(),
               "admin_shows_keys": "on"})
    client = proxy.client()
    shown = run(client, "AUTH hush-wrong", "AUTH hush-a hush-b", "HELLO 2 AUTH named hush-named")
    assert call_once_up(client, "SET", "k", 1) == "OK"
    # Enough logins to be sampled, waiting behind a request that is slow.
    shown += run(client, "BLPOP list 0.01", "EVAL 'for i = 1, 3e6 do end' 1 k hush-argument",
                 *["AUTH hush-default", "AUTH app hush-app", "GET k"] * 300)
    assert client.call("RING", "SLOWLOG") and client.call("RING", "HOTKEYS")
    proxy.nodes["b"] = nodes["b"]
    proxy.write_config()
    assert proxy.hang_up()
    assert any(each.stat().st_size for each in proxy.settings["state_dir"].iterdir())
    shown += everything_shown(proxy, client)

    for line in ["app hush-1 hush-2", "hush-3", "app 'hush-4", "'hush 5' x"]:
        users.write_text(line)
        assert f"{users}:1: " in proxy.failed_reload()
    users.write_text("app hush-app\n")
    for line in ["password hush-6", "pasword = hush-7", "password = hush-8", "user = 'hush-9",
                 "node = redis://:hush-10@localhost:1", "node = c localhost:1 password=hush-11"]:
        proxy.failed_reload(proxy.config_text() + line)
    assert "hush" not in repr(shown + everything_shown(proxy, client))


@pytest.mark.parametrize("options", [["--requirepass", "other"], ["--rename-command", "AUTH", ""]],
                         ids=["wrong", "quoted_back"])
def test_a_password_that_a_node_refuses_is_not_shown(start_proxy, start_redis, options):
    proxy = start_proxy({"a": start_redis(*options)}, backend_password="hush-node")
    reply = proxy.client().call("GET", "k")
    assert is_node_error(reply, "a")
    assert "hush" not in repr([reply, proxy.status(), proxy.log])


@pytest.mark.parametrize("guard", ["user", "tls_ca"])
def test_admin_names_no_key_of_a_pool_that_is_guarded(make_proxy, authority, guard):
    own = authority.server
    proxy = make_proxy(1, proxy={"admin": free_address()}, tls_cert=own.cert, tls_key=own.key,
                       **{guard: "app pw" if guard == "user" else authority.cert})
    proxy.pool.listen = [authority.address()]
    proxy.start()
    run(proxy.client(), "AUTH app pw", *["GET hush"] * 300)
    assert [row["key"] for row in get_status(proxy)["pools"][0]["hot_keys"]] == [None]

"""The Compose demos, with a local process in place of each container."""
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from harness import free_address
from harness.process import Process

DOCKER = Path(__file__).parents[2] / "docker"
# How a node's command is told its address, and the port that it has otherwise.
NODES = {"redis": ("--bind {0.host} --port {0.port}", 6379),
         "memcached": ("--listen={0.host} --port={0.port} --user=nobody", 11211)}


def read_services(kind):
    result = subprocess.run(["docker-compose", "config"], cwd=DOCKER / f"{kind}-demo",
                            capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return yaml.safe_load(result.stdout)["services"]


def mounted_at(target, service):
    return {each.split(":")[1]: Path(each.split(":")[0]) for each in service["volumes"]}[target]


@pytest.mark.parametrize("kind", NODES)
def test_the_demo_misses_no_key_as_a_node_comes_and_goes(kind, binary, cleanup, new_directory):
    def start(command, ready):
        process = Process(new_directory())
        cleanup.callback(process.kill)
        process.spawn([str(word) for word in command], lambda: ready(process))
        return process

    services = read_services(kind)
    proxy, load = services.pop("ringproxy"), services.pop("load")
    assert Path(proxy["build"]["context"], proxy["build"]["dockerfile"]).is_file()

    text = (mounted_at("/etc/ringproxy", proxy) / "ringproxy.ini").read_text()
    options, usual_port = NODES[kind]
    for name, node in services.items():
        address = free_address()
        start([*node["command"], *options.format(address).split()], lambda _: address.accepts())
        text = text.replace(f"{name}:{usual_port}", str(address))
    published = {}
    for port in re.findall(r":(\d+)/tcp", " ".join(proxy["ports"])):
        published[f"ringproxy:{port}"] = address = free_address()
        text = text.replace(f"0.0.0.0:{port}", str(address))
    hosts = re.findall(r"(\S+):\d+$", text, re.MULTILINE)
    assert hosts == ["127.0.0.1"] * 6, "an address is no node's, or its port is not published"

    file = new_directory() / "ringproxy.ini"
    three = text.replace("[proxy]", f"[proxy]\nstate_dir = {file.parent}")
    four = three.replace(";node", "node")
    file.write_text(three)
    daemon = start([binary, "-c", file], lambda it: "is ready" in it.log)
    _, script, protocol, target = load["command"]
    reader = start([sys.executable, mounted_at(script, load), protocol, published[target],
                    "--keys=1000", "--interval=0.1"], lambda it: "hit rate" in it.log)

    def reload(text):
        file.write_text(text)
        return subprocess.run([binary, "reload", "--wait", "-c", file], stdout=subprocess.PIPE,
                              text=True, check=True).stdout

    for step in four, three, four:
        assert re.search(r"ended: [23]\d\d keys moved", reload(step))
    reports = reader.log.count("\n")
    reader.wait_for(lambda: reader.log.count("\n") > reports, "another report")
    for line in reader.log.splitlines():
        assert re.search(r"100\.00%: \d+ hits, 0 misses, 0 wrong values", line)

    reload(three.replace("handover = on", "handover = off"))
    reader.wait_for(lambda: bool(re.search(r" [1-9]\d* misses", reader.log)), "a miss")
    daemon.signal(signal.SIGTERM)
    assert daemon.wait() == 0, daemon.log

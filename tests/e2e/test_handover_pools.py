"""`reload --wait` and `status` for pools that keep copies or eject."""
import re
import subprocess

import pytest

from harness.waiting import PATIENCE


def run(proxy, *words):
    return subprocess.run([proxy.binary, *words, "-c", proxy.config_path], stdout=subprocess.PIPE,
                          text=True, timeout=PATIENCE, check=True).stdout


@pytest.mark.each_backend
@pytest.mark.parametrize("settings", [{"copies": 2}, {"on_failure": "eject"}], ids=str)
def test_a_node_leaves_a_pool_that_fails_over(start_rig, settings):
    rig = start_rig(**settings)
    old = rig.remove("a")
    rig.proxy.write_config()
    assert run(rig.proxy, "reload", "--wait").endswith("node 'a' is safe to switch off\n")
    assert not old.keys()
    old.kill()
    rig.check_reads()
    assert sum(len(rig.servers[name].keys()) for name in "bc") == (
        settings.get("copies", 1) * len(rig.data))
    assert re.findall(r"(?m)^  (\w) .* [45]\d\.\d% ", run(rig.proxy, "status")) == ["b", "c"]

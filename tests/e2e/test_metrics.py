"""/metrics, read by Prometheus's own tools, and what docs/monitoring.md says of it."""
import json
import re
import subprocess
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from harness import Pool, free_address, wait_until
from harness.admin import get

MANUAL = (Path(__file__).parents[2] / "docs" / "monitoring.md").read_text()
RULES = re.search(r"```yaml\n(.*?)```", MANUAL, re.S)[1]


def promtool(*arguments, text=""):
    run = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


class Scrape:
    def __init__(self, proxy):
        code, self.text = get(proxy, "/metrics")
        assert code == 200
        self.samples = [sample for family in text_string_to_metric_families(self.text)
                        for sample in family.samples]

    def matching(self, name, labels):
        return [sample for sample in self.samples if sample.name == f"ringproxy_{name}"
                and sample.labels.items() >= labels.items()]

    def __call__(self, name, **labels):
        sample, = self.matching(name, labels)
        return sample.value

    def by(self, label, name, **labels):
        return {sample.labels[label]: sample.value for sample in self.matching(name, labels)}


def test_promtool_accepts_every_kind_of_pool_and_name(start_with_admin, start_redis,
                                                      start_memcached, new_directory):
    names = ["a\\", "\\n", "{x} 1", "<b>#é雪", "%s%n"]
    path = new_directory() / 'x"}\\.sock'
    proxy = start_with_admin({**{f'"{name}"': free_address() for name in names}, "path": path})
    proxy.pools["雪"] = Pool({"m": start_memcached()}, {"backend": "memcached"})
    proxy.pools["twice"] = Pool({"a": start_redis(), "b": start_redis()}, {"copies": 2})
    proxy.reload()
    scrape = Scrape(proxy)
    promtool("check", "metrics", text=scrape.text)
    series = [(sample.name, *sample.labels.items()) for sample in scrape.samples]
    assert len(set(series)) == len(series)
    assert list(scrape.by("node", "node_up", pool="main")) == [*names, "path"]
    assert scrape.by("address", "node_info", node="path") == {str(path): 1}
    assert scrape("pool_info", pool="雪", backend="memcached", distribution="ring") == 1
    assert (re.findall(r"^# TYPE (\w+) (\w+)", scrape.text, re.M)
            == re.findall(r"^\| `(\w+)` \| (gauge|counter|histogram) \|", MANUAL, re.M))


@pytest.mark.threads
def test_the_figures_are_those_of_the_traffic(start_with_admin):
    proxy = start_with_admin(threads=2)
    key = proxy.key_on_each_node()
    proxy.nodes["c"].kill()
    proxy.client().pipeline([("SET", key["a"], "x"), ("INCR", key["a"]), ("GET",)])
    proxy.client().pipeline([("GET", key["a"])] * 5 + [("GET", key["b"])] * 3 + [("GET", key["c"])])
    scrape = Scrape(proxy)
    assert [scrape(f"{name}_total") for name in ["requests", "hits", "misses"]] == [12, 5, 3]
    assert scrape.by("kind", "errors_total") == {"error_reply": 1, "unanswered": 1, "refused": 1}
    assert scrape("client_connections", pool="main") == 2
    for name, labels, values in [
            ("requests_total", {}, [7, 3, 1]), ("hits_total", {}, [5, 0, 0]),
            ("misses_total", {}, [0, 3, 0]), ("errors_total", {"kind": "unanswered"}, [0, 0, 1]),
            ("request_duration_seconds_count", {}, [7, 3, 0]), ("connections", {}, [2, 1, 0]),
            ("up", {}, [1, 1, 0]), ("state", {"state": "down"}, [0, 0, 1])]:
        assert scrape.by("node", f"node_{name}", **labels) == dict(zip("abc", values)), name
    buckets = scrape.by("le", "request_duration_seconds_bucket")
    assert list(buckets.values()) == sorted(buckets.values())
    assert buckets["+Inf"] == scrape("request_duration_seconds_count") == 11
    assert scrape("request_duration_seconds_sum") > 0


def test_reloads_and_a_handover_are_seen(start_with_admin, start_redis):
    proxy = start_with_admin(1, handover="on", handover_rate=1)
    proxy.client().pipeline([("SET", f"key:{i}", i) for i in range(2000)])
    proxy.failed_reload("nonsense\n")
    assert Scrape(proxy)("last_reload_successful") == 0
    proxy.nodes["b"] = start_redis()
    proxy.reload()
    scrape = Scrape(proxy)
    assert scrape.by("result", "reloads_total") == {"ok": 1, "error": 1}
    assert scrape("last_reload_successful") == scrape("handover_in_progress") == 1
    assert scrape("node_state", node="b", state="joining") == 1
    assert scrape("handover_stuck") == 0 and scrape("handover_progress_ratio") < 1
    proxy.pool.settings["handover_rate"] = 0
    proxy.reload()
    wait_until(lambda: Scrape(proxy)("handover_in_progress") == 0)
    assert Scrape(proxy)("handover_keys_moved_total") == len(proxy.nodes["b"].keys()) > 0


def test_the_manuals_alerts_fire_on_real_scrapes(start_with_admin, tmp_path):
    first, alike, other = (start_with_admin({"a": free_address(), "b": second}) for second in
                           [free_address(), free_address(), f"{free_address()} weight=2"])
    assert Scrape(first)("ring_fingerprint") == int(first.info("ring")["ring_fingerprint"][:12], 16)
    other.failed_reload("nonsense\n")
    other.client().pipeline([("GET", f"key:{i}") for i in range(50)])

    def case(proxies, **alerts):
        series = [{"series": f'{each.name}{{instance="{i}"'
                             + "".join(f',{k}="{v}"' for k, v in each.labels.items()) + "}",
                   # A counter goes on as it began.
                   "values": f"{each.value:f}+{each.value * each.name.endswith('_total'):f}x20"}
                  for i, proxy in enumerate(proxies) for each in Scrape(proxy).samples]
        return {"interval": "1m", "input_series": series, "alert_rule_test": [
            {"eval_time": "15m", "alertname": f"Ringproxy{name}",
             "exp_alerts": [{"exp_labels": labels} for labels in alerts.get(name, [])]}
            for name in re.findall(r"alert: Ringproxy(\w+)", RULES)]}

    there = {"instance": "1", "pool": "main"}
    (tmp_path / "rules.yml").write_text(RULES)
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": [
        case([first, alike]),
        case([first, other], PlacementDiffers=[{"pool": "main"}], ReloadFailed=[{"instance": "1"}],
             NodeDown=[there | {"node": name} for name in "ab"], RequestsUnanswered=[there])]}))
    promtool("check", "rules", tmp_path / "rules.yml")
    promtool("test", "rules", tmp_path / "test.yml")
    assert set(re.findall(r"ringproxy_\w+", RULES)) <= {each.name for each in Scrape(first).samples}


def test_unproven_copies_show_in_the_metrics_and_the_status(start_with_admin, start_redis):
    nodes = {"a": start_redis(), "b": start_redis()}
    nodes["a"].call("SET", "k", "from before")
    proxy = start_with_admin(nodes, copies=2)

    def shown():
        text = subprocess.run([proxy.binary, "status", "-c", proxy.config_path], text=True,
                              stdout=subprocess.PIPE, check=True).stdout
        return Scrape(proxy)("copies_unproven"), "may have no second copy" in text

    assert shown() == (1, True)
    for copies in 1, 2:
        proxy.pool.settings["copies"] = copies
        proxy.reload()
        proxy.wait_for_handover()
    assert shown() == (0, False)

"""The status page, in headless Chromium."""
import re

import pytest

from harness import Load, Pool, free_address, wait_until
from harness.admin import admin_address, get_status
from harness.browser import prefer_scheme, start_browser

# The owner of each tick, clockwise, and the length of each node's band, as they are drawn.
READ_RINGS = """
return [...document.querySelectorAll(".ring svg")].map((ring) => {
  const nodes = [...ring.querySelectorAll("g")];
  const ticks = nodes.flatMap((node) =>
    [...node.querySelector(".ticks").getAttribute("d").matchAll(/M(.+?),(.+?)L/g)].map(
      ([, x, y]) => [-Math.atan2(x, y), node.dataset.node]));
  return [ticks.sort((a, b) => a[0] - b[0]).map((tick) => tick[1]),
          nodes.map((node) => node.querySelector(".share").getTotalLength() / (224 * Math.PI))];
});"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    driver = start_browser(tmp_path_factory.mktemp("chromium"))
    yield driver
    driver.quit()


class Page:
    def __init__(self, browser, proxy):
        self.run = browser.execute_script
        browser.get(f"http://{admin_address(proxy)}/")
        wait_until(lambda: self.texts(".pool h2"), "the first status")

    def each(self, selector, expression):
        return self.run(f"return [...document.querySelectorAll(arguments[0])].map("
                        f"(it) => {expression})", selector)

    def texts(self, selector):
        return self.each(selector, "it.textContent")

    def wait_for(self, selector, *patterns):
        def matches():
            found = self.texts(selector)
            return len(found) == len(patterns) and all(map(re.fullmatch, patterns, found))
        wait_until(matches, f"{patterns} in {selector}")


@pytest.fixture
def open_page(browser):
    """Afterwards, the console must have no error of a script, and no breach of the policy."""
    yield lambda proxy: Page(browser, proxy)
    browser.get("about:blank")
    assert [line for line in browser.get_log("browser") if line["source"] != "network"] == []


def test_it_follows_traffic_a_handover_and_a_failure(start_with_admin, start_redis, open_page):
    proxy = start_with_admin(2, handover="on", handover_rate=1, probe_interval="50ms")
    client = proxy.client()
    client.pipeline([("SET", f"key:{i}", i) for i in range(1000)])
    hot = proxy.key_on_each_node()["a"]
    page = open_page(proxy)
    assert page.texts(".top .pill") == ["healthy"]
    commands = [("GET", hot)] * 3 + [("GET", f"{{{hot}}}absent")]
    with Load([lambda _: client.pipeline(commands)]).running():
        page.wait_for(".nodes .rate", r"[1-9][\d,.]*", "0")
    page.wait_for(".hot tr:first-child .key", hot)
    page.wait_for(".nodes .mean", r"[\d.]+ [µm]?s", "–")
    assert float(page.texts(".value.hitRatio")[0][:-1]) == pytest.approx(75, abs=10)

    colours = page.each(".nodes i", "it.style.color")
    proxy.pool.nodes = {"new": start_redis(), **proxy.nodes}
    proxy.reload()
    page.wait_for(".nodes .pill", "joining", "up", "up")
    page.wait_for(".handover", r"Handover \d+%\d+ keys? moved.*")
    new, *old = page.each(".nodes i", "it.style.color")
    assert old == colours and new not in colours

    proxy.nodes["new"].kill()
    page.wait_for(".nodes .pill", "down", "up", "up")
    page.wait_for(".stuck", "Stuck: .*'new'.*")
    assert page.texts(".top .pill") == ["1 node unreachable"]
    assert page.each(".ring .unreachable", "it.dataset.node") == ["main new"]


def test_it_says_when_the_proxy_is_gone_and_recovers(start_with_admin, open_page):
    proxy = start_with_admin(1)
    proxy.client().pipeline([("GET", "k")] * 100)
    page = open_page(proxy)
    proxy.stop()
    page.wait_for(".stale .notice", "The proxy does not answer.*")
    proxy.start()
    page.wait_for(".top .pill", "healthy")
    assert page.texts(".value.rate") in (["–"], ["0"])


def test_the_ring_is_drawn_for_every_kind_of_pool(start_with_admin, start_redis, start_memcached,
                                                  open_page):
    proxy = start_with_admin(1)
    for name in ["ring", "ketama", "jump", "rendezvous", "permutation", "modulo"]:
        proxy.pools[name] = Pool({each: free_address() for each in "abc"},
                                 {"distribution": name, "probe_interval": "0s"})
    proxy.pools["ring"].nodes["heavy"] = f"{free_address()} weight=5"
    proxy.pools["memcached"] = Pool({"m": start_memcached()}, {"backend": "memcached"})
    proxy.pools["copies"] = Pool({"a": start_redis(), "b": start_redis()}, {"copies": 2})
    proxy.reload()
    page, pools = open_page(proxy), get_status(proxy)["pools"]
    assert page.texts(".pool h2") == list(proxy.pools)
    for pool, (ticks, bands) in zip(pools, page.run(READ_RINGS), strict=True):
        names = [f"{pool['name']} {node['name']}" for node in pool["nodes"]]
        weights = [node["weight"] for node in pool["nodes"]]
        fair = [weight / sum(weights) for weight in weights]
        assert ticks == [names[int(owner)] for owner in pool["ring_sample"].split()]
        assert bands == pytest.approx(fair, abs=0.06)
        assert [ticks.count(name) / len(ticks) for name in names] == pytest.approx(fair, abs=0.12)


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_keys_and_names_stay_text(start_with_admin, start_redis, open_page, log_format):
    name = "</script><u>&amp;'${x}\\"
    shown = {b"<u><img src=x onerror=document.title=1>": None, b'"><u x="': None,
             "__proto__ 雪".encode(): None, b"\0\r\n\x1b[2J\xff": r"\x00\x0d\x0a\x1b[2J\xff",
             "a\u202eb\u2028".encode(): r"a\xe2\x80\xaeb\xe2\x80\xa8"}
    proxy = start_with_admin({f'"{name}"': start_redis()}, timeout="30ms", slow_threshold="10ms",
                             proxy={"log_format": log_format, "log_level": "debug"})
    proxy.nodes[f'"{name}"'].pause()
    proxy.client().pipeline([("GET", key) for key in shown])
    proxy.failed_reload("[<u>\u2028]\n")
    page = open_page(proxy)
    expected = sorted(text or key.decode() for key, text in shown.items())
    assert sorted(page.texts(".hot .key")) == sorted(page.texts(".slow .key")) == expected
    assert set(page.texts(".node")) == {name}
    assert "<u>" in page.texts(".notice")[0]
    assert page.texts("u, img") == []
    assert "</script><u>" in proxy.log
    for line in proxy.log.splitlines():
        assert line.isprintable() and re.match(r'(\{"time":")?\d{4}-\d\d-\d\dT', line)


def test_it_needs_nothing_from_outside_and_is_light_or_dark(start_with_admin, open_page, browser):
    proxy = start_with_admin(1)
    page = open_page(proxy)
    assert set(page.run("return performance.getEntriesByType('resource').map((it) => it.name)")
               ) == {f"http://{admin_address(proxy)}/status.json"}
    for scheme, is_bright in [("light", True), ("dark", False)]:
        prefer_scheme(browser, scheme)
        ground, ink = (int(re.search(r"\d+", page.each("body", f"getComputedStyle(it).{it}")[0])[0])
                       for it in ["backgroundColor", "color"])
        assert (ground > 200, ink < 50) == (is_bright, is_bright)


def test_rates_and_percentiles_follow_from_the_counters(start_with_admin, open_page):
    figures = open_page(start_with_admin(1)).run("""
        const track = new Track();
        for (const [time, n] of [[10, 1], [12, 2]])
          track.add(time, {requests: 100 * n, hits: 30 * n, misses: 10 * n, error_replies: n,
                           unanswered: 2 * n, refused: 3 * n, latency_seconds_sum: 0.05 * n,
                           latency_counts: [98 * n, 2 * n, 0]}, [0.001, 0.003]);
        return track.now;""")
    assert figures == pytest.approx(
        {"rate": 50, "errorRate": 3, "hitRatio": 0.75, "mean": 0.0005, "p99": 0.002})

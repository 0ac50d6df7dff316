"""Usage: take_screenshot.py BINARY PICTURE [light|dark]

Makes docs/status-page.png: the page of a real proxy under load, while a fourth node joins.
"""
import contextlib
import random
import sys
import tempfile
import time
from pathlib import Path

from harness import Client, Load, Pool, Proxy, Redis, free_address
from harness.admin import admin_address
from harness.browser import prefer_scheme, start_browser

USERS, ACTIVE_USERS = 40000, 4000
POPULAR = {"feed:front-page": 12, "config:features": 8, "product:1842": 5, "rates:EUR": 3,
           "leaderboard": 2, "cart:{7731}": 1}


def ask(client: Client) -> None:
    keys = [f"user:{random.randrange(-ACTIVE_USERS // 12, ACTIVE_USERS)}" for _ in range(30)]
    keys += random.choices(list(POPULAR), list(POPULAR.values()), k=20)
    client.pipeline([("GET", key) for key in keys])
    time.sleep(0.005)


def main(stack: contextlib.ExitStack, binary: str, picture: str, scheme: str = "dark") -> None:
    def new_directory() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory()))

    def start_redis() -> Redis:
        server = Redis(new_directory())
        stack.callback(server.kill)
        server.start()
        return server

    pool = Pool({name: start_redis() for name in "abc"}, {"handover": "on", "handover_rate": 400})
    proxy = Proxy(binary, new_directory(), {"main": pool},
                  {"admin": free_address(), "state_dir": new_directory()})
    stack.callback(proxy.stop)
    proxy.start()
    client = proxy.client()
    client.pipeline([("SET", key, "x") for key in [*POPULAR, *(f"user:{i}" for i in range(USERS))]])
    browser = start_browser(new_directory())
    stack.callback(browser.quit)
    prefer_scheme(browser, scheme)
    with Load([lambda _: ask(client)]).running():
        for report in ["daily", "weekly", "monthly"]:
            proxy.client().call("EVAL", "for i = 1, 1e7 do end", 1, f"report:{report}")
        browser.get(f"http://{admin_address(proxy)}/")
        time.sleep(15)  # for the charts
        pool.nodes["d"] = start_redis()
        proxy.reload()
        time.sleep(15)
        height = browser.execute_script("return document.body.offsetHeight")
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": 1280, "height": height, "deviceScaleFactor": 1.5, "mobile": False})
        browser.save_screenshot(picture)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    with contextlib.ExitStack() as cleanup:
        main(cleanup, *sys.argv[1:])

"""Asks a proxy's `admin` address."""
import http.client
import json
from typing import Any

from .ports import Address
from .proxy import Proxy
from .waiting import PATIENCE


def admin_address(proxy: Proxy) -> Address:
    address = proxy.settings["admin"]
    assert isinstance(address, Address)
    return address


def connect(proxy: Proxy) -> http.client.HTTPConnection:
    address = admin_address(proxy)
    return http.client.HTTPConnection(address.host, address.port, timeout=PATIENCE)


def get(proxy: Proxy, path: str, method: str = "GET") -> tuple[int, str]:
    connection = connect(proxy)
    try:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def get_status(proxy: Proxy) -> Any:
    code, body = get(proxy, "/status.json")
    assert code == 200, body
    return json.loads(body)

"""Starts real servers and the proxy on loopback, and talks to them. conftest.py has the fixtures.
"""
from .load import Load
from .memcached import Memcached, MemcachedClient
from .mock import MockConnection, MockNode
from .ports import Address, free_address
from .proxy import Pool, Proxy
from .resp import Client, Closed, Error, Push, bulk, encode, is_error, is_node_error
from .servers import Redis
from .waiting import wait_until

__all__ = [
    "Address", "Client", "Closed", "Error", "Load", "Memcached", "MemcachedClient",
    "MockConnection", "MockNode", "Pool", "Proxy", "Push", "Redis", "bulk", "encode",
    "free_address", "is_error", "is_node_error", "wait_until",
]

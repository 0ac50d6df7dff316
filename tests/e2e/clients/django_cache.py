"""usage: django_cache.py URL"""
# mypy: ignore-errors
import sys

from django.conf import settings
from django.core.cache import cache

settings.configure(CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache",
                                       "LOCATION": sys.argv[1]}})
values = {f"key:{i}": {"n": i} for i in range(30)}

cache.set_many(values, timeout=600)
assert cache.get_many([*values, "absent"]) == values
assert cache.add("n", 1) and not cache.add("n", 2) and cache.incr("n", 5) == 6
assert cache.touch("n", 600)
cache.delete_many(["key:0", "key:1", "key:2"])
assert len(cache.get_many(values)) == 27

assert 0 < cache.ttl("key:3") <= 600
with cache.lock("lock", timeout=600):
    assert not cache.lock("lock").acquire(blocking=False)
assert len(cache.keys("key:*")) == 27
assert cache.delete_pattern("key:*") == 27

cache.clear()
assert cache.get("n") is None
print("passed")

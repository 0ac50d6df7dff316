"""usage: celery_task.py URL"""
# mypy: ignore-errors
import sys

from celery import Celery, chord
from celery.contrib.testing.worker import start_worker

app = Celery(broker=sys.argv[1], backend=sys.argv[1])
app.conf.broker_transport_options = {"global_keyprefix": "{celery}"}


@app.task(name="square")
def square(n):
    return n * n


@app.task(name="total")
def total(numbers):
    return sum(numbers)


with start_worker(app, perform_ping_check=False):
    assert square.delay(7).get(timeout=30) == 49
    assert chord(square.s(n) for n in range(4))(total.s()).get(timeout=30) == 14
print("passed")

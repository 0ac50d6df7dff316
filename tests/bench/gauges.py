"""What the kernel knows of a process's use of the machine."""
import re
import time
from pathlib import Path


def cpu_microseconds(pid: int) -> float:
    """User and system time of all threads, past and present: clock_getcpuclockid(3)'s clock."""
    return time.clock_gettime_ns(~pid << 3 | 2) / 1000


def _mebibytes(pid: int, field: str) -> float:
    return int(re.findall(field + r":\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def resident_mebibytes(pid: int) -> float:
    return _mebibytes(pid, "VmRSS")


def peak_mebibytes(pid: int) -> float:
    return _mebibytes(pid, "VmHWM")

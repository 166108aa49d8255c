"""What this process may use of its machine. That decides where and how fast, never a result."""

import math
import os
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

# A container sees all of its host, but is held to the limits in these files: of cgroup 2, then 1.
_CGROUP = Path("/sys/fs/cgroup")
_MEMORY_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")
_CPU_LIMITS = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])
# For a system that does not tell.
_ASSUMED_MEMORY = 4 << 30
# A run takes three to ten times the size of its input as text, and leaves the rest to others.
_INPUT_SHARE = 16


def cores() -> int:
    """Return how many threads can run at once. Arrow's count follows `OMP_NUM_THREADS`."""
    quotas = (_numbers(*files) for files in _CPU_LIMITS)
    limits = [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
    return int(min([pa.cpu_count(), *limits]))


def memory() -> int:
    """Return the bytes of memory that the machine has, or the container if that has fewer."""
    installed = _ASSUMED_MEMORY
    with suppress(AttributeError, OSError, ValueError):
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([installed, *(limit for file in _MEMORY_LIMITS for limit in _numbers(file))])


def input_bytes() -> int:
    """Return the size of the largest input that `engine="auto"` works on in this process."""
    return memory() // _INPUT_SHARE


def _numbers(*files: str) -> list[int]:
    """Read the numbers in some of the cgroup's files. No limit is spelled "max" or -1."""
    try:
        words = " ".join((_CGROUP / file).read_text() for file in files).split()
    except OSError:
        return []
    return [int(word) for word in words if word.isdigit()]

import os

import pyarrow as pa
import pytest

from sparsecolor import machine

GIB = 1 << 30
VERSION_1 = ("memory/memory.limit_in_bytes", "cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")


@pytest.mark.parametrize(
    ("files", "memory", "cores"),
    [
        ({}, None, 8),
        ({"memory.max": "max", "cpu.max": "max 100000"}, None, 8),
        ({"memory.max": GIB, "cpu.max": "250000 100000"}, GIB, 3),
        (dict(zip(VERSION_1, (2**63 - 4096, -1, 100000), strict=True)), None, 8),
        (dict(zip(VERSION_1, (GIB, 50000, 100000), strict=True)), GIB, 1),
    ],
)
def test_a_container_is_held_to_its_limits(monkeypatch, tmp_path, files, memory, cores):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    monkeypatch.setattr(pa, "cpu_count", lambda: 8)
    assert machine.memory() == (memory or os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    assert machine.cores() == cores

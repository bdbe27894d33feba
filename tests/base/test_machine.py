"""Limits of containers and batch jobs, in made-up control groups."""

import os

import pytest

from eitfx.base import machine

GB = 10**9
V1 = "4:memory:/slurm/job/step\n2:cpu,cpuacct:/slurm/job/step\n0::/\n"
SURROUNDINGS = {
    "a container, version 2": ("0::/\n", {"memory.max": 2 * GB, "cpu.max": "350000 100000"}, 2, 3),
    "a container, version 1": (
        "4:memory:/docker/1f\n2:cpu,cpuacct:/docker/1f\n",
        {
            "memory/memory.limit_in_bytes": GB,
            "cpu/cpu.cfs_quota_us": 50_000,
            "cpu/cpu.cfs_period_us": 100_000,
        },
        1,
        1,
    ),
    "a group above ours, version 2": (
        "0::/job/step\n",
        {
            "job/memory.max": 3 * GB,
            "job/step/memory.max": "max",
            "job/cpu.max": "800000 100000",
            "job/step/cpu.max": "200000 100000",
            "other/memory.max": GB,
        },
        3,
        2,
    ),
    "a group above ours, version 1": (
        V1,
        {
            "memory/memory.limit_in_bytes": 2**63 - 4096,
            "memory/slurm/job/memory.limit_in_bytes": 4 * GB,
            "cpu/slurm/job/cpu.cfs_quota_us": -1,
            "cpu/slurm/job/cpu.cfs_period_us": 100_000,
        },
        4,
        64,
    ),
    "no limits": ("0::/\n", {"memory.max": "max", "cpu.max": "max 100000"}, 100, 64),
    "no groups": (None, {}, 100, 64),
}


@pytest.mark.parametrize("name", SURROUNDINGS)
def test_limits(name, tmp_path, monkeypatch):
    membership, files, gigabytes, cores = SURROUNDINGS[name]
    for path, text in (files | ({"membership": membership} if membership else {})).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(str(text))
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 10**8, "SC_PAGE_SIZE": 1000}.get)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert (machine.memory(), machine.cores()) == (gigabytes * GB, cores)

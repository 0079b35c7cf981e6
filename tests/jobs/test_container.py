import os

import psutil
import pytest

from sparsefit_workers.running.container import available_cores, memory_limit

MIB = 2**20
V1 = "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n"


def machine(root, groups, files):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n".replace("\n\n", "\n"))
    return root


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("0::/pod/box", {"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        (V1, {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000}, 4),
        (V1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 16),
    ],
)
def test_cores_are_the_least_of_affinity_and_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    assert available_cores(machine(tmp_path, groups, files)) == cores


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/pod/box", {"pod/memory.max": 300 * MIB, "pod/box/memory.max": 400 * MIB}, 300 * MIB),
        (V1, {"memory/memory.limit_in_bytes": 200 * MIB}, 200 * MIB),
        (V1, {"memory/memory.limit_in_bytes": 2**63 - 4096}, psutil.virtual_memory().total),
        ("0::/", {"memory.max": "max"}, psutil.virtual_memory().total),
    ],
)
def test_memory_is_the_least_of_the_hosts_and_the_groups(tmp_path, groups, files, limit):
    assert memory_limit(machine(tmp_path, groups, files)) == limit


def test_without_control_groups_the_host_is_the_limit(tmp_path):
    assert memory_limit(tmp_path) == psutil.virtual_memory().total

"""The cores and memory that this process may use, which in a container are fewer than the host has."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil


def available_cores(root: Path = Path("/")) -> int:
    """The smaller of the CPU affinity and the control groups' quota, rounded down, and at least 1."""
    limits: list[float] = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups(root, "cpu"):
        quota = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(quota) == 2 and min(quota) > 0:
            limits.append(quota[0] / quota[1])
    return max(1, int(min(limits)))


def memory_limit(root: Path = Path("/")) -> int:
    """Bytes: the smaller of the host's memory and the control groups' limit."""
    limits = [psutil.virtual_memory().total]
    for group in _groups(root, "memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's control group and those above it, whose limits bind too, in cgroup v1 or v2."""
    lines = []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            own = Path(path.lstrip("/"))
            yield from (mount / group for group in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """Nothing if a file is absent or says `max`."""
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []

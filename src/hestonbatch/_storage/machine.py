"""What the system says of the machine. Importing this is cheap."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores() -> int:
    """The cores that this process may use: its affinity mask, capped by a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([cores, *map(math.ceil, cpu_quotas(Path("/")))]))


def cpu_quotas(root: Path) -> Iterator[float]:
    """In cores: those of this process's control groups and of all above them, in either version of the interface."""
    own = ["/"]
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
        own += [path for _, kinds, path in (line.split(":", 2) for line in lines) if {"", "cpu"} & {*kinds.split(",")}]
    for group in {folder for path in own for folder in (Path(path[1:]), *Path(path[1:]).parents)}:
        for names in ([group / "cpu.max"], ["cpu" / group / "cpu.cfs_quota_us", "cpu" / group / "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or a quota of "max"
                quota, period = map(int, " ".join((root / "sys/fs/cgroup" / x).read_text() for x in names).split())
                if quota > 0:
                    yield quota / period


def exists(path: str) -> bool:
    return os.path.exists(path)

"""What the system says of the machine. Importing this is cheap."""

import math
import os
from pathlib import Path


def usable_cores() -> int:
    """The cores that this process may use: its affinity mask, capped by a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, math.ceil(int(quota) / int(period))))
    except (OSError, ValueError):  # no such file, or a quota of "max"
        return cores


def exists(path: str) -> bool:
    return os.path.exists(path)

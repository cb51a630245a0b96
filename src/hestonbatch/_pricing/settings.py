"""How to price: the options that every entry point shares, checked once."""

import math
import os
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path

from hestonbatch._errors import InputError
from hestonbatch._pricing.methods import Method, method_of
from hestonbatch._pricing.table_memory import TableMemory

DEFAULT_TOLERANCE = 1e-13
MAX_THREADS = 1024


@dataclass(frozen=True)
class Settings:
    method: Method
    tolerance: float
    greeks: bool
    threads: int
    tables: TableMemory | None = field(compare=False, repr=False)
    """None does without the contour's tables, which gives a yardstick that is independent of them."""

    @classmethod
    def of(
        cls,
        *,
        method: str | Method = "auto",
        tolerance: float = DEFAULT_TOLERANCE,
        greeks: bool = False,
        threads: int | None = None,
    ) -> "Settings":
        """Settings from options as users give them. Raises InputError for one that makes no sense."""
        if not isinstance(tolerance, Real) or not 0 < float(tolerance) < 1:
            raise InputError(f"tolerance must be a number above 0 and below 1, not {tolerance!r}")
        if threads is None:
            threads = usable_cores()
        elif not isinstance(threads, Integral) or not 1 <= int(threads) <= MAX_THREADS:
            raise InputError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}")
        return cls(method_of(method), float(tolerance), bool(greeks), int(threads), TableMemory.for_threads(threads))


def usable_cores() -> int:
    """The cores that this process may use: its affinity mask, capped by a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, math.ceil(int(quota) / int(period))))
    except (OSError, ValueError):  # no such file, or a quota of "max"
        return cores

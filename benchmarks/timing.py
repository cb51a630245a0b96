"""How the benchmarks against QuantLib time their contenders: on one core, and in turns.

A shared machine's speed drifts, so best times would come from different moments. Each contender runs once in each
round, each ratio is taken within a round, and the median of those is reported.
"""

import os
import time
from collections.abc import Callable

import numpy as np

Timer = Callable[[], float]
"""Does some work, and returns its seconds."""


def pin_to_one_core() -> None:
    """Libraries keep threads of their own, whatever we ask for. Those that start later inherit the pinning."""
    if not hasattr(os, "sched_setaffinity"):
        print("This system cannot pin a process, so the figures may draw on several cores.")
        return
    core = {max(os.sched_getaffinity(0))}
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), core)


def timer(call: Callable[[], object], count: int = 1) -> Timer:
    """Return a timer of a call, in seconds for each of the `count` things that it does."""

    def seconds() -> float:
        start = time.perf_counter()
        call()
        return (time.perf_counter() - start) / count

    return seconds


def take_turns(timers: dict[str, Timer], rounds: int) -> dict[str, np.ndarray]:
    times = [{name: one() for name, one in timers.items()} for _ in range(rounds)]
    return {name: np.array([each[name] for each in times]) for name in timers}


def ratio_text(slower: np.ndarray, faster: np.ndarray) -> str:
    """Return the median of the rounds' ratios, with the range of the middle half of them."""
    low, middle, high = np.quantile(slower / faster, [0.25, 0.5, 0.75])
    digits = 1 if middle < 100 else 0
    return f"{middle:,.{digits}f} ({low:,.{digits}f} to {high:,.{digits}f})"

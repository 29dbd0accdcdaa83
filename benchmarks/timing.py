"""Time rivals side by side."""

from __future__ import annotations

import time
from typing import Any, Callable


def best_times(*calls: Callable[[], Any], seconds: float = 2.0) -> list[float]:
    """Return the best time of each call. They take turns, so that a busy moment hits them alike."""
    best, started, rounds = [float("inf")] * len(calls), time.perf_counter(), 0
    while rounds < 2 or (time.perf_counter() - started < seconds and rounds < 15):
        for number, call in enumerate(calls):
            if len(calls) > 1:
                time.sleep(0.15)  # NumPy's and SciPy's BLAS threads spin on after their work
            before = time.perf_counter()
            call()
            best[number] = min(best[number], time.perf_counter() - before)
        rounds += 1
    return best

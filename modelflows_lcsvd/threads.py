"""Sharing out the cores.

BLAS threads only the products, and wastes time on small matrices. So passes run a block on each
core with BLAS held to one thread, and the sums between the products are spread out too.
"""

from __future__ import annotations

import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Callable, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_lock = threading.Lock()
_holders: list[None] = []
_limits: list[Any] = []


@cache
def _blas(with_scipy: bool) -> Any:
    """Looking for the libraries is slow, and SciPy brings a second one when it is imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def core_count() -> int:
    """As many as BLAS may use, so that OMP_NUM_THREADS and the like hold for us too."""
    libraries = _blas("scipy.linalg" in sys.modules).lib_controllers
    return min((library.num_threads for library in libraries), default=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is global, so the last thread to leave restores it."""
    with _lock:
        if not _holders:
            _limits.append(_blas("scipy.linalg" in sys.modules).limit(limits=1))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limits.pop().restore_original_limits()


def in_order(
    function: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> Iterator[Value]:
    """``map`` on up to ``threads`` threads, with only a few results waiting at a time."""
    threads = min(threads, core_count(), len(items))
    if threads < 2:
        yield from map(function, items)
        return
    waiting: deque[Future[Value]] = deque()
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        try:
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) > threads + 1:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()

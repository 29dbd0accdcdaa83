"""Share the cores between our threads and those of BLAS.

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

_blas_limit_lock = threading.RLock()


@cache
def _blas(with_scipy: bool) -> Any:
    """Return the controller of the loaded BLAS libraries, cached because the search is slow.

    ``with_scipy`` is the cache's key: SciPy brings a second library when it is imported.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def core_count() -> int:
    """Count the cores that BLAS may use, so that OMP_NUM_THREADS and the like hold for us too.

    The count is 1 for a BLAS that cannot be limited, such as Apple's: it keeps its own threads.
    """
    libraries = _blas("scipy.linalg" in sys.modules).lib_controllers
    return min((library.num_threads for library in libraries), default=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread within the context.

    For OpenBLAS the setting is global, so one thread at a time sets and restores it.
    """
    if not _blas_limit_lock.acquire(blocking=False):
        yield
        return
    try:
        with _blas("scipy.linalg" in sys.modules).limit(limits=1):
            yield
    finally:
        _blas_limit_lock.release()


def _limit_this_thread() -> None:
    """Limit MKL and OpenMP builds of BLAS, which keep a setting for each thread, to one core."""
    for library in _blas("scipy.linalg" in sys.modules).lib_controllers:
        if library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp":
            library.set_num_threads(1)


def in_order(
    function: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> Iterator[Value]:
    """Map ``function`` in order on up to ``threads`` threads, with few results left waiting."""
    threads = min(threads, core_count(), len(items))
    if threads < 2:
        yield from map(function, items)
        return
    waiting: deque[Future[Value]] = deque()
    with one_blas_thread(), ThreadPoolExecutor(threads, initializer=_limit_this_thread) as pool:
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

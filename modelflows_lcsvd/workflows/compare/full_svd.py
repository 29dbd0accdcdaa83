"""compare measures against a full SVD, whose cost is foreseen and then timed."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...machine import free_memory
from ...snapshots import Array, Matrix
from ...snapshots.description import Snapshots
from ...snapshots.sources import whole
from ...text import size_text

_LONGEST_SECONDS = 300
_PROBE = (4000, 400)


class Forecast(NamedTuple):
    """A forecast says what a full SVD would take."""

    seconds: float
    size: int
    fits: bool

    @property
    def is_affordable(self) -> bool:
        return self.fits and self.seconds <= _LONGEST_SECONDS

    def __str__(self) -> str:
        duration = (
            f"{self.seconds:.2g} s" if self.seconds < 100 else f"{self.seconds / 60:,.0f} min"
        )
        verdict = "" if self.fits else ", which is more than is free or allowed"
        return (
            f"A full SVD would take roughly {duration} and {size_text(self.size)} of "
            f"memory{verdict}."
        )


def _lapack_svd(matrix: Array) -> Array:
    """Return the singular values of a thin SVD with vectors, by the routine behind NumPy's.

    Called this way, its copy of the matrix and its workspace count in the traced memory.
    """
    from scipy.linalg import get_lapack_funcs

    svd, workspace = get_lapack_funcs(("gesdd", "gesdd_lwork"), (matrix,))
    size = 1.001 * workspace(*matrix.shape, full_matrices=0)[0]  # it comes as a rounded float
    return svd(matrix, full_matrices=0, lwork=int(size) + 1)[1]


def forecast(data: Snapshots) -> Forecast:
    """Time a small SVD here, and scale that by the count of operations."""

    def work(shape: tuple[int, int]) -> float:
        return min(shape) ** 2 * (max(shape) + 3.0 * min(shape))

    shape = data.layout.row_count, data.layout.snapshot_count
    probe = min(max(shape), _PROBE[0]), min(min(shape), _PROBE[1])
    sample = np.random.default_rng(0).standard_normal(probe).astype(data.dtype)
    _lapack_svd(sample[:2, :2])  # so that the import is not timed
    started = time.perf_counter()
    _lapack_svd(sample)
    seconds = (time.perf_counter() - started) * work(shape) / work(probe)
    size = (3 * shape[0] * shape[1] + 6 * min(shape) ** 2) * data.dtype.itemsize
    return Forecast(seconds, size, size <= min(free_memory(), data.memory_limit or size))


@contextmanager
def peak_memory() -> Iterator[list[float]]:
    """Yield a list that gets the peak of traced allocations, in MB."""
    was_tracing = tracemalloc.is_tracing()
    peak: list[float] = []
    tracemalloc.start()
    tracemalloc.reset_peak()
    before = tracemalloc.get_traced_memory()[0]
    try:
        yield peak
        peak.append((tracemalloc.get_traced_memory()[1] - before) / 1e6)
    finally:
        if not was_tracing:
            tracemalloc.stop()


def as_matrix(data: Matrix) -> Array:
    """Load the valid rows of the snapshot matrix."""
    layout = data.layout
    order = [layout.stored_axes.index(axis) for axis in layout.row_axes + "t"]
    stored = np.asarray(data.source.array[whole(data.source.array.shape)], data.dtype)
    matrix = stored.transpose(order).reshape(layout.row_count, -1)
    return matrix if data.masked_rows is None else matrix[~data.masked_rows]


def time_full_svd(matrix: Array) -> tuple[float, float, Array]:
    """Return its seconds, its peak memory in MB, and the singular values."""
    with peak_memory() as peak:
        started = time.perf_counter()
        values = _lapack_svd(matrix)
        seconds = time.perf_counter() - started
    return seconds, peak[0], values.astype(float)

"""People use these quick methods in place of a full SVD, and would write them so."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import Any, Callable, NamedTuple

import numpy as np

from ...algorithms.decomposition.accuracy import percent_of
from ...snapshots import Array
from .full_svd import peak_memory

SNAPSHOTS, RANDOMIZED = "method of snapshots", "randomized SVD"
_BAND_ROWS = 4096


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    rrmse_percent: float
    singular_values: Array


def _timed(
    function: Callable[..., Any], *arguments: Any, **options: Any
) -> tuple[Any, float, float]:
    with peak_memory() as peak:
        started = time.perf_counter()
        outcome = function(*arguments, **options)
        seconds = time.perf_counter() - started
    return outcome, seconds, peak[0]


def _rrmse(matrix: Array, spatial: Array, temporal: Array) -> float:
    error = energy = 0.0
    for start in range(0, len(matrix), _BAND_ROWS):
        band = matrix[start : start + _BAND_ROWS].astype(float)
        energy += np.vdot(band, band)
        band -= spatial[start : start + _BAND_ROWS].astype(float) @ temporal.T
        error += np.vdot(band, band)
    return percent_of(error, energy)


def method_of_snapshots(matrix: Array, mode_counts: Sequence[int]) -> Iterator[Measurement]:
    """The Gram matrix and its eigenvectors are found once, and their time counts for each."""
    (energies, vectors), shared, held = _timed(lambda: np.linalg.eigh(matrix.T @ matrix))
    for modes in mode_counts:
        temporal = np.ascontiguousarray(vectors[:, ::-1][:, :modes])
        spatial, seconds, megabytes = _timed(np.matmul, matrix, temporal)
        values = np.sqrt(np.maximum(energies[::-1][:modes], 0), dtype=float)
        yield Measurement(
            shared + seconds, held + megabytes, _rrmse(matrix, spatial, temporal), values
        )


def randomized(matrix: Array, mode_counts: Sequence[int], seed: int) -> Iterator[Measurement]:
    """Time scikit-learn's randomized SVD, with its default iterations."""
    from sklearn.utils.extmath import randomized_svd

    for modes in mode_counts:
        (left, values, right), *cost = _timed(
            randomized_svd, matrix, modes, random_state=seed % 2**32
        )
        yield Measurement(
            cost[0], cost[1], _rrmse(matrix, left * values, right.T), values.astype(float)
        )

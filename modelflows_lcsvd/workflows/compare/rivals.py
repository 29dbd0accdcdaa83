"""People use these quick methods in place of a full SVD, and would write them so."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ...algorithms.decomposition.accuracy import percent_of
from ...snapshots import Array
from .full_svd import peak_memory

SNAPSHOTS, RANDOMIZED = "method of snapshots", "randomized SVD"
_BAND_ROWS = 4096
_FEWEST_GRAM_ROWS = 512  # in a band: quick enough, and its copy adds little to the peak memory

Outcome = TypeVar("Outcome")


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    rrmse_percent: float
    singular_values: Array


def measured(function: Callable[[], Outcome]) -> tuple[Outcome, float, float]:
    """Return the outcome, its seconds and its peak in MB, from two runs, as tracing is slow."""
    with peak_memory() as peak:
        function()
    started = time.perf_counter()
    outcome = function()
    return outcome, time.perf_counter() - started, peak[0]


def _rrmse(matrix: Array, spatial: Array, temporal: Array) -> float:
    error = energy = 0.0
    for start in range(0, len(matrix), _BAND_ROWS):
        band = matrix[start : start + _BAND_ROWS].astype(float)
        energy += np.vdot(band, band)
        band -= spatial[start : start + _BAND_ROWS].astype(float) @ temporal.T
        error += np.vdot(band, band)
    return percent_of(error, energy)


def _gram(matrix: Array) -> Array:
    """Return the Gram matrix in float64: squaring in float32 would lose the weak modes."""
    if matrix.dtype == np.float64:
        return matrix.T @ matrix
    instants = matrix.shape[1]
    gram, rows = np.zeros((instants, instants)), max(instants, _FEWEST_GRAM_ROWS)
    for start in range(0, len(matrix), rows):
        band = matrix[start : start + rows].astype(float)
        gram += band.T @ band
    return gram


def method_of_snapshots(matrix: Array, mode_counts: Sequence[int]) -> Iterator[Measurement]:
    """The Gram matrix and its eigenvectors are found once, and their time counts for each."""
    (energies, vectors), shared, held = measured(lambda: np.linalg.eigh(_gram(matrix)))
    for modes in mode_counts:
        temporal = np.ascontiguousarray(vectors[:, ::-1][:, :modes], matrix.dtype)
        spatial, seconds, megabytes = measured(partial(np.matmul, matrix, temporal))
        values = np.sqrt(np.maximum(energies[::-1][:modes], 0))
        peak = max(held, vectors.nbytes / 1e6 + megabytes)
        yield Measurement(shared + seconds, peak, _rrmse(matrix, spatial, temporal), values)


def randomized(matrix: Array, mode_counts: Sequence[int], seed: int) -> Iterator[Measurement]:
    """Time scikit-learn's randomized SVD, with its default iterations."""
    from sklearn.utils.extmath import randomized_svd

    for modes in mode_counts:
        (left, values, right), seconds, megabytes = measured(
            partial(randomized_svd, matrix, modes, random_state=seed % 2**32)
        )
        yield Measurement(
            seconds, megabytes, _rrmse(matrix, left * values, right.T), values.astype(float)
        )

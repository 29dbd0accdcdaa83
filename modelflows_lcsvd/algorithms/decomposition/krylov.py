"""The leading modes of a large matrix, by block Krylov iteration on AᵀA or on A Aᵀ.

The first block holds the leading vectors of some random rows, or columns. Each step multiplies the
newest block, takes the Rayleigh-Ritz approximation on all blocks so far, and orthonormalises its
residuals against them to make the next block. No K x K matrix is held.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Moments
from ...threads import one_blas_thread
from .. import factors
from .preprocessed import Preprocessed

_MOST_STEPS = 40
_FIRST_ROWS, _FIRST_COLUMNS = 12, 2  # for each vector of the start
_MOST_SPATIAL_BLOCKS = 3  # in the basis; it then starts again from its leading vectors
_HELD_BLOCKS = 10  # that basis, its images, and the temporaries of a step
# By the size of the type: a residual over its eigenvalue. The values' error is about its square.
_CONVERGED = {4: 3e-4, 8: 1e-6}


class TemporalFactors(NamedTuple):
    """Singular values, (n,), and their temporal vectors, (kept snapshots, n)."""

    values: Array
    temporal: Array
    size: float  # the data's norm, before any mean is removed
    product: tuple[Array, Moments] | None = None  # Preprocessed.times of those, if it is known


def block_size(modes: int) -> int:
    """Return the number of vectors to iterate on: ``modes``, and some to speed convergence."""
    return modes + max(modes // 4, 8)


def by_krylov(matrix: Preprocessed, modes: int) -> TemporalFactors | None:
    """Iterate on the cheaper side until the first ``modes`` converge, or return None."""
    for width in block_size(modes) * np.array([4, 3, 2, 1]) if matrix.stride == 1 else ():
        length = matrix.data.whole_columns(_HELD_BLOCKS * width * 8 // matrix.data.dtype.itemsize)
        if length and (_MOST_SPATIAL_BLOCKS + 1) * width <= min(matrix.shape):
            return _in_space(matrix, modes, width, length) or _in_time(matrix, modes)
    return _in_time(matrix, modes)


def _first_block(sample: Array, width: int, rng: np.random.Generator) -> Array:
    """Return ``width`` orthonormal vectors near the leading ones of (any, length)."""
    start = factors.leading_rows(sample, width).T
    # Without a random part, a mode that is zero on the sample would never be found.
    block = rng.standard_normal((len(start), width)) * 1e-2 / math.sqrt(len(start))
    block[:, : start.shape[1]] += start / (np.linalg.norm(start, axis=0) + 1e-300)
    return np.linalg.qr(block)[0]


def _next_block(residuals: Array, basis: Array) -> Array:
    for _ in range(2):  # once leaves the rounding of what was taken away
        residuals = np.linalg.qr(residuals - basis @ (basis.T @ residuals))[0]
    return residuals


def _has_converged(matrix: Preprocessed, residuals: Array, values: Array, modes: int) -> bool:
    """Tell whether the first ``modes`` residuals are small beside their eigenvalues."""
    dtype = matrix.data.dtype
    rounding = 10 * np.finfo(dtype).eps * values[0] ** 2 / math.sqrt(matrix.shape[1])
    allowed = _CONVERGED[dtype.itemsize] * values[:modes] ** 2 + rounding
    return bool((np.linalg.norm(residuals[:, :modes], axis=0) <= allowed).all())


def _in_time(matrix: Preprocessed, modes: int) -> TemporalFactors | None:
    data, rng, width = matrix.data, np.random.default_rng(0), block_size(modes)
    points = np.flatnonzero(data.valid_points)
    count = min(_FIRST_ROWS * width // len(data.components), len(points))
    sample, size = matrix.at_points(rng.choice(points, count, False))
    with one_blas_thread():
        block = _first_block(sample, width, rng)
    basis, images = np.empty((2, len(block), 0))
    for _ in range(min(_MOST_STEPS, len(block) // width)):
        basis, images = np.hstack([basis, block]), np.hstack([images, matrix.gram_times(block)])
        with one_blas_thread():
            values, rotation = factors.rayleigh_ritz(basis.T @ images, is_graded=False)
            values, leading = values[:width], rotation[:, :width]
            residuals = images @ leading - basis @ leading * values**2
            if _has_converged(matrix, residuals, values, modes):
                size *= math.sqrt(matrix.shape[0] / len(sample))
                return TemporalFactors(values, basis @ leading, max(size, values[0]))
            block = _next_block(residuals, basis)
    return None


def _in_space(matrix: Preprocessed, modes: int, width: int, length: int) -> TemporalFactors | None:
    """Iterate on A Aᵀ. The last step's product is also the one that the modes need."""
    (rows, instants), weighting, rng = matrix.shape, matrix.weighting, np.random.default_rng(0)
    count = min(_FIRST_COLUMNS * width, instants // 25 + 1)  # a small share of a pass
    sample = matrix.data.columns(np.sort(rng.choice(instants, count, False)))
    sample = np.where(np.isfinite(sample).all(axis=1, keepdims=True), sample, 0).astype(float)
    level = sample.mean(axis=1)
    block = _first_block(weighting.prepared(sample)[0].T, width, rng)
    del sample
    basis, images, series = np.empty((rows, 0)), np.empty((rows, 0)), np.empty((instants, 0))
    for _ in range(_MOST_STEPS):
        *products, moments = matrix.outer_times(block, level, length)
        basis, series, images = map(np.hstack, zip((basis, series, images), (block, *products)))
        values, rotation = factors.rayleigh_ritz(series.T @ series)
        values, leading = values[:width], rotation[:, :width]
        residuals = weighting.weighted(images @ leading) - basis @ (leading * values**2)
        if _has_converged(matrix, residuals, values, modes):
            to_unit = leading[:, :modes] / np.where(values[:modes], values[:modes], 1)
            product = (to_unit.T @ images.T).astype(matrix.data.dtype), moments
            size = math.sqrt(weighting.energy(moments.squares))
            return TemporalFactors(values, series @ to_unit, size, product)
        if basis.shape[1] >= _MOST_SPATIAL_BLOCKS * width:
            kept = rotation[:, : (_MOST_SPATIAL_BLOCKS - 1) * width]
            basis, images, series = basis @ kept, images @ kept, series @ kept
        block = _next_block(residuals, basis)
    return None

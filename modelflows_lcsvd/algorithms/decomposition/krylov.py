"""Compute the leading modes of a long record by block Krylov iteration."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...machine import free_memory
from ...snapshots import Array, Block, Snapshots, Sums, Task
from ...snapshots.sources import chunk_shape
from ...threads import one_blas_thread
from .. import factors
from ..products import multiply, project
from .weighting import Weighting

MOST_STEPS = 40
_FIRST_ROWS = 12  # for each vector of the start
# By the size of the type: a residual over its eigenvalue. The values' error is about its square.
_CONVERGED = {4: 3e-4, 8: 1e-6}


class TemporalFactors(NamedTuple):
    """This holds singular values, (n,), and their temporal vectors, (kept snapshots, n)."""

    values: Array  # singular values
    temporal: Array
    size: float  # the data's norm, before any mean is removed


def block_size(modes: int) -> int:
    """Return the number of vectors to iterate on: ``modes``, and some to speed convergence."""
    return modes + max(modes // 4, 8)


def has_converged(
    residuals: Array, energies: Array, modes: int, dtype: np.dtype[Any], instants: int
) -> bool:
    """Tell whether the first ``modes`` residuals are small beside their eigenvalues."""
    rounding = 10 * np.finfo(dtype).eps * energies[0] / math.sqrt(instants)
    allowed = _CONVERGED[dtype.itemsize] * energies[:modes] + rounding
    return bool((np.linalg.norm(residuals[:, :modes], axis=0) <= allowed).all())


def has_whole_rows(data: Snapshots) -> bool:
    """Tell whether blocks that span all of time fit in memory.

    In a series of files, one such block is the whole data.
    """
    chunks = list(chunk_shape(data.array))
    chunks[data.layout.stored_axes.index("t")] = data.layout.snapshot_count
    size = math.prod(chunks) * data.dtype.itemsize
    return size < 64_000_000 or size < min(free_memory() / 8, (data.memory_limit or math.inf) / 2)


def _block_gram_times(block: Block, *weights: Array, right: Array) -> Sums:
    """Return one block's share of ``(Vᵀ diag(weights) V right)ᵀ``, (vectors, instants)."""
    product = right.T @ block.values.T
    for by_row in weights:
        product *= by_row
    return (product @ block.values,)


def _gram_times(data: Snapshots, right: Array, metric: Array | None) -> Array:
    """Return ``Vᵀ diag(metric²) V right``, which is (instants, vectors) as ``right`` is.

    It takes one pass where blocks can span all of time, and two otherwise.
    """
    label, weights = "Iterating on all rows", () if metric is None else (metric**2,)
    if not has_whole_rows(data):
        return project(
            data, multiply(data, right, label)[0].T * np.reshape(weights or 1, (-1, 1)), label
        )
    task = Task(partial(_block_gram_times, right=right.astype(data.dtype)), weights)
    total = np.zeros(right.shape[::-1])
    for band in data.sweep(label, task, whole_rows=1):
        total += band.sums[0]
    return total.T


def by_krylov(
    data: Snapshots, modes: int, stride: int, weighting: Weighting
) -> TemporalFactors | None:
    """Compute the leading eigenpairs of ``VᵀV`` by block Krylov iteration, or return None.

    The first block holds lcSVD's temporal vectors from some random rows. Each step multiplies the
    newest block by ``VᵀV``, takes the Rayleigh-Ritz approximation on all blocks so far, and
    orthonormalises its residuals against them to make the next block. The iteration ends when the
    first ``modes`` residuals are small beside their eigenvalues; None means that it did not
    converge. It holds a few hundred vectors, and no K x K matrix.
    """
    rng, instants, width = np.random.default_rng(0), data.layout.snapshot_count, block_size(modes)
    points = np.flatnonzero(data.valid_points)
    rows = data.layout.rows_of(
        rng.choice(points, min(_FIRST_ROWS * width // len(data.components), len(points)), False)
    ).ravel()
    sampled_rows = weighting.weighted(np.nan_to_num(data.gather(rows)), rows)
    size = np.linalg.norm(sampled_rows) * math.sqrt(data.layout.row_count / len(rows))

    def centred(vectors: Array) -> Array:
        return vectors - vectors.mean(axis=0) if weighting.subtract_mean else vectors

    with one_blas_thread():
        start = factors.leading_rows(centred(sampled_rows.T)[::stride].T, width).T
        # Without a random part, a mode that is zero on these rows would never be found.
        block = rng.standard_normal((len(start), width)) * 1e-2 / math.sqrt(len(start))
        block[:, : start.shape[1]] += start / (np.linalg.norm(start, axis=0) + 1e-300)
        block = np.linalg.qr(block)[0]
    basis, images = np.empty((2, len(block), 0))
    for _ in range(min(MOST_STEPS, len(block) // width)):
        right = np.zeros((instants, width))
        right[::stride] = block
        image = centred(_gram_times(data, centred(right), weighting.metric))[::stride]
        if data.must_repeat_pass:
            return TemporalFactors(np.full(modes + 1, np.inf), block, 0)  # it is made again
        with one_blas_thread():
            basis, images = np.hstack([basis, block]), np.hstack([images, image])
            projected = basis.T @ images
            energies, eigenvectors = factors.descending_eigh((projected + projected.T) / 2)
            ritz_vectors = basis @ eigenvectors[:, :width]
            residuals = images @ eigenvectors[:, :width] - ritz_vectors * energies[:width]
            if has_converged(residuals, energies, modes, data.dtype, len(block)):
                return TemporalFactors(
                    np.sqrt(energies[:width]), ritz_vectors, max(size, energies[0] ** 0.5)
                )
            block = residuals
            for _ in range(2):
                block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
    return None

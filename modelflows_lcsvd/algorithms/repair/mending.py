"""A whole matrix mended block by block of snapshots: the new values, and their error."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from ... import progress
from ...machine import free_memory
from ...snapshots import Array, Matrix
from .block import METHODS, filled_block
from .fills import bending
from .outliers import false_vectors, neighbours_of

_BLOCK_LENGTHS = (24, 1000)  # snapshots: fewer give no covariance, and more add little
_COPIES = 10  # of a block in float64, that the work holds
# Where the modes fill a hole almost exactly, hidden values understate what is left.
_LEAST_ERROR = 1e-3  # of the fluctuations


class Mending(NamedTuple):
    values: Any  # sparse (rows, instants): the new value of each one that is replaced
    is_false: Any  # sparse (points, instants)
    error: Array  # (rows,): the standard deviation of a new value
    error_percent: float | None  # of the fluctuations, on hidden values
    weights: Array  # of the METHODS


def mended(data: Matrix, finds_outliers: bool) -> Mending:
    """Fill the gaps at the valid points, and any false vectors there."""
    from scipy import sparse

    layout, points = data.layout, np.flatnonzero(data.valid_points)
    rows, neighbours = layout.rows_of(points), neighbours_of(layout, points)
    stiffness, instants = bending(layout, points, neighbours), layout.snapshot_count
    room = min(data.memory_limit, free_memory() / 2) / (8 * _COPIES * layout.row_count)
    count = min(-(-instants // int(np.clip(room, *_BLOCK_LENGTHS))), instants // _BLOCK_LENGTHS[0])
    blocks = np.array_split(np.arange(instants), max(count, 1))
    new, false, sums = [], [], np.zeros((3, len(rows)))
    squares, counts, weights = np.zeros(rows.shape), np.zeros(rows.shape), np.zeros(len(METHODS))
    for block in progress.track(blocks, "Mending", len(blocks)) if len(blocks) > 1 else blocks:
        values = data.columns(block)[rows]
        is_false = np.zeros(values.shape[1:], bool)
        if finds_outliers:
            progress.announce("Looking for false vectors", 0, 1)
            is_false = false_vectors(values, neighbours)
            values[:, is_false] = np.nan
        missing = np.isnan(values)
        if missing.any():
            with progress.listening(None) if len(blocks) > 1 else nullcontext():
                values, errors, shares = filled_block(values, layout, points, stiffness)
            sums, weights = sums + errors, weights + shares / len(blocks)
        squares += (np.square(values - values.mean(axis=-1, keepdims=True)) * ~missing).sum(axis=-1)
        counts += np.maximum((~missing).sum(axis=-1) - 1, 0)
        component, point, instant = np.nonzero(missing)
        entries = values[missing].astype(data.dtype), (rows[component, point], instant)
        new.append(sparse.coo_matrix(entries, (layout.row_count, len(block))))
        point, instant = np.nonzero(is_false)
        false.append(
            sparse.coo_matrix(
                (is_false[is_false], (points[point], instant)), (layout.point_count, len(block))
            )
        )
    sums[0] = np.maximum(sums[0], _LEAST_ERROR**2 * sums[1])
    # A new value errs in proportion to its point's fluctuations, of which a few values say little.
    variances = (squares + 3 * (squares.sum(1) / np.maximum(counts.sum(1), 1))[:, None]) / (
        counts + 3
    )
    error = np.full(layout.row_count, np.nan)
    error[rows] = np.sqrt(variances * (sums[0] / (sums[2] + 1e-300))[:, None])
    percent = 100 * float(np.sqrt(sums[0].sum() / sums[1].sum())) if sums[1].any() else None
    return Mending(
        sparse.hstack(new).tocsr(), sparse.hstack(false).tocsr(), error, percent, weights
    )


def filled_from(data: Matrix, known: Array) -> Matrix:
    """Fill the gaps again from the instants ``known`` alone. The others count as zero."""
    from scipy import sparse

    spread = sparse.identity(data.layout.snapshot_count, format="csr")[known]
    return data.filled(mended(data.during(known), False).values @ spread)

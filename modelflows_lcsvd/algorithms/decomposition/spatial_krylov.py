"""Iterate on ``V Vᵀ`` where the data is stored by snapshots, so that a step takes one read.

A block of whole snapshots gives its rows of Z = Dᵀ X and its share of D Z, for the deviations D
from each row's offset. The last D Z is also the product that the modes need.
"""

from __future__ import annotations

import math

import numpy as np

from ... import progress
from ...snapshots import Array, Snapshots
from ...snapshots.one_read import Reading, block_length, in_blocks, read_once
from ...snapshots.running_sums import Guide
from ...snapshots.summed import Stretch, Summed
from .. import factors
from .krylov import MOST_STEPS, TemporalFactors, block_size, has_converged
from .weighting import Weighting

_MOST_BLOCKS = 3  # in the basis; it then starts again from its leading vectors
_HELD_BLOCKS = 10  # the basis, its images, and the temporaries of a step
_FAINT = 1e-10  # of a unit vector: its product would be mostly rounding


def by_spatial_krylov(data: Snapshots, modes: int, weighting: Weighting) -> TemporalFactors | None:
    """Compute the leading temporal factors, and leave their products with the data as its sums.

    An incremental SVD gives the first block. None means that the data is not stored by snapshots,
    that the basis does not fit in memory, or that the iteration did not converge.
    """
    instants, rows = data.layout.snapshot_count, data.layout.row_count
    for width in block_size(modes) * np.array([4, 3, 2, 1]):  # wider blocks take fewer reads
        length = block_length(data, _HELD_BLOCKS * width * 8 // data.dtype.itemsize)
        if length and (_MOST_BLOCKS + 1) * width <= min(rows, instants):
            break
    else:
        return None
    no_rows = np.empty(0, int)
    read_once(data, Reading(no_rows, no_rows, Guide(None, weighting.metric), width + 2))
    summed, data.summed = data.summed, None
    if summed is None:
        return None
    metric = np.ones(rows) if weighting.metric is None else weighting.metric
    metric = metric * data.layout.by_row(data.valid_points)
    size = math.sqrt(summed.squares()[0, metric > 0] @ metric[metric > 0] ** 2)
    offset, squares = summed.offset, summed.stretches[0].squares
    block = summed.times(summed.stretches[0].vectors[:, int(weighting.subtract_mean) :]).T
    block = np.nan_to_num(block[:, :width], posinf=0, neginf=0) * metric[:, None]
    block = np.linalg.qr(np.pad(block, [(0, 0), (0, width - block.shape[1])]))[0]
    del summed
    basis, images, series = np.empty((rows, 0)), np.empty((rows, 0)), np.empty((instants, 0))
    for _ in range(MOST_STEPS):
        new_series, new_images, drift = _step(data, offset, block * metric[:, None], length)
        basis, images = np.hstack([basis, block]), np.hstack([images, new_images])
        series = np.hstack([series, new_series])
        mean = (offset + drift) * metric * (not weighting.subtract_mean)
        shares = mean @ basis
        projected = series.T @ series + instants * np.outer(shares, shares)
        energies, rotation = factors.descending_eigh(projected)
        energies, leading = energies[:width], rotation[:, :width]
        block = images @ leading * metric[:, None] - basis @ (leading * energies)
        block += np.outer(mean, instants * shares @ leading)
        if has_converged(block, energies, modes, data.dtype, instants):
            values = np.sqrt(energies)
            to_unit = leading / np.where(values > 0, values, 1)
            vectors, products = _orthonormal(series, images, to_unit[:, :modes], drift)
            stretch = Stretch(slice(0, instants), vectors, products.astype(data.dtype), squares)
            data.summed = Summed(offset, [stretch])
            return TemporalFactors(values, (series + shares) @ to_unit, size)
        if basis.shape[1] >= _MOST_BLOCKS * width:
            kept = rotation[:, : (_MOST_BLOCKS - 1) * width]
            basis, images, series = basis @ kept, images @ kept, series @ kept
        for _ in range(2):
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
    return None


def _step(data: Snapshots, offset: Array, left: Array, length: int) -> tuple[Array, Array, Array]:
    """Return the centred Z = Dᵀ ``left``, D Z and each row's mean of D, from one read."""
    instants, dropped = data.layout.snapshot_count, data.cleaning.dropped
    spans = [slice(at, min(at + length, instants)) for at in range(0, instants, length)]
    series = np.ones((instants, left.shape[1] + 1))
    images = np.zeros((series.shape[1], len(left)))
    blocks = progress.track(in_blocks(data, spans), "Iterating on all rows", len(spans))
    for block, span in zip(blocks, spans):
        with np.errstate(over="ignore", invalid="ignore"):  # as the dropped rows may
            deviations = np.subtract(block, offset, dtype=float)
        if dropped is not None:
            deviations[:, dropped] = 0
        series[span, 1:] = deviations @ left
        images += series[span].T @ deviations
    means = series[:, 1:].mean(axis=0)
    return series[:, 1:] - means, images[1:].T - np.outer(images[0], means), images[0] / instants


def _orthonormal(series: Array, images: Array, mixing: Array, drift: Array) -> tuple[Array, Array]:
    """Return Q, which spans the constant vector and ``series @ mixing``, and (D Q)ᵀ."""
    vectors, values, turn = np.linalg.svd(series @ mixing, full_matrices=False)
    count, root = int((values > _FAINT).sum()), math.sqrt(len(series))
    vectors, products = vectors[:, :count], images @ (mixing @ turn[:count].T / values[:count])
    leak = vectors.mean(axis=0)  # a faint vector magnifies the rounding of its centring
    return (
        np.column_stack([np.full(len(series), 1 / root), vectors - leak]),
        np.vstack([root * drift, products.T]),
    )

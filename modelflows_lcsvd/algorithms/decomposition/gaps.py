"""The filling of gaps from the modes, by regularised iterative POD."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...snapshots import Array, Block, Matrix, Request, Sums, joined_by_row
from .weighting import Weighting

MAX_ROUNDS = 80  # at two passes each
_SETTLED = 1e-4  # the change of the fill in a round, relative to the fluctuations
_READY_FOR_MORE = 0.15  # that change, relative to the next mode
_SPARE_MODES = 3  # they speed up the iteration, and widen each pass


def _measured_sums(block: Block) -> Sums:
    assert block.gaps is not None
    return block.values.sum(axis=1, dtype=float), (~block.gaps).sum(axis=1)


def start_filling(data: Matrix) -> Matrix:
    """Return the data with each gap set to the mean of its row's measured values."""
    ones = np.ones((data.layout.snapshot_count, 1))
    zeroed = data.filled(np.zeros((data.layout.row_count, 1)), ones)
    finish = partial(joined_by_row, data.layout.row_count)
    sums, counts = zeroed.compute(Request("Filling gaps", _measured_sums, finish))
    return data.filled((sums / np.maximum(counts, 1))[:, None], ones)


def fill_gaps(data: Matrix, rank: int, weighting: Weighting, seed: int) -> Matrix:
    """Improve the fill of :func:`start_filling` with up to ``rank`` modes.

    Each round makes one step of subspace iteration on the filled, centred data, in two passes, and
    refills the gaps from the mean and the leading r modes. The rank r grows as the fill settles,
    and mode i is shrunk by ``1 - (σ[r] / σ[i])²``, where σ[r] belongs to the first mode left out.
    Otherwise the weak modes would learn the errors of the first fill and keep them. A point that is
    measured only a few times stays near its mean.
    """
    instants = data.layout.snapshot_count
    rank = min(rank, instants - 2)
    if rank < 1:
        return data
    temporal = np.random.default_rng(seed).standard_normal(
        (instants, min(rank + _SPARE_MODES, instants - 1))
    )
    used, previous = 1, None
    for step in range(MAX_ROUNDS):
        temporal = np.linalg.qr(np.column_stack([np.ones(instants), temporal]))[0][:, 1:]
        product, moments = data.times(temporal, "Filling gaps")
        spatial, values, rotation = np.linalg.svd(
            weighting.weighted(product.T.astype(float)), full_matrices=False
        )
        rank = min(rank, len(values) - 1)
        if step and rank:
            shrink = 1 - (values[used] / np.maximum(values[:used], np.finfo(float).tiny)) ** 2
            left = np.column_stack(
                [moments.sums / instants, product.T @ rotation[:used].T * shrink]
            )
            right = np.column_stack([np.ones(instants), temporal @ rotation[:used].T])
            data = data.filled(left, right)
            change = np.inf if previous is None else _distance((left, right), previous, weighting)
            previous, settled = (left, right), _SETTLED * np.linalg.norm(values)
            if change <= settled and (used == rank or values[used] <= settled):
                break
            if change <= _READY_FOR_MORE * values[used]:
                used = min(used + 1 + rank // 10, rank)
        temporal = data.transposed_times(weighting.weighted(spatial), "Filling gaps")
    return data


def _distance(
    first: tuple[Array, Array], second: tuple[Array, Array], weighting: Weighting
) -> float:
    """Return the weighted Frobenius norm of the difference of two products ``left @ right.T``.

    Each ``left`` is (rows, rank) and each ``right`` is (instants, rank). A QR factorisation of the
    right factors avoids forming the products.
    """
    triangle = np.linalg.qr(np.hstack([first[1], -second[1]]), mode="r")
    return float(np.linalg.norm(weighting.weighted(np.hstack([first[0], second[0]]) @ triangle.T)))


def filled_from(data: Matrix, known: Array, weighting: Weighting) -> Matrix:
    """Fill the gaps of filled data again, with modes fitted to the instants ``known`` alone.

    Gaps at the other instants count as zero.
    """
    assert data.fill is not None
    rank = data.fill[0].shape[1] - 1
    fill = fill_gaps(start_filling(data.during(known)), rank, weighting, 0).fill
    assert fill is not None
    right = np.zeros((data.layout.snapshot_count, fill[1].shape[1]))
    right[known] = fill[1]
    return data.filled(fill[0], right)

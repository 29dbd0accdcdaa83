"""An archive is read back and compared with the data, value by value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array, Layout, Matrix
from ...snapshots.archive import Archive

_BLOCK_BYTES = 32_000_000


class ArchiveErrors(NamedTuple):
    """Sums of squares over the measured values, of the error and then of the data."""

    by_instant: Array  # (2, instants)
    by_point: Array  # (2, components, points)
    largest: Array  # (components,): the largest absolute error

    @property
    def share(self) -> float:
        error, energy = self.by_instant.sum(axis=1)
        return float(np.sqrt(error / energy))


def instant_blocks(layout: Layout, room: float = _BLOCK_BYTES) -> list[Array]:
    count = layout.snapshot_count
    length = max(int(room / (8 * layout.row_count)), 1)
    return [np.arange(start, min(start + length, count)) for start in range(0, count, length)]


def measured_errors(data: Matrix, archive: Archive, room: float) -> ArchiveErrors:
    layout, shape = data.layout, archive.shape[1:]
    order = [0, *(1 + layout.row_axes.index(axis) for axis in archive.layout.row_axes)]
    by_instant, by_row = np.zeros((2, layout.snapshot_count)), np.zeros((2, layout.row_count))
    largest, blocks = (
        np.zeros(layout.row_count),
        instant_blocks(layout, min(room, 8 * _BLOCK_BYTES)),
    )
    for block in progress.track(blocks, "Measuring the error", len(blocks)):
        truth = data.columns(block).T.reshape(-1, *layout.row_shape).transpose(order)
        for instant, true, stored in zip(block, truth, archive.columns(block).T):
            error = (true - stored.reshape(shape)).ravel()
            squares = np.square([error, true.ravel()], dtype=float)
            squares[:, np.isnan(error)] = 0
            by_instant[:, instant] = squares.sum(axis=1)
            by_row += squares
            np.maximum(largest, squares[0], out=largest)
    by_point = by_row.reshape(2, len(layout.components), -1)
    return ArchiveErrors(
        by_instant, by_point, largest.reshape(by_point.shape[1:]).max(axis=1) ** 0.5
    )

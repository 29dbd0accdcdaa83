"""Keep a field as factors, and multiply it out a block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..errors import InputError
from .blocks import Rows, plan, rows_in, with_time
from .layout import Array, Layout
from .sources import Region, extent, in_memory, joined

_BLOCK_VALUES = 2 << 20  # more makes fewer writes, and holds more


def stacked(bases: list[Any]) -> Any:
    """Join spatial factors, in memory or on disk, along their rank."""
    return np.concatenate(bases) if all(map(in_memory, bases)) else joined(bases, 0)


@dataclass(frozen=True, eq=False)
class LowRank:
    """The snapshot matrix ``offset[:, None] + spatial.T @ temporal.T``."""

    layout: Layout
    spatial: Any  # (rank, *layout.row_shape), in memory or on disk
    temporal: Array  # (instants, rank)
    offset: Array | None = None  # (rows,): the mean, and NaN where there is no data
    block_values: int = _BLOCK_VALUES
    # It takes the place of that product, given the temporal factor, a band and its rows.
    combined: Callable[[Array, Array, Rows], Array] | None = None

    def product(self, temporal: Array, band: Array, rows: Rows) -> Array:
        """Return (instants, rows) without the offset, from the spatial factor at those rows."""
        if self.combined is not None:
            return self.combined(temporal, band, rows)
        return temporal.astype(band.dtype, copy=False) @ band

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.spatial.dtype

    def bands(self) -> Iterator[tuple[Any, Array]]:
        """Yield rows with their spatial factor, (rank, rows): whole if in memory, else by band."""
        rank = self.spatial.shape[0]
        if isinstance(self.spatial, np.ndarray):
            yield slice(None), self.spatial.reshape(rank, -1)
            return
        shape = (*self.layout.row_shape, rank)
        regions, _ = plan(
            shape, (1,) * (len(shape) - 1) + (rank,), len(shape) - 1, range(rank), self.block_values
        )
        for region in regions:
            band = self.spatial[(slice(0, rank), *region)]
            yield rows_in(region, self.layout.row_shape), band.reshape(rank, -1)

    def matrix(self, temporal: Array) -> Array:
        """Multiply out (rows, instants) for some rows of the temporal factor, (instants, rank)."""
        values = np.empty((len(temporal), self.layout.row_count), self.dtype)
        for rows, band in self.bands():
            if isinstance(rows, slice) and self.combined is None:
                np.matmul(temporal.astype(self.dtype), band, out=values[:, rows])
            else:
                values[:, rows] = self.product(temporal, band, rows)
        if self.offset is not None:
            values += self.offset
        return values.T

    def snapshots(self, instants: Any = None) -> Array:
        """Return the field in the data's shape. A single index leaves the time axis out."""
        try:
            chosen = self.temporal[slice(None) if instants is None else np.s_[instants, :]]
        except (IndexError, TypeError, ValueError):
            raise InputError(
                f"snapshots must be an index, a list or a slice from 0 to {len(self.temporal) - 1}."
            ) from None
        matrix = self.matrix(np.atleast_2d(chosen))
        if chosen.ndim == 1:
            return self.layout.to_field(matrix[:, 0])
        return self.layout.to_snapshots(matrix)

    def shape_as(self, axes: str) -> tuple[int, ...]:
        lengths = dict(zip(self.layout.axes, self.layout.shape), t=len(self.temporal))
        return tuple(lengths[axis] for axis in axes)

    def blocks_as(self, axes: str) -> tuple[int, Iterator[tuple[Region, Array]]]:
        """Split the field, as a C-ordered array with ``axes``, into blocks.

        Return their number, and an iterator over their regions and values.
        """
        space, time_axis = axes.replace("t", ""), axes.index("t")
        rank, row_axes = self.spatial.shape[0], self.layout.row_axes
        order = [row_axes.index(axis) for axis in space]
        times = range(len(self.temporal))
        # Few instants would make a band, and with it the band's factor, as large as the field.
        budget = max(self.block_values * min(len(times), rank) // rank, 1)
        regions, spans = plan(self.shape_as(axes), (1,) * len(axes), time_axis, times, budget)
        temporal = self.temporal.astype(self.dtype)

        rows = self.layout.to_field(np.arange(self.layout.row_count), space)

        def blocks() -> Iterator[tuple[Region, Array]]:
            for region in regions:
                stored = tuple(region[space.index(axis)] for axis in row_axes)
                band = self.spatial[(slice(0, rank), *stored)]
                band = band.transpose(0, *(axis + 1 for axis in order)).reshape(rank, -1)
                offset = None if self.offset is None else self.layout.to_field(self.offset, space)
                for span in spans:
                    if time_axis == len(space) and self.combined is None:
                        values = (band.T @ temporal[span].T).T
                    else:
                        values = self.product(self.temporal[span], band, rows[region].ravel())
                    if offset is not None:
                        values += offset[region].reshape(-1)
                    shaped = np.moveaxis(values.reshape(-1, *extent(region)), 0, time_axis)
                    yield with_time(region, span, time_axis), np.ascontiguousarray(shaped)

        return len(regions) * len(spans), blocks()

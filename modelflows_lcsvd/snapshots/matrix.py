"""The snapshot matrix, and the two ways to touch it: gather a few rows, or sweep over blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from .. import progress
from ..threads import in_order
from .blocks import BandWork, Block, Rows, Sums, plan, rows_in
from .cleaning import PIV_MARKER, Cleaning, SurveyNeeded
from .layout import Array, Layout
from .sources import Region, chunk_shape, in_memory, is_dask, joined, picked, take_rows, whole

# Blocks stay in the processor's cache between their product and their sums.
_MEMORY_BLOCK = 8 << 20
_BAND_RESULT = 1 << 20  # bytes: more saves calls, and holds more for each thread
_FILE_BLOCK = 16 << 20  # bytes: more saves seeks, and holds more for each thread
_BLOCKS_PER_LIMIT = 8  # a block has several temporaries of its size
_MOST_THREADS = 8  # memory traffic sets the pace beyond this
_SMALLEST_SQUARE = 1e-24  # float32 squares lose digits to underflow below this


class Survey(NamedTuple):
    """What a look at every value found, for each point."""

    valid: Array
    changing: Array
    coverage: Array  # the share of the point's values that were measured


class Band(NamedTuple):
    region: Region  # in layout.row_shape
    rows: Rows
    sums: Sums


@dataclass(frozen=True, eq=False, repr=False)
class Snapshots:
    """Data that :func:`load` has understood.

    ``shape``, ``axes``, ``components``, ``coordinates`` and ``notes`` describe it, and
    ``numpy.asarray`` gives its values. The other attributes are private.
    """

    array: Any  # in layout.stored_axes order
    layout: Layout
    cleaning: Cleaning
    notes: tuple[str, ...] = ()  # how it was read, and why
    warnings: tuple[str, ...] = ()
    memory_limit: int | None = None  # bytes
    scheduler: str | None = None  # Dask's
    origin: Any = None  # what it was read from and how, in its reader's own terms
    survey: Survey | None = None
    numbers: Any = None  # of its snapshots, in the whole record that they were chosen from
    measured: Snapshots | None = None  # what sensors read, on the same points, if not this

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    @property
    def axes(self) -> str:
        return self.layout.axes

    @property
    def components(self) -> tuple[str, ...]:
        return self.layout.components

    @property
    def coordinates(self) -> dict[str, Array]:
        return self.layout.coordinates

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.cleaning.dtype

    @property
    def at_sensors(self) -> Snapshots:
        return self if self.measured is None else self.measured

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.array.dtype.itemsize

    @property
    def block_values(self) -> int:
        size = _MEMORY_BLOCK if in_memory(self.array) else _FILE_BLOCK
        limit = self.memory_limit or math.inf
        return max(int(min(size, limit / _BLOCKS_PER_LIMIT)) // self.dtype.itemsize, 1)

    @property
    def valid_points(self) -> Array:
        return np.ones(self.layout.point_count, bool) if self.survey is None else self.survey.valid

    def __repr__(self) -> str:
        return f"Snapshots(shape={self.shape}, axes={self.axes!r}, components={self.components})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        stored = np.asarray(self.array[whole(self.array.shape)], dtype=dtype)
        values = stored.transpose([self.layout.stored_axes.index(axis) for axis in self.axes])
        return values.copy() if copy else values

    def warned(self, warning: str) -> Snapshots:
        return replace(self, warnings=(*self.warnings, warning))

    def during(self, instants: Array) -> Snapshots:
        """The snapshots at some ascending instants."""
        layout, fill = self.layout, self.cleaning.fill
        shape = tuple(len(instants) if a == "t" else n for a, n in zip(self.axes, self.shape))
        return replace(
            self,
            array=picked(self.array, layout.stored_axes.index("t"), instants),
            layout=replace(
                layout, shape=shape, times=None if layout.times is None else layout.times[instants]
            ),
            cleaning=replace(self.cleaning, fill=fill and (fill[0], fill[1][instants])),
            measured=self.measured and self.measured.during(instants),
        )

    def with_components(self, numbers: Sequence[int]) -> Snapshots:
        layout, axis = self.layout, self.layout.stored_axes.index("c")
        shape = tuple(len(numbers) if a == "c" else n for a, n in zip(self.axes, self.shape))
        names = tuple(self.components[number] for number in numbers)
        return replace(
            self,
            array=joined([picked(self.array, axis, np.array([n])) for n in numbers], axis),
            layout=replace(layout, shape=shape, components=names),
        )

    def with_gaps(self) -> Snapshots:
        """The data with NaN where gaps were filled."""
        cleaning = replace(self.cleaning, blank=self.cleaning.fill is not None)
        return replace(
            self, cleaning=cleaning, measured=self.measured and self.measured.with_gaps()
        )

    def snapshot(self, instant: int) -> Array:
        """One column of the matrix, with NaN where there is no data."""
        times = range(instant, instant + 1)
        column = self.with_gaps().sum_by_row("Reading a snapshot", _first_column, times=times)[0]
        return np.where(self.layout.by_row(self.valid_points), column, np.nan)

    def require_clean(self, squares: Array, *, all_rows: bool = True) -> None:
        """Ask for a survey if sums of squares hint at gaps, markers or underflow."""
        if self.survey is None:
            largest = squares.max(initial=0)
            if not largest < 0.99 * PIV_MARKER**2 or (all_rows and largest < _SMALLEST_SQUARE):
                raise SurveyNeeded

    def gather(self, rows: Array, check: bool = True) -> Array:
        """A few rows of the matrix, as float64: (*rows.shape, instants)."""
        instants = self.layout.snapshot_count
        flat, time_axis = rows.ravel(), self.layout.stored_axes.index("t")
        stored = None
        if not self.scheduler:
            index = np.unravel_index(flat, self.layout.row_shape)
            window = self.block_values * self.dtype.itemsize
            stored = take_rows(self.array, time_axis, index, window)
        with np.errstate(over="ignore", invalid="ignore"):
            if stored is None:
                values = self._gather_from_blocks(flat)
            else:
                span = slice(0, instants)
                values = (
                    self.cleaning.of_rows(flat).apply(stored, span)[0].astype(float, copy=False)
                )
            if check:
                self.require_clean(np.einsum("ij,ij->i", values, values), all_rows=False)
        return values.reshape(*rows.shape, instants)

    def _gather_from_blocks(self, rows: Array) -> Array:
        distinct, order = np.unique(rows, return_inverse=True)
        slot = np.full(self.layout.row_count, -1)
        slot[distinct] = np.arange(len(distinct))
        wanted = slot >= 0
        values = np.empty((len(distinct), self.layout.snapshot_count))
        join = [partial(np.append, axis=1)]
        for band in self.sweep("Reading rows", _rows_of, wanted, combine=join, only=wanted):
            values[slot[band.rows][wanted[band.rows]]] = band.sums[0]
        return values[order]

    def sweep(
        self,
        label: str,
        function: Callable[..., Sums],
        *by_row: Array,
        combine: Sequence[Callable[[Array, Array], Array]] | None = None,
        times: range | None = None,
        only: Array | None = None,
        whole_rows: int = 0,
        width: int = 0,
    ) -> Iterator[Band]:
        """One pass: ``function(block, *its rows of by_row)``, summed over time in each band.

        ``function`` must be picklable and return a tuple of arrays. ``combine`` replaces the
        sum of each. Bands without a row in ``only`` are not read. ``whole_rows`` asks for
        blocks of about that many rows that span all of time. ``width``, the results for each
        row, keeps a band's results small beside data in memory.
        """
        time_axis = self.layout.stored_axes.index("t")
        times = times or range(self.layout.snapshot_count)
        chunks = list(chunk_shape(self.array))
        if whole_rows:
            chunks[time_axis] = len(times)
        budget = max(self.block_values, whole_rows * len(times))
        if width and in_memory(self.array):
            budget = min(budget, _BAND_RESULT * len(times) // (width * self.dtype.itemsize))
        regions, spans = plan(self.array.shape, chunks, time_axis, times, budget)
        row_shape = self.layout.row_shape
        if only is not None:
            regions = [region for region in regions if only.reshape(row_shape)[region].any()]

        def work_on(region: Region) -> BandWork:
            rows = rows_in(region, row_shape)
            shares = tuple(values[rows] for values in by_row)
            return BandWork(function, shares, combine, self.cleaning.of_rows(rows), time_axis)

        if self.scheduler or is_dask(self.array):
            from .cluster import run_bands

            results = run_bands(self.array, regions, spans, work_on, self.scheduler)
        else:
            limit = self.memory_limit or _FILE_BLOCK * _BLOCKS_PER_LIMIT * _MOST_THREADS
            room = limit // (_BLOCKS_PER_LIMIT * budget * self.dtype.itemsize)
            results = in_order(
                lambda region: work_on(region).run(self.array, region, spans),
                regions,
                min(room, _MOST_THREADS),
            )
        for sums, region in zip(progress.track(results, label, len(regions)), regions):
            yield Band(region, rows_in(region, row_shape), sums)

    def sum_by_row(
        self, label: str, function: Callable[..., Sums], *by_row: Array, **options: Any
    ) -> list[Array]:
        """:meth:`sweep`, for results whose last axis runs over the block's rows."""
        totals: list[Array] = []
        for band in self.sweep(label, function, *by_row, **options):
            totals = totals or [
                np.empty((*part.shape[:-1], self.layout.row_count), part.dtype)
                for part in band.sums
            ]
            for total, part in zip(totals, band.sums):
                total[..., band.rows] = part
        return totals


def _rows_of(block: Block, wanted: Array) -> Sums:
    return (block.values[wanted],)


def _first_column(block: Block) -> Sums:
    return (block.values[:, 0],)

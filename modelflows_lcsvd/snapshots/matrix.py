"""The snapshot matrix is read by gathering a few rows, or by a sweep over its blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Callable, TypeVar

import numpy as np

from .. import progress
from ..threads import in_order
from . import survey as surveys
from .blocks import BandWork, Block, Sums, Task, plan, row_squares, rows_in
from .cleaning import PIV_MARKER, Cleaning, look_over, missing
from .fingerprint import Fingerprint
from .jobs import Band, Job
from .layout import Array, Layout
from .sources import (
    Region,
    chunk_shape,
    in_memory,
    is_dask,
    joined,
    picked,
    reading_data,
    take_rows,
    whole,
)
from .summed import Summed
from .survey import Survey

# Blocks stay in the processor's cache between their product and their sums.
_MEMORY_BLOCK = 8 << 20
_BAND_RESULT = 1 << 20  # bytes: more saves calls, and holds more for each thread
_FILE_BLOCK = 16 << 20  # bytes: more saves seeks, and holds more for each thread
_BLOCKS_PER_LIMIT = 8  # a block has several temporaries of its size
_SUMMED_BAND = 16_384  # rows that are answered from the sums at once
_MOST_THREADS = 8  # memory traffic sets the pace beyond this
_LARGEST = {4: 1e17, 8: np.inf}  # by the size of the type: values whose squares can be summed
_PREVIEW_INSTANTS = 3  # snapshots

Outcome = TypeVar("Outcome")
SomeSnapshots = TypeVar("SomeSnapshots", bound="Snapshots")


@dataclass(eq=False, repr=False)
class Snapshots:
    """This is data that :func:`load` has understood.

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
    doubted_options: tuple[str, ...] = ()  # that would settle the doubts about its layout
    is_time_a_guess: bool = False  # which neither the file nor the values confirm
    # A copy starts without these, since it may clean or cut the values otherwise.
    _gathered: dict[int, Array] = field(default_factory=dict, init=False)
    summed: Summed | None = field(default=None, init=False)  # by a read that gathered rows
    _preview: Survey | None = field(default=None, init=False)
    fingerprint: Fingerprint | None = field(default=None, init=False)  # later reads check it
    must_repeat_pass: bool = field(default=False, init=False)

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
        with reading_data():
            stored = self.array[whole(self.array.shape)]
        stored = np.asarray(stored, dtype=dtype)
        values = stored.transpose([self.layout.stored_axes.index(axis) for axis in self.axes])
        return values.copy() if copy else values

    def warned(self: SomeSnapshots, warning: str) -> SomeSnapshots:
        return replace(self, warnings=(*self.warnings, warning))

    def during(self, instants: Array) -> Snapshots:
        """Return the snapshots at some ascending instants."""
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
        file_names = tuple(layout.file_names[number] for number in numbers)
        return replace(
            self,
            array=joined([picked(self.array, axis, np.array([n])) for n in numbers], axis),
            layout=replace(layout, shape=shape, components=names, renamed_from=file_names),
        )

    def with_gaps(self) -> Snapshots:
        """Return the data with NaN where gaps were filled."""
        if self.cleaning.fill is None and self.at_sensors.cleaning.fill is None:
            return self
        cleaning = replace(self.cleaning, blank=self.cleaning.fill is not None)
        return replace(
            self, cleaning=cleaning, measured=self.measured and self.measured.with_gaps()
        )

    def columns(self, times: range) -> Array:
        """Return (rows, instants) as they are stored, with NaN for what is missing."""
        if isinstance(self.array, np.ndarray):
            by_time = np.moveaxis(self.array, self.layout.stored_axes.index("t"), 0)
            values = np.array(by_time[times.start : times.stop], self.dtype, order="C").reshape(
                len(times), -1
            )
        else:
            raw = replace(self, cleaning=Cleaning(self.dtype), measured=None)
            task = Task(_transposed, combine=[partial(np.append, axis=0)])
            values = raw.sum_by_row("Reading a snapshot", task, times=times, watch=False)[0]
        largest = max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None))
        if self.cleaning.marker is not None or largest > 0.99 * PIV_MARKER:
            values[missing(values, self.cleaning.marker)] = np.nan
        return values.T

    def snapshot(self, instant: int) -> Array:
        """Return one column of the matrix, with NaN where there is no data."""
        column = self.columns(range(instant, instant + 1))[:, 0]
        return np.where(self.layout.by_row(self.valid_points), column, np.nan)

    def look_at_every_value(self, keep_gaps: bool = False) -> Survey:
        """Survey the data in a pass. Points with gaps are left out, unless ``keep_gaps``."""
        if self.survey is not None and self.survey.changing is not None:
            return self.survey
        layout, raw = self.layout, replace(self, cleaning=Cleaning(self.dtype))
        task = Task(
            partial(surveys.inspect, marker=self.cleaning.marker), (), [np.add, np.fmin, np.fmax]
        )
        gaps, low, high = map(
            layout.by_component, raw.sum_by_row("Looking for gaps", task, watch=False)
        )
        surveys.refuse_infinities(layout, low, high)
        coverage = 1 - gaps.max(axis=0) / layout.snapshot_count
        valid = surveys.valid_among(coverage, keep_gaps)
        largest = float(np.maximum(np.abs(low[:, valid]), np.abs(high[:, valid])).max())
        surveys.refuse_tiny(largest)
        if not surveys.is_ordinary(largest):
            self.cleaning = replace(self.cleaning, dtype=np.dtype(float))
        return self._adopt(Survey(valid, valid & (high > low).any(axis=0), coverage))

    def preview(self) -> Survey:
        """Survey the last few snapshots alone, or all of them if the gaps move."""
        if self.survey is not None and self.survey.changing is not None:
            return self.survey
        if self._preview is None:
            layout = self.layout
            values = self.columns(range(layout.snapshot_count)[-_PREVIEW_INSTANTS:]).T
            absent = np.isnan(values)
            valid = ~layout.by_component(absent[0]).any(axis=0)
            if (absent != absent[0]).any() or not valid.any():
                return self.look_at_every_value()
            changing = valid & layout.by_component((values != values[0]).any(axis=0)).any(axis=0)
            self._preview = Survey(valid, changing, valid)
            if self.survey is None and not valid.all():
                self.cleaning = replace(self.cleaning, dropped=layout.by_row(~valid))
        return self._preview

    def _adopt(self, survey: Survey) -> Survey:
        if self.survey is None:
            notes, warnings = surveys.remarks(survey)
            self.notes, self.warnings = (*self.notes, *notes), (*self.warnings, *warnings)
        dropped = None if survey.valid.all() else self.layout.by_row(~survey.valid)
        self.cleaning, self.survey = replace(self.cleaning, dropped=dropped), survey
        return survey

    def _learn(self, gaps: Array, largest: float, was_row_wise: bool) -> None:
        """Adopt the first pass's mask. Its sums are invalid if they hold a point that now goes."""
        layout, earlier, dtype = self.layout, self.cleaning.dropped, self.dtype
        if not surveys.is_ordinary(largest):
            self.look_at_every_value()
        elif not gaps.any():
            everywhere = np.ones(layout.point_count, bool)
            self._adopt(Survey(everywhere, None, everywhere))
        else:
            coverage = 1 - layout.by_component(gaps).max(axis=0) / layout.snapshot_count
            self._adopt(Survey(surveys.valid_among(coverage, False), None, coverage))
        self.must_repeat_pass = self.dtype != dtype
        if self.cleaning.dropped is not None:
            cleared = gaps > 0 if was_row_wise else gaps == layout.snapshot_count
            cleared |= False if earlier is None else earlier
            self.must_repeat_pass |= bool((self.cleaning.dropped & ~cleared).any())

    def repeated_if_invalid(self, step: Callable[[], Outcome]) -> Outcome:
        """Run a step that may make the first pass, and again if that pass proves invalid."""
        with np.errstate(all="ignore") if self.survey is None else nullcontext():
            outcome = step()
        if self.must_repeat_pass:
            self.must_repeat_pass = False
            return step()
        return outcome

    @property
    def has_random_access(self) -> bool:
        """Tell whether rows can be read alone. If not, steps should share their gathers."""
        nothing = (np.empty(0, int),) * len(self.layout.row_shape)
        time_axis = self.layout.stored_axes.index("t")
        return not self.scheduler and take_rows(self.array, time_axis, nothing, 1) is not None

    @property
    def has_quick_snapshots(self) -> bool:
        """Tell whether a few snapshots can be read without reading most of the data."""
        axis, chunks = self.layout.stored_axes.index("t"), chunk_shape(self.array)
        is_strided = axis == len(chunks) - 1 and max(chunks) == 1
        return not is_strided and 3 * chunks[axis] <= self.layout.snapshot_count

    def prefetch(self, *rows: Array) -> None:
        """Read rows that later gathers will ask for, in one go."""
        wanted = np.setdiff1d(np.concatenate([part.ravel() for part in rows]), list(self._gathered))
        if len(wanted) and not self.has_random_access:
            self._gathered.update(zip(wanted.tolist(), self._gather_from_blocks(wanted)))

    def gather(self, rows: Array) -> Array:
        """Return a few rows as float64, shaped (*rows.shape, instants).

        Masked rows are zero. Until the first pass, what is missing there may still be NaN.
        """
        flat, instants = rows.ravel(), self.layout.snapshot_count
        if self.has_random_access:
            index, window = (
                np.unravel_index(flat, self.layout.row_shape),
                self.block_values * self.dtype.itemsize,
            )
            with reading_data():
                stored = take_rows(self.array, self.layout.stored_axes.index("t"), index, window)
        else:
            self.prefetch(flat)
            stored = np.array([self._gathered[row] for row in flat.tolist()]).reshape(-1, instants)
        cleaning = self.cleaning.of_rows(flat)
        with np.errstate(over="ignore", invalid="ignore"):
            values = cleaning.apply(np.asarray(stored), slice(0, instants))[0].astype(
                float, copy=False
            )
            if self.survey is None:
                gaps, largest = look_over(values, row_squares(values), cleaning.marker)
                if np.isinf(largest):
                    self.look_at_every_value()  # which says where
                values[gaps > 0] = np.nan
        if cleaning.dropped is not None:
            values[cleaning.dropped] = 0 if self.survey is not None else np.nan
        if self.fingerprint is not None:
            self.fingerprint.check_rows(flat, values, cleaning.dropped)
        return values.reshape(*rows.shape, instants)

    def _gather_from_blocks(self, rows: Array) -> Array:
        """Read distinct, ascending ``rows`` in a sweep over the bands that hold them."""
        slot = np.full(self.layout.row_count, -1)
        slot[rows] = np.arange(len(rows))
        wanted, raw = slot >= 0, replace(self, cleaning=Cleaning(self.dtype))
        values = np.empty((len(rows), self.layout.snapshot_count), self.dtype)
        task = Task(_rows_of, (wanted,), [partial(np.append, axis=1)])
        for band in raw.sweep("Reading rows", task, only=wanted, watch=False):
            values[slot[band.rows][wanted[band.rows]]] = band.sums[0]
        return values

    def adopt_read(
        self, rows: dict[int, Array], summed: Summed, gaps: Array, largest: float
    ) -> None:
        """Keep what one read gave: some whole rows, the sums, and each row's count of gaps."""
        dtype = self.dtype
        if self.survey is None:
            self._learn(gaps, largest, True)
            self.must_repeat_pass = False  # no row of the sums has seen another
        self._gathered.update(rows)
        self.summed = summed if self.dtype == dtype else None

    def answers_from_sums(self, task: Task) -> bool:
        return bool(self.summed and task.shortcut and task.shortcut.applies(self.summed))

    def finish_together(self, jobs: Sequence[Job[Any]]) -> None:
        """Do the jobs that are not done yet, in one pass."""
        waiting = [job for job in jobs if not job.is_done]

        def in_one_pass() -> None:
            first, *others = waiting
            first.start()
            for band in self.sweep(first.label, first.task, jobs=others):
                first.take(band)
            first.take(None)

        while waiting := [job for job in waiting if not job.is_done]:
            self.repeated_if_invalid(in_one_pass)

    def finish(self, job: Job[Outcome]) -> Outcome:
        """Return the job's outcome, from a pass of its own unless another has done it."""
        self.finish_together([job])
        return job.outcome

    def _bands_from_sums(self, task: Task) -> Iterator[Band]:
        assert self.summed is not None and task.shortcut is not None
        shape, dropped = self.layout.row_shape, self.cleaning.dropped
        budget = min(self.block_values // max(task.width, 1), _SUMMED_BAND)
        for region in plan((*shape, 1), (1,) * (len(shape) + 1), len(shape), range(1), budget)[0]:
            rows = rows_in(region, shape)
            sums = task.shortcut.function(self.summed.at(rows), *(v[rows] for v in task.by_row))
            for part in sums if dropped is not None else ():
                np.copyto(part, 0, "unsafe", dropped[rows])  # type: ignore[index]
            yield Band(region, rows, sums)

    def blocks(
        self, times: range, whole_rows: int = 0, width: int = 0
    ) -> tuple[list[Region], list[slice], int]:
        """Return the bands, the spans of time, and about how many values a block holds."""
        time_axis, chunks = self.layout.stored_axes.index("t"), list(chunk_shape(self.array))
        if whole_rows:
            chunks[time_axis] = len(times)
        budget = max(self.block_values, whole_rows * len(times))
        if width and in_memory(self.array):
            budget = min(budget, _BAND_RESULT * len(times) // (width * self.dtype.itemsize))
        return (*plan(self.array.shape, chunks, time_axis, times, budget), budget)

    def sweep(
        self,
        label: str,
        task: Task,
        *,
        times: range | None = None,
        only: Array | None = None,
        whole_rows: int = 0,
        watch: bool = True,
        jobs: Sequence[Job[Any]] = (),
    ) -> Iterator[Band]:
        """Make one pass. The first also finds what is missing, unless told not to ``watch``.

        Bands without a row in ``only`` are not read. ``whole_rows`` asks for blocks of about that
        many rows that span all of time. The ``jobs`` share the read, if one is needed.
        """
        if times is None and self.answers_from_sums(task):
            yield from self._bands_from_sums(task)
            return
        layout, watches = self.layout, watch and self.survey is None
        time_axis, row_shape = layout.stored_axes.index("t"), layout.row_shape
        regions, spans, budget = self.blocks(
            times or range(layout.snapshot_count), whole_rows, task.width
        )
        if only is not None:
            regions = [region for region in regions if only.reshape(row_shape)[region].any()]
        jobs = [job for job in jobs if not job.is_done]
        fingerprint = None if times else self.fingerprint
        tasks = [task, *(job.task for job in jobs)]
        tasks += [] if fingerprint is None else [fingerprint.task()]

        def work_on(region: Region) -> BandWork:
            rows = rows_in(region, row_shape)
            shares = [
                band_task._replace(by_row=tuple(v[rows] for v in band_task.by_row))
                for band_task in tasks
            ]
            return BandWork(shares, self.cleaning.of_rows(rows), time_axis, watches)

        if self.scheduler or is_dask(self.array):
            from .cluster import run_bands

            results = _read_remotely(run_bands(self.array, regions, spans, work_on, self.scheduler))
        else:
            limit = self.memory_limit or _FILE_BLOCK * _BLOCKS_PER_LIMIT * _MOST_THREADS
            room = limit // (_BLOCKS_PER_LIMIT * budget * self.dtype.itemsize)
            results = in_order(
                lambda region: work_on(region).run(self.array, region, spans),
                regions,
                min(room, _MOST_THREADS),
            )
        gaps, largest, dropped = (
            np.zeros(layout.row_count * watches, np.int32),
            0.0,
            self.cleaning.dropped,
        )
        for job in jobs:
            job.start()
        for sums, region in zip(progress.track(results, label, len(regions)), regions):
            rows = rows_in(region, row_shape)
            masked = None if dropped is None else dropped[rows]
            if fingerprint is not None:
                fingerprint.check(rows, sums[len(tasks) - 1], masked)
            if watches:
                gaps[rows], largest = sums[-1][0], max(largest, float(sums[-1][1]))
                unusable = (sums[-1][0] > 0) | (not largest < _LARGEST[self.dtype.itemsize])
                masked = unusable if masked is None else masked | unusable
            for band_task, parts in zip(tasks, sums) if masked is not None and masked.any() else ():
                for part in parts if band_task.is_row_wise else ():
                    np.copyto(part, 0, "unsafe", masked)
            for job, parts in zip(jobs, sums[1:]):
                job.take(Band(region, rows, parts))
            yield Band(region, rows, sums[0])
        if watches:
            self._learn(gaps, largest, task.is_row_wise or len(spans) == 1)
        for job in jobs if not self.must_repeat_pass else ():
            job.take(None)

    def require_unchanged(self) -> None:
        """Check the fingerprints in a pass of its own, before a copy reads without them."""
        for data in (self, self.measured):
            if data is not None and data.fingerprint is not None:
                list(data.sweep("Checking the data", Task(_nothing, is_row_wise=True)))

    def sum_by_row(self, label: str, task: Task, **options: Any) -> list[Array]:
        """Sweep, and join results whose last axis runs over the block's rows."""
        totals: list[Array] = []
        for band in self.sweep(label, task, **options):
            totals = totals or [
                np.empty((*part.shape[:-1], self.layout.row_count), part.dtype)
                for part in band.sums
            ]
            for total, part in zip(totals, band.sums):
                total[..., band.rows] = part
        return totals


def _read_remotely(bands: Iterator[list[Sums]]) -> Iterator[list[Sums]]:
    with reading_data():
        yield from bands


def _nothing(block: Block) -> Sums:
    return ()


def _rows_of(block: Block, wanted: Array) -> Sums:
    return (block.values[wanted],)


def _transposed(block: Block) -> Sums:
    return (block.values.T,)

"""The matrix of an array or of files, which owns the mask, the retries and the caches."""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ..errors import BlankSnapshots, listed
from ..machine import free_memory
from ..text import counted
from . import survey as surveys
from .blocks import Block, Sums, row_squares
from .cleaning import PIV_MARKER, Cleaning, look_over, missing
from .description import Snapshots
from .fingerprint import Fingerprint
from .layout import Array
from .matrix import FEWEST_DIGITS, Matrix, RowSample
from .one_read import block_length, summing_read
from .passes import make_pass
from .products import Moments, RowErrors, residual_request, rows_request
from .request import Combine, Outcome, Request, joined_by_row, outcome_of
from .sources import chunk_shape, in_memory, reading_data, take_rows
from .streamed import StreamedMatrix
from .summed import Summed
from .survey import Survey

_PREVIEW_INSTANTS = 3  # snapshots
_FILE_PASS_COST = 6
_WITNESSES = 400  # points that show which snapshots are blank
_NO_ROWS = np.empty(0, int)


@dataclass(eq=False, repr=False)
class StoredMatrix(Matrix):
    # A copy starts without these, since it may clean or cut the values otherwise.
    _preview: Survey | None = field(default=None, init=False)
    _fingerprint: Fingerprint | None = field(default=None, init=False)
    _gathered: dict[int, Array] = field(default_factory=dict, init=False)  # rows, as stored
    _summed: Summed | None = field(default=None, init=False)
    _outcomes: dict[Request[Any], Any] = field(default_factory=dict, init=False)
    _expected: list[Request[Any]] = field(default_factory=list, init=False)
    _expected_rows: list[Array] = field(default_factory=list, init=False)
    _key_rows: Array | None = field(default=None, init=False)

    @classmethod
    def of(cls, source: Snapshots, measured: Snapshots | None = None) -> StoredMatrix:
        return cls(
            source,
            Cleaning(source.dtype, source.marker),
            None,
            None if measured is None else cls.of(measured),
        )

    @property
    def has_random_access(self) -> bool:
        """Tell whether rows can be read alone."""
        source, nothing = self.source, (_NO_ROWS,) * len(self.layout.row_shape)
        taken = None if source.scheduler else take_rows(source.array, source.time_axis, nothing, 1)
        return taken is not None

    @property
    def is_by_snapshot(self) -> bool:
        """Tell whether a few snapshots can be read alone, and a few rows cannot."""
        axis, chunks = self.source.time_axis, chunk_shape(self.source.array)
        is_strided = axis == len(chunks) - 1 and max(chunks) == 1
        is_quick = not is_strided and 3 * chunks[axis] <= self.layout.snapshot_count
        return is_quick and not self.has_random_access

    @property
    def pass_cost(self) -> float:
        return 1 if in_memory(self.source.array) else _FILE_PASS_COST

    @property
    def has_whole_rows(self) -> bool:
        # In a series of files, one such block is the whole data.
        chunks = list(chunk_shape(self.source.array))
        chunks[self.source.time_axis] = self.layout.snapshot_count
        size = math.prod(chunks) * self.dtype.itemsize
        return size < 64_000_000 or size < min(free_memory() / 8, self.memory_limit / 2)

    def whole_columns(self, held: int) -> int:
        if (
            not self.is_by_snapshot
            or self.source.scheduler
            or self.measured
            or self.fill is not None
        ):
            return 0
        return block_length(self.source, held)

    # Requests.

    def expect(
        self, *requests: Request[Any], rows: Array | None = None, spanning: Array | None = None
    ) -> None:
        self._expected += requests
        if rows is not None and not self.has_random_access:
            self._expected_rows.append(rows.ravel())
        if spanning is not None:
            self._key_rows = spanning.ravel()

    def compute(self, request: Request[Outcome]) -> Outcome:
        if request in self._outcomes:
            return self._outcomes.pop(request)
        self._expected = [other for other in self._expected if other is not request]
        if self._summed and request.vectors is not None and self._summed.spans(request.vectors):
            return self._summed.answer(request, self.layout, self.masked_rows, self.block_values)
        return self._from_a_pass(request)

    def _from_a_pass(self, request: Request[Outcome]) -> Outcome:
        """Make a pass, which takes the expected requests along. The first also finds the mask."""
        checks = [self._fingerprint.request(self.masked_rows)] if self._fingerprint else []
        wanted = np.setdiff1d(
            np.concatenate([_NO_ROWS, *self._expected_rows]), list(self._gathered)
        )
        takes_rows = len(wanted) and self.fill is None and not self.cleaning.blank
        gathers = [self._gathering(wanted)] if takes_rows else []
        is_valid, is_first = False, self.survey is None
        while not is_valid:
            with np.errstate(all="ignore") if is_first else nullcontext():
                requests = [request, *self._expected, *checks, *gathers]
                made = make_pass(self.source, self.cleaning, requests, self.survey is None)
            is_valid = made.gaps is None or self._learn(made.gaps, made.largest, made.clears_gaps)
        outcome, *others = map(outcome_of, made.finishes)
        self._outcomes.update(zip(self._expected, others))
        self._expected = []
        if gathers:
            self._gathered.update(zip(wanted.tolist(), others[-1]))
        return outcome

    def times(self, right: Array, label: str) -> tuple[Array, Moments]:
        if self._summed and self._summed.spans(right):
            right = self._summed.projected(right)  # a fingerprint needs the very vector
        return super().times(right, label)

    def residuals(
        self, left: Array, right: Array, mean: Array | None, peaks: bool = False
    ) -> RowErrors:
        request = residual_request(left, right, mean, peaks)
        if not peaks and self._summed and self._summed.spans(right):
            errors = self.compute(request)
            # What lies outside the sums' span is known only as a difference of squares.
            least = FEWEST_DIGITS * np.finfo(self.dtype).eps * self._summed.squares.sum()
            if errors.squares.sum() > least:
                return errors
        return self._from_a_pass(request)

    # Rows and columns.

    def rows(self, rows: Array) -> Array:
        flat, instants, source = rows.ravel(), self.layout.snapshot_count, self.source
        if self.has_random_access:
            index = np.unravel_index(flat, self.layout.row_shape)
            window = self.block_values * self.dtype.itemsize
            with reading_data():
                stored = take_rows(source.array, source.time_axis, index, window)
        else:
            self._gather(flat)
            stored = np.array([self._gathered[row] for row in flat.tolist()]).reshape(-1, instants)
        cleaning = self.cleaning.of_rows(flat)
        with np.errstate(over="ignore", invalid="ignore"):
            values = cleaning.apply(np.asarray(stored), slice(0, instants))[0]
            values = values.astype(float, copy=False)
            if self.survey is None:
                gaps, largest = look_over(values, row_squares(values), cleaning.marker)
                if np.isinf(largest):
                    self.look_at_every_value()  # which says where
                values[gaps > 0] = np.nan
        if cleaning.dropped is not None:
            values[cleaning.dropped] = 0 if self.survey is not None else np.nan
        if self._fingerprint is not None:
            self._fingerprint.check_rows(flat, values, cleaning.dropped)
        return values.reshape(*rows.shape, instants)

    def _gather(self, rows: Array) -> None:
        """Read those of ``rows`` and of the expected rows that are not at hand yet."""
        wanted = np.setdiff1d(np.concatenate([rows, *self._expected_rows]), list(self._gathered))
        key_rows, self._key_rows, self._expected_rows = self._key_rows, None, []
        if not len(wanted):
            return
        if key_rows is not None and self.whole_columns(len(key_rows) + 2):
            nothing = RowSample(_NO_ROWS, np.empty(0))
            self._summed = self._summing_read(wanted, key_rows, nothing, len(key_rows) + 2)
            return
        request, raw = self._gathering(wanted), Cleaning(self.dtype, self.cleaning.marker)
        made = make_pass(self.source, raw, [request], self.survey is None, only=request.by_row[0])
        if made.gaps is not None:
            self._learn(made.gaps, made.largest, True)
        self._gathered.update(zip(wanted.tolist(), outcome_of(made.finishes[0])))

    def _gathering(self, rows: Array) -> Request[Array]:
        shape = self.layout.row_count, self.layout.snapshot_count
        request = rows_request("Reading rows", _rows_of, rows, *shape, self.dtype)
        return replace(request, combine=[partial(np.append, axis=1)])

    def _summing_read(
        self, rows: Array, key_rows: Array, sample: RowSample, width: int
    ) -> Summed | None:
        """Gather ``rows``, and return the sums unless their type proves too narrow."""
        dtype = self.dtype
        values, sums = summing_read(self.source, dtype, rows, key_rows, sample, width)
        if self.survey is None:
            self._learn(sums.gaps, sums.largest, True)  # no row of the sums has seen another
        self._gathered.update(zip(rows.tolist(), values))
        return sums.summed(dtype) if self.dtype == dtype else None

    def compressed(self, sample: RowSample, rank: int) -> Matrix:
        summed = self.whole_columns(rank) and self._summing_read(
            sample.rows, _NO_ROWS, sample, rank
        )
        if not summed:
            return self
        return StreamedMatrix(self.source, self.cleaning, self.survey, summed=summed)

    def columns(self, instants: Array) -> Array:
        values = self._stored_columns(instants)
        if self.survey is not None and self.masked_rows is not None:
            values[:, self.masked_rows] = np.nan
        return values.T

    def _stored_columns(self, instants: Array) -> Array:
        """Return (instants, rows) as they are stored, with NaN for what is missing."""
        source = self.source
        if isinstance(source.array, np.ndarray):
            by_time = np.moveaxis(source.array, source.time_axis, 0)
            values = np.array([by_time[n] for n in instants], self.dtype).reshape(len(instants), -1)
        else:
            combine = [partial(np.append, axis=0)]
            (values,) = self._raw(
                source.during(instants), "Reading a snapshot", _transposed, combine
            )
        largest = max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None))
        if self.cleaning.marker is not None or largest > 0.99 * PIV_MARKER:
            values[missing(values, self.cleaning.marker)] = np.nan
        return values

    def _raw(
        self, source: Snapshots, label: str, on_block: Callable[..., Sums], combine: Combine
    ) -> list[Array]:
        """Make a pass over the values as they are stored, with results for each row."""
        request = Request(
            label, on_block, partial(joined_by_row, self.layout.row_count), (), combine
        )
        return outcome_of(make_pass(source, Cleaning(self.dtype), [request]).finishes[0])

    # The mask.

    def look_at_every_value(self, keep_gaps: bool = False, keep_blanks: bool = False) -> Survey:
        if self.survey is not None and self.survey.changing is not None:
            return self.survey
        layout, inspect = self.layout, partial(surveys.inspect, marker=self.cleaning.marker)
        combine = [np.add, np.fmin, np.fmax]
        gaps, *extremes = self._raw(self.source, "Looking for gaps", inspect, combine)
        low, high = map(layout.by_component, extremes)
        surveys.refuse_infinities(layout, low, high)
        coverage = surveys.coverage_of(layout, gaps)
        if not keep_blanks:
            self._refuse_blanks(coverage)
        valid = surveys.valid_among(coverage, keep_gaps)
        largest = float(np.maximum(np.abs(low[:, valid]), np.abs(high[:, valid])).max())
        surveys.refuse_tiny(largest)
        if not surveys.is_ordinary(largest):
            self.cleaning = replace(self.cleaning, dtype=np.dtype(float))
        return self._adopt(Survey(valid, valid & (high > low).any(axis=0), coverage))

    def _refuse_blanks(self, coverage: Array) -> None:
        """Look for blank snapshots, if next to no point is free of gaps."""
        points = np.flatnonzero(coverage)
        if not len(points) or np.mean(coverage[points] == 1) > surveys.BLANK_SHARE:
            return
        drawn = np.random.default_rng(0).permutation(points)[:_WITNESSES]
        rows = self.layout.rows_of(drawn)
        wanted = np.sort(rows, axis=None)
        made = make_pass(self.source, Cleaning(self.dtype), [self._gathering(wanted)])
        values = outcome_of(made.finishes[0])[np.searchsorted(wanted, rows)]
        counts = (~missing(values, self.cleaning.marker)).all(axis=0).sum(axis=0)
        usual = np.median(counts[counts > 0]) if counts.any() else -1
        if len(blank := np.flatnonzero(counts <= surveys.BLANK_SHARE * usual)):
            raise BlankSnapshots(
                f"{counted(len(blank), 'snapshot')} hold next to no values: {listed(blank)} "
                "(counted from 0). Leave them out.",
                blank.tolist(),
            )

    def preview(self) -> Survey:
        """Survey the last few snapshots alone, or all of them if the gaps move."""
        if self.survey is not None and self.survey.changing is not None:
            return self.survey
        if self._preview is None:
            layout = self.layout
            values = self._stored_columns(np.arange(layout.snapshot_count)[-_PREVIEW_INSTANTS:])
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
            self.source = self.source.remarked(*surveys.remarks(survey, self.layout.region))
        dropped = None if survey.valid.all() else self.layout.by_row(~survey.valid)
        self.cleaning, self.survey = replace(self.cleaning, dropped=dropped), survey
        return survey

    def _learn(self, gaps: Array, largest: float, cleared_gaps: bool) -> bool:
        """Adopt the first pass's mask, and tell whether that pass's results hold under it."""
        layout, earlier, dtype = self.layout, self.masked_rows, self.dtype
        if not surveys.is_ordinary(largest):
            self.look_at_every_value()
        elif not gaps.any():
            everywhere = np.ones(layout.point_count, bool)
            self._adopt(Survey(everywhere, None, everywhere))
        else:
            coverage = surveys.coverage_of(layout, gaps)
            self._refuse_blanks(coverage)
            self._adopt(Survey(surveys.valid_among(coverage, False), None, coverage))
        if self.masked_rows is None or self.dtype != dtype:
            return self.dtype == dtype
        cleared = gaps > 0 if cleared_gaps else gaps == layout.snapshot_count
        cleared |= False if earlier is None else earlier
        return not (self.masked_rows & ~cleared).any()

    # Noticing a change.

    def seal(self, moments: Moments, rows: Array, values: Array) -> None:
        instants = self.layout.snapshot_count
        pairs = [(np.ones(instants), moments.sums), *filter(None, [moments.product])]
        if self.fill is not None:  # a fill is not the same to the bit
            rows, values = rows[:0], values[:0]
        vectors = np.column_stack([vector for vector, _ in pairs]).astype(self.dtype)
        products = [product for _, product in pairs]
        self._fingerprint = Fingerprint(vectors, products, moments.squares, rows, values)
        # The rows were gathered before that pass, and a solver may have written in between.
        self._fingerprint.check_rows(rows, values, None)

    def _view(self, **changes: Any) -> Matrix:
        if self._fingerprint is not None:  # the view will read without it
            make_pass(self.source, self.cleaning, [self._fingerprint.request(self.masked_rows)])
        return super()._view(**changes)


def _rows_of(block: Block, wanted: Array) -> Sums:
    return (block.values[wanted],)


def _transposed(block: Block) -> Sums:
    return (block.values.T,)

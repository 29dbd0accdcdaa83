"""The accumulator takes snapshots as they come, and keeps what lcSVD will ask of them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...algorithms.decomposition.truncation import modes_for
from ...algorithms.estimation.choice import Method
from ...algorithms.estimation.row_reservoir import RowReservoir
from ...algorithms.estimation.training_data import basis_size
from ...errors import InputError, listed
from ...machine import require_memory
from ...options import Settings
from ...readers.inputs.weights import read_weights
from ...snapshots import Array, Layout, RowSample, survey
from ...snapshots.cleaning import PIV_MARKER, Cleaning, missing
from ...snapshots.description import Snapshots
from ...snapshots.one_read import in_blocks
from ...snapshots.running_sums import RunningSums, offset_of
from ...snapshots.stored import StoredMatrix
from ...snapshots.streamed import StreamedMatrix, Unreadable
from ...text import counted
from ..lcsvd.sensors import given_points, placed_sensors
from ..steps.problem import Problem, pose

# The latest snapshots wait in a ring, and are summed when it is full. More of them save arithmetic
# and lengthen the player, and take more memory.
_RING_BYTES = 128_000_000
_RING_LENGTHS = (16, 96)

_REFUSED = {
    "snapshot_stride": "needs the skipped snapshots again; give fewer snapshots instead",
    "conditions": "needs each condition again for its test",
    "probe_log": "needs all the fields to match the log",
    "measures": "is not kept by the running sums; leave it out",
    "accuracy": "needs several passes; give sensors, or all",
    "scheduler": "has no work to share",
}


def refuse_what_needs_more_reads(settings: Settings) -> None:
    for name, reason in _REFUSED.items():
        value = settings[name]
        if value is not None and value is not False and not (type(value) is int and value == 1):
            raise InputError(f"Snapshots that are seen once cannot take {name}, which {reason}.")
    if settings["gaps"] == "fill":
        raise InputError("Filling gaps needs the snapshots again. Set gaps to 'drop'.")
    if settings["sensors"] == "all" and settings["modes"] is None:
        raise InputError("With all sensors in one read, give modes: any other cut comes too late.")
    if settings["sensors"] == "all" and settings["scaling"] in ("std", "rms"):
        raise InputError(
            "With all sensors in one read, scaling must be known from the start. Give a number "
            "for each component."
        )


def with_instants(layout: Layout, count: int, times: Array | None) -> Layout:
    """Return the layout of ``count`` snapshots that are stored with time first."""
    shape = tuple(count if axis == "t" else n for axis, n in zip(layout.axes, layout.shape))
    return replace(layout, shape=shape, stored_axes="t" + layout.row_axes, times=times)


class Accumulator:
    """The sensors are placed on the first ring of snapshots, whatever blocks they came in."""

    skipped: tuple[int, ...] = ()  # among all that were seen, which ``times`` covers too

    def __init__(self, settings: Settings, first: Snapshots) -> None:
        self.settings, self.layout = dict(settings), with_instants(first.layout, 2, None)
        if isinstance(settings["weights"], str):  # it may name a variable of this block alone
            weights = read_weights(
                settings["weights"],
                StoredMatrix.of(first),
                lambda: first.origin.look_into().contents,
            )
            self.settings["weights"] = weights.reshape(self.layout.grid_shape)
        source = first.origin.data if isinstance(first.origin.data, Path) else None
        self.origin, self.notes = first.origin._replace(data=source), first.notes
        self.warnings = first.warnings
        length = int(np.clip(_RING_BYTES // (8 * self.layout.row_count), *_RING_LENGTHS))
        self.ring = np.zeros((length, self.layout.row_count), first.dtype)
        self.count = self.summed_count = 0
        self.times: list[float] | None = []
        self.points = given_points(self.layout, settings)
        self.sums: RunningSums | None = None
        self.metric: Array | None = None
        self.readings: list[Array] = []  # each (instants, sensors' rows)
        self.reservoir: RowReservoir | None = None

    @property
    def seen_count(self) -> int:
        return self.count + len(self.skipped)

    def kept_times(self) -> Array | None:
        """Return the times of the snapshots that count. Their places stand in after a hole."""
        kept, step = np.delete(np.arange(self.seen_count), self.skipped), self.settings["time_step"]
        if self.times:
            return np.array(self.times)[kept]
        return (step or 1.0) * kept if step or np.any(np.diff(kept) > 1) else None

    def add(self, data: Snapshots) -> None:
        """Take opened snapshots on the same grid. If they are refused, none of them counts."""
        count, length = data.layout.snapshot_count, len(self.ring)
        spans = [slice(at, min(at + length, count)) for at in range(0, count, length)]
        times = self._checked_times(data.layout.times)
        if isinstance(data.array, np.ndarray):
            refuse_infinities(data.array)
        order = [1 + data.layout.row_axes.index(axis) for axis in self.layout.row_axes]
        for block, span in zip(in_blocks(data, spans), spans):
            stored = block.reshape(-1, *data.layout.row_shape).transpose(0, *order)
            self.add_stored(stored, None if times is None else times[span])

    def _checked_times(self, times: Array | None) -> Array | None:
        if times is not None and self.times and times[0] <= self.times[-1]:
            raise InputError(
                f"These snapshots start at t = {times[0]:g}, but the earlier ones reach "
                f"{self.times[-1]:g}. Give each instant once, in the order of time."
            )
        return times

    def add_stored(self, block: Array, times: Array | None = None) -> None:
        """Take (instants, *row_shape), without the snapshots that would spoil the sums.

        A gap costs its point for good, so those are the ones that lack most of the values of the
        one before, besides any with infinities.
        """
        if block.dtype.kind != "f" or block.dtype.itemsize > self.ring.dtype.itemsize:
            self.ring = self.ring.astype(float, copy=False)
        self.times = None if times is None else self.times
        length, counts = len(self.ring), self._value_counts(block)
        before = self._value_counts(self.ring[(self.count - 1) % length][None])[0] * (
            self.count > 0
        )
        for number, (snapshot, count) in enumerate(zip(block, counts)):
            if self.sums is None and 2 * before <= count:  # the first ones were the poor ones
                self.skipped, self.count = tuple(range(self.seen_count)), 0
            if 2 * count <= before:
                self.skipped += (self.seen_count,)
            else:
                if self.count - self.summed_count == length:
                    self.sum_the_waiting()
                self.ring[self.count % length].reshape(snapshot.shape)[:] = snapshot
                self.count, before = self.count + 1, count
            if self.times is not None and times is not None:
                self.times.append(float(times[number]))

    def _value_counts(self, block: Array) -> Array:
        """Count each snapshot's values that are not missing, and none if any is infinite."""
        axes, marker = tuple(range(1, block.ndim)), self.settings["missing_value"]
        if marker is None and max(block.max(), -float(block.min())) < 0.99 * PIV_MARKER:
            return np.full(len(block), block[0].size)
        return (~missing(block, marker)).sum(axes) * ~np.isinf(block).any(axes)

    def _in_memory(self, block: Array, times: Array | None) -> StoredMatrix:
        layout, marker = (
            with_instants(self.layout, len(block), times),
            self.settings["missing_value"],
        )
        stored = block.reshape(-1, *layout.row_shape)
        return StoredMatrix.of(Snapshots(stored, layout, block.dtype, marker, origin=self.origin))

    def _placed(self, block: Array) -> tuple[Problem, Array | None]:
        settings = self.settings
        first_look = {**settings, "history": "none", "nonlinear": False}
        if settings["scaling"] in ("std", "rms"):  # the sensors' span does not depend on them
            first_look["scaling"] = "none"
        problem = pose(self._in_memory(block, None), first_look)
        if settings["sensors"] == "all":
            return problem, None
        return problem, placed_sensors(problem, settings, self.points).points

    def _start(self, block: Array) -> RunningSums:
        settings, layout = self.settings, self.layout
        try:
            problem, self.points = self._placed(block)
        except InputError:  # the flow may still be at rest, so let every valid point change
            has_gaps = missing(block, settings["missing_value"]).any(axis=0)
            problem, self.points = self._placed(np.where(has_gaps, np.nan, [[1.0], [2.0]]))
        if self.points is None:
            key_rows, width = np.empty(0, int), 4 * settings["modes"] + 24
        else:
            key_rows = layout.rows_of(self.points).ravel()
            modes = settings["modes"] or modes_for(len(self.points), settings["mode_fraction"] or 0)
            method = Method(settings["history"], settings["nonlinear"])
            width, self.reservoir = (
                max(basis_size(len(key_rows), method), modes),
                RowReservoir(layout),
            )
        self.metric = problem.weighting.metric
        require_memory(8 * width * layout.row_count, "The running sums", "Use fewer sensors.")
        offset = offset_of(block, settings["missing_value"]).astype(float)
        return RunningSums(offset, key_rows, width + 2, settings["missing_value"])

    def sum_the_waiting(self) -> None:
        """Sum the snapshots that wait in the ring. Unless it is full, none can follow them."""
        block = self.ring[: self.count - self.summed_count]
        sums = self.sums = self.sums or self._start(block)
        rows, factors = None, self.metric
        if self.reservoir is not None:
            rows, factors = self.reservoir.rows, self.reservoir.factors
            factors = factors if self.metric is None else factors * self.metric[rows]
        sums.add(block, rows, factors)
        self.readings.append(block[:, sums.key_rows])
        self.summed_count = self.count
        if self.reservoir is not None:
            variance = np.maximum(sums.squares - sums.products[0] ** 2, 0) * (sums.gaps == 0)
            self.reservoir.add(
                block, variance if self.metric is None else variance * self.metric**2
            )

    def finished(self) -> StreamedMatrix:
        """End the record, and return it as the workflows take it."""
        self.sum_the_waiting()
        assert self.sums is not None
        sums, count, times = self.sums, self.count, self.kept_times()
        layout, warnings = with_instants(self.layout, count, times), self.warnings
        if self.skipped:
            warnings += (
                f"Left out {counted(len(self.skipped), 'snapshot')} with infinities, or blank for "
                f"the most part: {listed(self.skipped)} (counted from 0).",
            )
        survey.refuse_tiny(sums.largest)
        coverage = survey.coverage_of(layout, sums.gaps)
        if coverage.max() < 1:
            raise InputError(
                "Every point has had a gap, and one read cannot fill them. Run repair first."
            )
        valid = survey.valid_among(coverage, False)
        changing = valid & layout.by_component(sums.squares > 0).any(axis=0)
        seen = survey.Survey(valid, changing, coverage)
        dropped = None if valid.all() else layout.by_row(~valid)
        cleaning = Cleaning(self.ring.dtype, sums.marker, dropped)

        instants = np.arange(count)[-len(self.ring) :]
        latest = self._in_memory(
            self.ring[instants % len(self.ring)], None if times is None else times[instants]
        )
        rows = dict(zip(sums.key_rows.tolist(), np.vstack(self.readings).T))
        sampled, factors = np.empty(0, int), np.empty(0)
        if self.reservoir is not None:
            sampled, factors = self.reservoir.rows, self.reservoir.factors
            rows.update(zip(sampled.tolist(), np.vstack(self.reservoir.blocks).T))
        dtype, latest = self.ring.dtype, replace(latest, cleaning=cleaning, survey=seen)
        unreadable = Unreadable((count, *layout.row_shape), dtype)
        source = Snapshots(
            unreadable, layout, dtype, sums.marker, self.notes, warnings, origin=self.origin
        )
        return StreamedMatrix(
            source.remarked(*survey.remarks(seen)),
            cleaning,
            seen,
            summed=sums.summed(dtype),
            kept_rows=rows,
            sample=RowSample(sampled, factors),
            last_columns=latest,
        )


def refuse_infinities(values: Array) -> None:
    if np.isinf([np.fmin.reduce(values, None), np.fmax.reduce(values, None)]).any():
        raise InputError(
            "These snapshots hold infinities, so they were not taken. Leave out those where the "
            "run diverged, or set those values to NaN."
        )

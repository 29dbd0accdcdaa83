"""The causal rules for faulty readings, one instant at a time and in bounded memory.

All arrays are (readings,).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...snapshots import Array
from .faults import FEWEST_TO_JUDGE, STUCK_RUN, UNIQUE, WILD, unnamed_cost
from .gaussian import expected_square
from .innovations import CHANCE, MEMORY, Innovations, ReadingsModel

_ALARM = 1.5 * UNIQUE  # higher than afterwards, since a step cannot wait to see a gust pass
_PATIENCE = 6  # steps between two searches for a culprit, each of which takes many steps' time


class RecentTotal:
    """The sum of the latest ``MEMORY`` rows, formed afresh so that no rounding builds up."""

    def __init__(self, width: int) -> None:
        self._rows, self._ones, self._oldest = np.zeros((MEMORY, width)), np.ones(MEMORY), 0

    def after(self, row: Array | Sequence[float]) -> Array:
        self._rows[self._oldest] = row
        self._oldest = (self._oldest + 1) % MEMORY
        return self._ones.dot(self._rows)


class StuckWatch:
    """The rule of ``faults.stuck_readings``, from counts of the readings so far."""

    def __init__(self, may_stick: Array) -> None:
        count, self._is_watched = len(may_stick), ~may_stick
        self._previous, self._low, self._high = np.full((3, count), np.nan)
        self._clipped_at = np.full((2, count), np.nan)
        self._repeats, self._runs, self._pairs = np.zeros((3, count))
        self._has_clipped = False

    def marked(self, reading: Array) -> Array:
        is_repeat, self._previous = reading == self._previous, reading
        is_inside = (reading > self._low) & (reading < self._high)
        low, high = np.fmin(self._low, reading), np.fmax(self._high, reading)
        self._low, self._high = low, high
        self._repeats = (self._repeats + 1) * is_repeat
        self._runs += is_inside > is_repeat
        if not (self._has_clipped or np.count_nonzero(is_repeat)):
            return is_repeat
        self._pairs += is_inside & (self._repeats == 1)
        has_moved = low < high
        dwells = (reading == (low, high)) & (has_moved & (self._repeats >= STUCK_RUN // 2))
        if np.count_nonzero(dwells):
            self._clipped_at, self._has_clipped = np.where(dwells, reading, self._clipped_at), True
        is_stuck = (self._repeats >= STUCK_RUN - 1) | (reading == self._clipped_at).any(axis=0)
        return is_stuck & (self._pairs <= 1 + self._runs / 20) & self._is_watched & has_moved.any()


class WildWatch:
    """The rule of ``faults.wild_readings``, from counts of the readings so far."""

    def __init__(self, trained: Array) -> None:
        self._low, self._high, self._tame_lead = trained[0] - WILD, trained[1] + WILD, 0

    def marked(self, values: Array) -> Array:
        is_wild = (values < self._low) | (values > self._high)
        self._tame_lead += int(np.count_nonzero(values == values) - 2 * np.count_nonzero(is_wild))
        return is_wild if self._tame_lead >= 0 else np.zeros_like(is_wild)


class InstantModel:
    """``ReadingsModel.innovations`` of one instant, in far fewer NumPy calls."""

    def __init__(self, model: ReadingsModel) -> None:
        self.of_series, self._patchwork = model.innovations, model.law
        self._law, marginal = model.law.laws[0], model.marginal_variances
        self._usual, self._worst_fold = model.usual, model.worst_fold
        self._diagonal, self._least_precision = model.precisions, 1 / marginal
        self.usual_over_law = model.usual * self._diagonal
        self._most_usual = np.maximum(model.usual, marginal)

    def innovations(self, values: Array, cost: Array | None = None) -> tuple[Innovations, float]:
        """Also return the expectation of ‖``cost`` e‖², for the error e of the filled values."""
        if len(self._patchwork.laws) > 1:  # here the calls no longer count
            misfit, usual, _ = self.of_series(values[None])
            loss = self._patchwork.completed(values[None], cost)[1][0]
            return Innovations(misfit[0], usual[0], self._worst_fold), float(loss)
        empty, precision = np.isnan(values).nonzero()[0], self._law.precision
        if not len(empty):
            misfit = values.dot(precision) / self._diagonal
            return Innovations(misfit, self._usual, self._worst_fold), 0.0
        filled, rows = values.copy(), precision.take(empty, 0)
        filled[empty] = 0
        filled[empty], covariance = self._law.conditional(filled, empty)
        lost = np.add.reduce(covariance.dot(rows) * rows)
        remaining = np.maximum(self._diagonal - lost, self._least_precision)
        misfit = filled.dot(precision) / remaining
        misfit[empty] = np.nan
        usual = np.minimum(self.usual_over_law / remaining, self._most_usual)
        loss = 0 if cost is None else expected_square(cost.take(empty, 1), covariance)
        return Innovations(misfit, usual, self._worst_fold), float(loss)


class ProbeWatch:
    """A cheap test of the latest innovations, which says when to seek a faulty probe."""

    def __init__(self, count: int) -> None:
        self._scores, self._quiet_steps, self._latest = RecentTotal(count), 0, np.zeros(count)
        self._instants = 0

    def unnamed_cost(self, costs: Array, worst_fold: float) -> float:
        if self._latest[self._latest.argmax()] <= CHANCE * worst_fold * self._instants:
            return 0.0
        return float(unnamed_cost(self._latest, self._instants, costs, worst_fold))

    def is_alarmed(self, innovations: Innovations) -> bool:
        scores, before = np.fmax(innovations.squared_scores, 0.0), self._latest
        self._latest, self._instants = self._scores.after(scores), min(self._instants + 1, MEMORY)
        self._quiet_steps -= 1
        if self._latest[self._latest.argmax()] <= _ALARM * innovations.worst_fold * max(
            self._instants, FEWEST_TO_JUDGE
        ):
            return False
        # A misfit that no probe explained is looked into again now and then, or when it leaps.
        if self._quiet_steps > 0 and scores.max() < before.max() / 2:
            return False
        self._quiet_steps = _PATIENCE
        return True


class Quarantine:
    """Readings with a lasting fault stay out, until they have agreed with the rest for a while."""

    def __init__(self, count: int) -> None:
        self.is_held, self._sound_run = np.zeros(count, bool), np.zeros(count)
        self.holds_any, self._scores = False, RecentTotal(count)

    def admit(self, readings: Array) -> None:
        self._sound_run[readings] = 0
        self.is_held, self.holds_any = (
            self.is_held | readings,
            self.holds_any or bool(readings.any()),
        )

    def review(self, scores: Array) -> None:
        """Take the squared scores of the readings, from estimates without those held."""
        self._sound_run += scores == scores
        totals = self._scores.after(np.fmax(scores, 0.0) * self.is_held)
        self.is_held = self.is_held & ((self._sound_run < MEMORY) | (totals > CHANCE * MEMORY))
        self.holds_any = bool(self.is_held.any())

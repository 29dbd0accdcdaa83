"""The causal rules for faulty readings, one instant at a time and in bounded memory.

All arrays are (readings,).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...snapshots import Array
from .faults import STUCK_RUN, UNIQUE, WILD, corrections
from .gaussian import expected_square
from .innovations import MEMORY, Innovations, ReadingsModel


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
    """A cheap test of whether one probe explains the misfit, ahead of ``corrections``.

    ``model`` predicts readings with a probe left out. A filter's residuals need none.
    """

    def __init__(self, count: int, sensors: int, model: InstantModel | None) -> None:
        self._sensors, self._model, self._sensor_of = sensors, model, np.arange(count) % sensors
        self._scores, self._counts = RecentTotal(count), RecentTotal(count)
        self._excess, self._overall, self._instants = RecentTotal(2), 0.0, 0
        # The corrections are running means of running means, so they look twice as far back.
        self._latest: deque[tuple[Array, Array, Array]] = deque(maxlen=2 * MEMORY)

    def mended(self, values: Array, innovations: Innovations) -> tuple[Array, Array] | None:
        """Return the faulty values and the corrected values, or None if all are sound."""
        self._latest.append((values, innovations.values, innovations.usual))
        if self._sensors < 2 or not self._has_culprit(values, innovations):
            return None
        readings, misfits, usuals = map(np.array, zip(*self._latest))
        without = None if self._model is None else partial(self._model.of_series, readings)
        marked, correction = corrections(
            Innovations(misfits, usuals, innovations.worst_fold), without, self._sensors, True
        )
        return (marked[-1], values - correction[-1]) if marked[-1].any() else None

    def _has_culprit(self, values: Array, innovations: Innovations) -> bool:
        """Tell whether the others agree without one suspect, and do not without the next."""
        unique, (scores, is_present) = UNIQUE * innovations.worst_fold, _scores(innovations)
        means = self._scores.after(scores) / (self._counts.after(is_present) + 1e-100)
        is_suspect = bool(means[means.argmax()] > unique)
        if is_suspect:
            suspects = (-means.reshape(-1, self._sensors).max(axis=0)).argsort()[:2]
            excess = [self._excess_without(each, values, innovations) for each in suspects]
        else:
            excess = [_excess(scores, is_present)] * 2
        self._instants += 1
        least, most = sorted(self._excess.after(excess).tolist())
        count = min(self._instants, MEMORY)
        remaining = max(least / count, 1)
        self._overall += (remaining - self._overall) / self._instants
        return is_suspect and unique * max(remaining, self._overall) < most / count

    def _excess_without(self, sensor: int, values: Array, innovations: Innovations) -> float:
        is_out = self._sensor_of == sensor
        if self._model is None:
            trial = innovations._replace(values=np.where(is_out, np.nan, innovations.values))
        else:
            trial = self._model.innovations(np.where(is_out, np.nan, values))[0]
        return _excess(*_scores(trial))


def _scores(innovations: Innovations) -> tuple[Array, Array]:
    """Return the squared scores, with 0 for a missing value, and which values are present."""
    scores = innovations.squared_scores
    return np.fmax(scores, 0.0), scores == scores


def _excess(scores: Array, is_present: Array) -> float:
    return float(np.add.reduce(scores)) - int(np.count_nonzero(is_present))

"""The causal estimate, one instant at a time. A time series with history "past" takes these steps.

A step costs about as much as its number of NumPy calls, so the terms are written out for a single
instant. Each running sum is a ring of its latest terms.
"""

from __future__ import annotations

from collections import deque
from functools import partial
from typing import Any, Callable, NamedTuple, cast

import numpy as np

from ...snapshots import Array
from .choice import Choice, Method
from .faults import STUCK_RUN, faulty_readings
from .field_estimator import FieldEstimator
from .innovations import CHANCE, MEMORY, Calibration, Innovations, Novelty
from .live_faults import InstantModel, ProbeWatch, Quarantine, RecentTotal, WildWatch
from .quantities import QuantityEstimate
from .switching import Filtered, better_of


class TrackedInstant(NamedTuple):
    """One instant of an ``Estimate``. Its errors are shares of the field's variance."""

    is_filtered: bool
    is_unlike: bool
    gap_loss: float
    novelty: float
    hardness: float  # of the missing values, over what the law says
    is_faulty: Array
    readings: Array  # as they were used, in standard units
    innovations: Innovations
    filtered: Filtered | None  # of this one instant


class Tracker:
    """A causal estimator, fitted when it is made, whose steps change a state of fixed size."""

    def __init__(self, estimator: FieldEstimator, noise: Array, method: Method, rate: int) -> None:
        """The steps come ``rate`` times as often as the filter's, so each phase has its state."""
        self._rate = rate
        self._estimator, self.choice = estimator, estimator.choice(noise, method)
        self._map = estimator.static_map(noise)
        self._model = InstantModel(estimator.readings_model(noise))
        self._calibration = estimator.calibration(noise)
        self._loads = estimator.quantity_map(noise, method)
        self._score_costs = estimator.cost_of_scores(noise)
        self._cost = estimator.cost_of_readings(noise)
        # A trial step with a missing value fills the caches of the laws and of the filter.
        self.reset()
        self.step(np.append(np.nan, np.zeros(len(estimator.scale) - 1)))
        self._map.weights(np.full((1, len(estimator.scale)), np.nan))
        self.reset()

    def reset(self) -> None:
        estimator, count = self._estimator, len(self._estimator.scale)
        self._wild = WildWatch(estimator.range)
        self._forget_the_misfit()
        self._quarantine = Quarantine(count)
        # The latest readings as they were used, each with its phase's state before it.
        self._latest: deque[tuple[Array, Any]] = deque(maxlen=2 * MEMORY)
        state = None if self.choice is None else self.choice.estimator.initial_state()
        self._states = deque([state] * self._rate)  # the next phase's comes first

    def _forget_the_misfit(self) -> None:
        count = len(self._estimator.scale)
        self._static_watch, self._filter_watch = ProbeWatch(count), ProbeWatch(count)
        self._static_terms, self._filter_terms = RecentTotal(4), RecentTotal(3)

    def step(self, values: Array) -> TrackedInstant:
        """Take (readings,) in standard units, with NaN for no value. The array is kept."""
        choice, filtered = self.choice, None
        is_faulty = self._wild.marked(values)
        values[is_faulty] = np.nan

        logged, quarantine = values.copy(), self._quarantine
        if is_reviewed := quarantine.holds_any:
            is_faulty |= quarantine.is_held & (values == values)
            values[is_faulty] = np.nan
        self._states.rotate(-1)
        self._latest.append((values, self._states[-1]))

        innovations, gap_loss = self._model.innovations(values, self._cost)
        if self._static_watch.is_alarmed(innovations) and self._left_out(self._model.of_series):
            innovations, gap_loss = self._model.innovations(values, self._cost)
        if choice is not None:
            filtered = self._filtered(choice, values)
            is_alarmed = choice.is_relied_on and self._filter_watch.is_alarmed(filtered.residuals)
            if is_alarmed and self._left_out(lambda *cells: self._replayed(*cells)[0]):
                innovations, gap_loss = self._model.innovations(values, self._cost)
                filtered = self._filtered(choice, values)
        is_faulty |= (values != values) & (logged == logged)
        if is_reviewed:
            scores = self._model.of_series(logged[None], is_faulty[None]).squared_scores[0]
            if choice is not None and choice.is_relied_on and filtered is not None:
                misfit = logged - choice.series.observation_matrix.dot(filtered.states[0])
                scores = np.maximum(
                    scores, filtered.residuals._replace(values=misfit).squared_scores
                )
            quarantine.review(scores)

        terms, ratios = _terms(self._calibration, innovations)
        sums = self._static_terms.after((*terms, ratios.dot(self._model.usual_over_law))).tolist()
        novelty = _novelty(sums, innovations.worst_fold)
        hardness = max(sums[3] / max(sums[0], 1), 1)
        gap_loss = min(gap_loss * hardness, max(gap_loss, 1))
        if choice is None or filtered is None:
            is_filtered = is_unlike = False
            added = float(self._calibration.added_error(novelty.growth, novelty.share))
        else:
            residuals = filtered.residuals
            sums = self._filter_terms.after(_terms(choice.calibration, residuals)[0]).tolist()
            verdict = better_of(
                choice,
                self._calibration,
                novelty,
                _novelty(sums, residuals.worst_fold),
                cast(Array, gap_loss),
                filtered.gap_losses.item(0),
            )
            is_filtered, is_unlike = bool(verdict.is_filtered), bool(verdict.is_unlike)
            gap_loss, added = float(verdict.gap_loss), float(verdict.novelty)
        if not is_filtered:
            unnamed = self._static_watch.unnamed_cost(self._score_costs, innovations.worst_fold)
            added = max(added, unnamed)
        return TrackedInstant(
            is_filtered,
            is_unlike,
            gap_loss,
            added,
            hardness,
            is_faulty,
            values,
            innovations,
            filtered,
        )

    def weights(self, step: TrackedInstant) -> Array:
        series = self._estimator.series
        if step.is_filtered and series is not None and step.filtered is not None:
            return series.to_weights.dot(step.filtered.states[0])
        return self._map.weights((step.readings * self._estimator.scale)[None])[:, 0]

    def quantities(self, step: TrackedInstant) -> QuantityEstimate | None:
        if self._loads is None:
            return None
        is_filtered, novelty = np.array([step.is_filtered]), np.array([step.novelty])
        filtered = step.filtered and (step.filtered.states, step.filtered.gap_losses)
        return self._loads.estimate(
            step.readings[None], step.hardness, is_filtered, filtered, novelty
        )

    def _left_out(self, misfits: Callable[[Array, Array | None], Innovations]) -> bool:
        """Seek a faulty probe in the latest readings. If there is one, take it out of them."""
        readings = np.array([values for values, _ in self._latest])
        without = partial(misfits, readings)
        marked = faulty_readings(without(None), without, self._estimator.sensors)
        if not marked.any():
            return False
        for (values, _), cells in zip(self._latest, marked):
            values[cells] = np.nan
        missing = np.isnan(readings[-STUCK_RUN:]) | marked[-STUCK_RUN:]
        self._quarantine.admit(marked[-1] & missing.all(axis=0) & (len(readings) >= STUCK_RUN))
        self._forget_the_misfit()
        if self.choice is not None:
            befores = self._replayed(readings, marked)[1]
            pairs = zip(self._latest, befores)
            self._latest = deque([(values, state) for (values, _), state in pairs], 2 * MEMORY)
            for back in range(1, min(self._rate, len(readings))):
                values, before = self._latest[-1 - back]
                self._states[-1 - back] = self.choice.estimator.update(before, values[None, None])[
                    0
                ]
        return True

    def _replayed(self, readings: Array, left_out: Array | None) -> tuple[Innovations, list[Any]]:
        """Filter the latest readings again. Also return the state before each."""
        assert self.choice is not None
        used = readings if left_out is None else np.where(left_out, np.nan, readings)
        states, posteriors = [state for _, state in self._latest][: self._rate], []
        for at, values in enumerate(used):
            after, posterior = self.choice.estimator.update(states[at], values[None, None])
            states.append(after)
            posteriors.append(posterior)
        means, variances = map(np.concatenate, zip(*posteriors))
        return Filtered.of(self.choice, readings, used, means[:, 0], variances).residuals, states

    def _filtered(self, choice: Choice, values: Array) -> Filtered:
        """Move this phase's filter on by one instant, whose residuals come as (readings,)."""
        before, row = self._latest[-1][1], values[None]
        self._states[-1], (mean, variance) = choice.estimator.update(before, row[None])
        states, (misfit, usual, worst), losses = Filtered.of(choice, row, row, mean[0], variance)
        return Filtered(states, Innovations(misfit[0], usual[0], worst), losses)


def _novelty(sums: list[float], worst_fold: float) -> Novelty:
    """Return ``Calibration.novelty`` of one instant, in plain numbers."""
    count = max(sums[0], 1)
    ratio, response = sums[1] / count, sums[2] / count + 1e-100
    chance = CHANCE * (1 + (2 / count) ** 0.5)
    growth = max(min(ratio, worst_fold) / chance - 1, 0.0)
    share = max(ratio - max(chance, worst_fold), 0.0) / response
    return Novelty(*cast("list[Array]", [growth, share, ratio / response]))


def _terms(calibration: Calibration, innovations: Innovations) -> tuple[tuple[float, ...], Array]:
    """Return ``Calibration.terms`` of one instant, and each reading's part of ρ."""
    values = innovations.values
    is_present = values == values
    weights, squares = is_present / (innovations.usual + 1e-16), np.fmax(values * values, 0.0)
    count = int(np.count_nonzero(is_present))
    return (count, squares.dot(weights), calibration.response.dot(weights)), squares * weights

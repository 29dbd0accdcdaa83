"""The causal estimate, one instant at a time. A time series with history "past" takes these steps.

A step costs about as much as its number of NumPy calls, so the terms are written out for a single
instant. Each running sum is a ring of its latest terms.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple, cast

import numpy as np

from ...snapshots import Array
from .choice import Choice, Method
from .field_estimator import FieldEstimator
from .innovations import CHANCE, Calibration, Innovations, Novelty
from .live_faults import InstantModel, ProbeWatch, RecentTotal, WildWatch
from .switching import better_of


class TrackedInstant(NamedTuple):
    """One instant of an ``Estimate``. Its errors are shares of the field's variance."""

    is_filtered: bool
    is_unlike: bool
    gap_loss: float
    novelty: float
    is_faulty: Array
    readings: Array  # as they were used, in standard units
    innovations: Innovations
    states: Array | None  # of the filter, as are its residuals
    residuals: Innovations | None


class Tracker:
    """A causal estimator, fitted when it is made, whose steps change a state of fixed size."""

    def __init__(self, estimator: FieldEstimator, noise: Array, method: Method, rate: int) -> None:
        """The steps come ``rate`` times as often as the filter's, so each phase has its state."""
        self._rate = rate
        self._estimator, self.choice = estimator, estimator.choice(noise, method)
        self._map = estimator.static_map(noise)
        self._model = InstantModel(estimator.readings_model(noise))
        self._calibration = estimator.calibration(noise)
        self._cost = estimator.cost_of_readings(noise)
        # A trial step with a missing value fills the caches of the laws and of the filter.
        self.reset()
        self.step(np.append(np.nan, np.zeros(len(estimator.scale) - 1)))
        self._map.weights(np.full((1, len(estimator.scale)), np.nan))
        self.reset()

    def reset(self) -> None:
        estimator, count = self._estimator, len(self._estimator.scale)
        self._wild = WildWatch(estimator.range)
        self._static_watch = ProbeWatch(count, estimator.sensors, self._model)
        self._filter_watch = ProbeWatch(count, estimator.sensors, None)
        self._static_terms, self._filter_terms = RecentTotal(4), RecentTotal(3)
        state = None if self.choice is None else self.choice.estimator.initial_state()
        self._states = deque([state] * self._rate)  # the next phase's comes first

    def step(self, values: Array) -> TrackedInstant:
        """Take (readings,) in standard units, with NaN for no value. The array is kept."""
        choice, states, residuals = self.choice, None, None
        is_faulty = self._wild.marked(values)
        values[is_faulty] = np.nan

        innovations, gap_loss = self._model.innovations(values, self._cost)
        if mended := self._static_watch.mended(values, innovations):
            is_faulty, values = is_faulty | mended[0], mended[1]
            innovations, gap_loss = self._model.innovations(values, self._cost)
        if choice is not None:
            self._states.rotate(-1)
            before = self._states[-1]
            states, residuals, filtered_loss = self._filtered(choice, before, values)
            if choice.helps and (mended := self._filter_watch.mended(values, residuals)):
                is_faulty, values = is_faulty | mended[0], mended[1]
                innovations, gap_loss = self._model.innovations(values, self._cost)
                states, residuals, filtered_loss = self._filtered(choice, before, values)

        terms, ratios = _terms(self._calibration, innovations)
        sums = self._static_terms.after((*terms, ratios.dot(self._model.usual_over_law))).tolist()
        novelty = _novelty(sums, innovations.worst_fold)
        hardness = max(sums[3] / max(sums[0], 1), 1)
        gap_loss = min(gap_loss * hardness, max(gap_loss, 1))
        if choice is None or residuals is None:
            is_filtered = is_unlike = False
            added = float(self._calibration.added_error(novelty.growth, novelty.share))
        else:
            sums = self._filter_terms.after(_terms(choice.calibration, residuals)[0]).tolist()
            verdict = better_of(
                choice,
                self._calibration,
                novelty,
                _novelty(sums, residuals.worst_fold),
                cast(Array, gap_loss),
                cast(Array, filtered_loss),
            )
            is_filtered, is_unlike = bool(verdict.is_filtered), bool(verdict.is_unlike)
            gap_loss, added = float(verdict.gap_loss), float(verdict.novelty)
        return TrackedInstant(
            is_filtered,
            is_unlike,
            gap_loss,
            added,
            is_faulty,
            values,
            innovations,
            states,
            residuals,
        )

    def weights(self, step: TrackedInstant) -> Array:
        series = self._estimator.series
        if step.is_filtered and series is not None:
            return series.to_weights.dot(cast(Array, step.states))
        return self._map.weights((step.readings * self._estimator.scale)[None])[:, 0]

    def _filtered(
        self, choice: Choice, before: object, values: Array
    ) -> tuple[Array, Innovations, float]:
        """Move the filter on from the state ``before``, and return one instant of ``Filtered``."""
        series, validated = self._estimator.series, choice.validation
        assert series is not None
        self._states[-1], (mean, variance) = choice.estimator.update(before, values[None, None])
        loss = max(float(variance[0]) - validated.posterior_variance, 0) / series.variance
        states = mean[0, 0]
        residuals = values - series.observation_matrix.dot(states)
        usual = validated.residual_variance + loss
        return states, Innovations(residuals, usual, validated.worst_fold), loss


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

"""The causal estimate of ``FieldEstimator`` is made here one instant at a time.

Each running sum over a record becomes a ring of its latest terms, and the filter's state is kept
between steps. A step costs about as much as its number of NumPy calls, so the terms are
written out for a single instant. The tests hold the steps equal to the estimate of a whole record.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple, cast

import numpy as np

from ...snapshots import Array
from .choice import Choice
from .inference import FieldEstimator, Method
from .innovations import CHANCE, Calibration, Innovations, Novelty
from .live_faults import InstantModel, ProbeWatch, RecentTotal, StuckWatch, WildWatch
from .switching import better_of


class TrackedInstant(NamedTuple):
    """This is one instant of an ``Estimate``. Its errors are shares of the field's variance."""

    weights: Array
    is_filtered: bool
    is_unlike: bool
    gap_loss: float
    novelty: float
    is_stuck: Array
    is_faulty: Array
    readings: Array  # as they were used, in standard units


class Tracker:
    """Everything is fitted when this is made, and a step changes only a state of fixed size."""

    def __init__(self, estimator: FieldEstimator, noise: Array, method: Method, rate: int) -> None:
        """The steps come ``rate`` times as often as the filter's, so each phase has its state."""
        self._rate = rate
        self._estimator, self.choice = estimator, estimator.choice(noise, method)
        self._map = estimator.static_map(noise)
        self._model = InstantModel(estimator.readings_model(noise))
        self._calibration = estimator.calibration(noise)
        self._cost = estimator.cost_of_readings(noise)
        # A trial step with an empty cell fills the caches of the laws and of the filter.
        self.reset()
        self.step(np.append(np.nan, estimator.static.reading_mean[1:]))
        self._map.weights(np.full((1, len(self._cost)), np.nan))
        self.reset()

    def reset(self) -> None:
        estimator, count = self._estimator, len(self._cost)
        self._stuck, self._wild = StuckWatch(estimator.may_stick), WildWatch(estimator.range)
        self._static_watch = ProbeWatch(count, estimator.sensors, self._model)
        self._filter_watch = ProbeWatch(count, estimator.sensors, None)
        self._static_terms, self._filter_terms = RecentTotal(4), RecentTotal(3)
        state = None if self.choice is None else self.choice.filter.initial_state()
        self._states = deque([state] * self._rate)  # the next phase's comes first

    def step(self, reading: Array) -> TrackedInstant:
        """Take (readings,), with NaN where there is no value. The array is kept."""
        estimator, choice = self._estimator, self.choice
        values, is_stuck = estimator.standardised(reading), self._stuck.marked(reading)
        values[is_stuck] = np.nan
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
        if choice is None:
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
        if is_filtered:
            assert estimator.record is not None
            weights = estimator.record.to_weights.dot(states)
        else:
            weights = self._map.weights((values * estimator.scale)[None])[:, 0]
        return TrackedInstant(
            weights, is_filtered, is_unlike, gap_loss, added, is_stuck, is_faulty, values
        )

    def _filtered(
        self, choice: Choice, before: object, values: Array
    ) -> tuple[Array, Innovations, float]:
        """Move the filter on from the state ``before``, and return one instant of ``Filtered``."""
        record, validated = self._estimator.record, choice.validated
        assert record is not None
        self._states[-1], (mean, variance) = choice.filter.update(before, values[None, None])
        loss = max(float(variance[0]) - validated.posterior_variance, 0) / record.variance
        states = mean[0, 0]
        residuals = values - record.observation_matrix.dot(states)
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

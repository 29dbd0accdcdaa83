"""From readings to the weights of a spatial basis, each instant by the estimate that errs least."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array
from . import faults
from .choice import Choice, Method
from .field_estimator import FieldEstimator
from .innovations import Innovations
from .live import Tracker
from .switching import Filtered, Verdict, better_of

_ROUNDS = 3  # of mending: a smoother yields a little to a faulty probe, so each finds more of it
_REPORTED = 2000  # instants between two reports of progress


class Estimate(NamedTuple):
    """Weights and verdicts for each instant. Errors are squared shares of the field's variance."""

    weights: Array  # (basis, instants): of the static basis, and then any that filters add
    choice: Choice | None
    is_filtered: Array  # the chosen filter gave the estimate, and not the static map
    is_unlike: Array  # it would have, but the readings do not move as the training flow did
    gap_loss: Array  # what missing values and a cold start add to the validated error
    novelty: Array  # what a flow unlike the training data adds
    is_faulty: Array  # (instants, readings): those that were corrected or left out
    readings: Array  # (instants, readings): as they were used, in standard units
    scores: Array  # (readings,): the mean square of the innovations, over their usual one

    @property
    def method(self) -> str | None:
        return self.choice.name if self.choice and self.is_filtered.any() else None

    def after(self, start: Estimate) -> Estimate:
        """Return this estimate, with its first instants taken from another."""
        rank, count = max(len(self.weights), len(start.weights)), start.weights.shape[1]
        first, rest = (
            np.pad(part.weights, ((0, rank - len(part.weights)), (0, 0))) for part in (start, self)
        )
        series: dict[str, Any] = {
            name: np.concatenate([getattr(start, name), getattr(self, name)[count:]])
            for name in (*Verdict._fields, "is_faulty", "readings")
        }
        return self._replace(weights=np.hstack([first, rest[:, count:]]), **series)


class _Judged(NamedTuple):
    verdict: Verdict
    is_faulty: Array
    readings: Array
    states: Array  # (filtered instants, rank)
    innovations: Innovations
    residuals: Innovations | None  # of the filter


def estimate_from(
    estimator: FieldEstimator, readings: Array, noise: Array, method: Method, rate: int = 1
) -> Estimate:
    """Estimate from (readings, instants), which come ``rate`` times as often as in training."""
    judge = _step_by_step if method.history == "past" else _all_at_once
    values = estimator.standardised(readings)
    verdict, is_faulty, values, states, static, filtered = judge(
        estimator, values, noise, method, rate
    )
    weights, scores = estimator.static_map(noise).weights(values * estimator.scale), _scores(static)
    if verdict.is_filtered.any():
        assert estimator.series is not None and filtered is not None
        to_weights = estimator.series.to_weights
        weights = np.pad(weights, ((0, len(to_weights) - len(weights)), (0, 0)))
        weights[:, verdict.is_filtered] = to_weights @ states.T
        scores = np.maximum(scores, _scores(filtered))
    return Estimate(weights, estimator.choice(noise, method), *verdict, is_faulty, values, scores)


def _step_by_step(
    estimator: FieldEstimator, values: Array, noise: Array, method: Method, rate: int
) -> _Judged:
    """Take the steps that a live estimate takes."""
    tracker, count = Tracker(estimator, noise, method, rate), len(values)
    verdicts, is_faulty, states = np.empty((count, 4)), np.empty(values.shape, bool), []
    static, filtered = np.full((2, 2, *values.shape), np.nan)
    for at in range(count):
        if count > _REPORTED and not at % _REPORTED:
            progress.announce("Following the readings", at, count)
        step = tracker.step(values[at].copy())
        verdicts[at], is_faulty[at], values[at] = step[:4], step.is_faulty, step.readings
        static[0, at], static[1, at], _ = step.innovations
        if step.residuals is not None:
            filtered[0, at], filtered[1, at], _ = step.residuals
        if step.is_filtered:
            states.append(step.states)
    is_filtered, is_unlike, gap_loss, novelty = verdicts.T
    verdict = Verdict(is_filtered > 0, is_unlike > 0, gap_loss, novelty)
    misfits = (Innovations(part[0], part[1], 1.0) for part in (static, filtered))
    return _Judged(verdict, is_faulty, values, np.array(states), *misfits)


def _all_at_once(
    estimator: FieldEstimator, values: Array, noise: Array, method: Method, rate: int
) -> _Judged:
    """Judge each instant by those before and after it."""
    choice, model = estimator.choice(noise, method), estimator.readings_model(noise)
    is_faulty = faults.wild_readings(values, estimator.range)
    values[is_faulty] = np.nan

    def screened(innovations: Innovations, without: Callable[[Array], Innovations] | None) -> bool:
        marked, correction = faults.corrections(innovations, without, estimator.sensors, False)
        values[marked] -= correction[marked]
        is_faulty[marked] = True
        return bool(marked.any())

    innovations, filtered = model.innovations(values), None
    if screened(innovations, partial(model.innovations, values)):
        innovations = model.innovations(values)
    if choice is not None and (choice.helps or np.isnan(values).any()):
        filtered = _smoothed(estimator, choice, values, rate)
        for _ in range(_ROUNDS * choice.helps):
            if not screened(filtered.residuals, None):
                break
            innovations = model.innovations(values)
            filtered = _smoothed(estimator, choice, values, rate)

    calibration = estimator.calibration(noise)
    novelty = calibration.novelty_in(innovations)
    gap_loss = model.law.completed(values, estimator.cost_of_readings(noise))[1]
    if gap_loss.any():
        gap_loss = np.minimum(gap_loss * model.hardness(innovations), np.maximum(gap_loss, 1))
    if choice is None or filtered is None:
        never, added = np.zeros(len(values), bool), calibration.added_error(*novelty[:2])
        verdict = Verdict(never, never, gap_loss, added)
        return _Judged(verdict, is_faulty, values, np.empty(0), innovations, None)
    unusual = choice.calibration.novelty_in(filtered.residuals)
    verdict = better_of(choice, calibration, novelty, unusual, gap_loss, filtered.gap_loss)
    states = filtered.states[verdict.is_filtered]
    return _Judged(verdict, is_faulty, values, states, innovations, filtered.residuals)


def _smoothed(estimator: FieldEstimator, choice: Choice, values: Array, rate: int) -> Filtered:
    """Run the chosen estimator, once for each of the ``rate`` phases of the readings."""
    series = estimator.series
    assert series is not None
    states, variance = np.empty((len(values), len(series.states))), np.empty(len(values))
    for first in range(min(rate, len(values))):
        phase = slice(first, None, rate)
        mean, variance[phase] = choice.estimator.run(values[phase, None])
        states[phase] = mean[:, 0]
    return Filtered.of(series, choice, values, states, variance)


def _scores(innovations: Innovations) -> Array:
    scores = innovations.squared_scores
    return np.nansum(scores, axis=0) / np.maximum(np.isfinite(scores).sum(axis=0), 1)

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
from .innovations import Innovations, running_sum
from .live import Tracker
from .quantities import QuantityEstimate
from .switching import Filtered, Verdict, better_of

_ROUNDS = 3  # probes that may be faulty at one time
_REPORTED = 2000  # instants between two reports of progress


class Estimate(NamedTuple):
    """Weights and verdicts for each instant. Errors are squared shares of the field's variance."""

    weights: Array  # (basis, instants): of the static basis, and then any that filters add
    choice: Choice | None
    is_filtered: Array  # the chosen filter gave the estimate, and not the static map
    is_unlike: Array  # it would have, but the readings do not move as the training flow did
    gap_loss: Array  # what missing values and a cold start add to the validated error
    novelty: Array  # what a flow unlike the training data adds
    is_faulty: Array  # (instants, readings): those that were mended or left out
    readings: Array  # (instants, readings): as they were used, in standard units
    scores: Array  # (readings,): the mean square of the innovations, over their usual one
    quantities: QuantityEstimate | None

    @property
    def method(self) -> str | None:
        return self.choice.name if self.choice and self.is_filtered.any() else None

    def doubted(self, without: Estimate, share: float) -> Estimate:
        """Add to the error of mended readings a share of what it costs to do ``without`` them."""
        quantities, loss = self.quantities, np.maximum(without.gap_loss - self.gap_loss, 0)
        if quantities and without.quantities:
            lost = np.maximum(without.quantities.variances - quantities.variances, 0)
            quantities = quantities._replace(variances=quantities.variances + share * lost)
        return self._replace(
            novelty=self.novelty + share * loss,
            is_faulty=self.is_faulty | without.is_faulty,
            quantities=quantities,
        )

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
        if start.quantities and self.quantities:
            pairs = zip(start.quantities, self.quantities)
            series["quantities"] = QuantityEstimate(*(np.vstack([a, b[count:]]) for a, b in pairs))
        return self._replace(weights=np.hstack([first, rest[:, count:]]), **series)


class _Judged(NamedTuple):
    verdict: Verdict
    is_faulty: Array
    readings: Array
    filtered: tuple[Array, Array] | None  # the states and the gap losses, where those are used
    innovations: Innovations
    residuals: Innovations | None  # of the filter
    hardness: Array  # of the missing values, over what the law says


def estimate_from(
    estimator: FieldEstimator, readings: Array, noise: Array, method: Method, rate: int = 1
) -> Estimate:
    """Estimate from (readings, instants), which come ``rate`` times as often as in training."""
    logged = estimator.standardised(readings)
    if method.history == "past":
        judged = _step_by_step(estimator, logged, noise, method, rate)
        return _estimate(estimator, judged, noise, method)
    judged = _all_at_once(estimator, logged.copy(), noise, method, rate)
    without = _estimate(estimator, judged, noise, method)
    if not judged.is_faulty.any():
        return without

    logged[faults.wild_readings(logged, estimator.range)] = np.nan
    misfit = estimator.readings_model(noise).innovations(logged, judged.is_faulty)
    if without.choice and judged.filtered and judged.residuals:
        at, observation = without.is_filtered, without.choice.series.observation_matrix
        misfit.values[at] = logged[at] - judged.filtered[0] @ observation.T
        misfit.usual[at] = judged.residuals.usual[at]
    levels = estimator.static.by_reading(noise) / estimator.scale
    mended, doubt = faults.recalibrated(logged, misfit, judged.is_faulty, levels)
    if np.isnan(mended).all():
        return without
    mended = np.where(np.isnan(mended), judged.readings, mended)
    judged = _all_at_once(estimator, mended, noise, method, rate)
    return _estimate(estimator, judged, noise, method).doubted(without, doubt)


def _estimate(estimator: FieldEstimator, judged: _Judged, noise: Array, method: Method) -> Estimate:
    verdict, is_faulty, values, filtered, static, residuals, hardness = judged
    weights, scores = estimator.static_map(noise).weights(values * estimator.scale), _scores(static)
    if verdict.is_filtered.any():
        assert estimator.series is not None and filtered and residuals
        to_weights = estimator.series.to_weights
        weights = np.pad(weights, ((0, len(to_weights) - len(weights)), (0, 0)))
        weights[:, verdict.is_filtered] = to_weights @ filtered[0].T
        scores = np.maximum(scores, _scores(residuals))
    quantities, choice = None, estimator.choice(noise, method)
    if (loads := estimator.quantity_map(noise, method)) is not None:
        quantities = loads.estimate(
            values, hardness, verdict.is_filtered, filtered, verdict.novelty
        )
    return Estimate(weights, choice, *verdict, is_faulty, values, scores, quantities)


def _step_by_step(
    estimator: FieldEstimator, values: Array, noise: Array, method: Method, rate: int
) -> _Judged:
    """Take the steps that a live estimate takes."""
    tracker, count = Tracker(estimator, noise, method, rate), len(values)
    verdicts, is_faulty, states = np.empty((count, 5)), np.empty(values.shape, bool), []
    static, filtered = np.full((2, 2, *values.shape), np.nan)
    for at in range(count):
        if count > _REPORTED and not at % _REPORTED:
            progress.announce("Following the readings", at, count)
        step = tracker.step(values[at].copy())
        verdicts[at], is_faulty[at], values[at] = step[:5], step.is_faulty, step.readings
        static[0, at], static[1, at], _ = step.innovations
        if step.filtered is not None:
            filtered[0, at], filtered[1, at], _ = step.filtered.residuals
            states += [step.filtered[::2]] * step.is_filtered
    is_filtered, is_unlike, gap_loss, novelty, hardness = verdicts.T
    verdict = Verdict(is_filtered > 0, is_unlike > 0, gap_loss, novelty)
    alone, with_filter = (Innovations(part[0], part[1], 1.0) for part in (static, filtered))
    used = (
        (np.vstack([s for s, _ in states]), np.vstack([g for _, g in states])) if states else None
    )
    return _Judged(verdict, is_faulty, values, used, alone, with_filter, hardness)


def _all_at_once(
    estimator: FieldEstimator, values: Array, noise: Array, method: Method, rate: int
) -> _Judged:
    """Judge each instant by those before and after it."""
    choice, model = estimator.choice(noise, method), estimator.readings_model(noise)
    is_faulty = faults.wild_readings(values, estimator.range)
    values[is_faulty] = np.nan

    filtered: Filtered | None = None

    def left_out(misfits: Callable[[Array | None], Innovations]) -> Innovations:
        """Take faulty probes out one after another, and return the innovations that remain."""
        innovations = misfits(None)
        for _ in range(_ROUNDS):
            if not (
                marked := faults.faulty_readings(innovations, misfits, estimator.sensors)
            ).any():
                break
            values[marked], is_faulty[marked] = np.nan, True
            innovations = misfits(None)
        return innovations

    def residuals(cells: Array | None) -> Innovations:
        nonlocal filtered
        assert choice is not None
        smoothed = _smoothed(choice, values, cells, rate)
        filtered = smoothed if cells is None else filtered
        return smoothed.residuals

    innovations, marks = left_out(partial(model.innovations, values)), is_faulty.sum()
    if choice is not None and choice.is_relied_on:
        left_out(residuals)
        innovations = model.innovations(values) if is_faulty.sum() > marks else innovations
    elif choice is not None and (choice.helps or np.isnan(values).any()):
        residuals(None)

    calibration = estimator.calibration(noise)
    novelty = calibration.novelty_in(innovations)
    gap_loss = model.law.completed(values, estimator.cost_of_readings(noise))[1]
    hardness = model.hardness(innovations) if gap_loss.any() else np.ones(len(values))
    gap_loss = np.minimum(gap_loss * hardness, np.maximum(gap_loss, 1))
    scores, costs = innovations.squared_scores, estimator.cost_of_scores(noise)
    sums = running_sum(scores, False), running_sum(~np.isnan(scores), False)
    unnamed = faults.unnamed_cost(*sums, costs, innovations.worst_fold)
    if choice is None or filtered is None:
        never, added = np.zeros(len(values), bool), calibration.added_error(*novelty[:2])
        verdict = Verdict(never, never, gap_loss, np.maximum(added, unnamed))
        return _Judged(verdict, is_faulty, values, None, innovations, None, hardness)
    unusual = choice.calibration.novelty_in(filtered.residuals)
    verdict = better_of(choice, calibration, novelty, unusual, gap_loss, filtered.gap_losses[:, 0])
    verdict = verdict._replace(novelty=np.maximum(verdict.novelty, unnamed * ~verdict.is_filtered))
    states = filtered.states[verdict.is_filtered], filtered.gap_losses[verdict.is_filtered]
    return _Judged(verdict, is_faulty, values, states, innovations, filtered.residuals, hardness)


def _smoothed(choice: Choice, values: Array, left_out: Array | None, rate: int) -> Filtered:
    """Run the chosen estimator, once for each of the ``rate`` phases of the readings."""
    states, variance = np.empty((len(values), len(choice.series.states))), np.empty(len(values))
    used = values if left_out is None else np.where(left_out, np.nan, values)
    for first in range(min(rate, len(values))):
        phase = slice(first, None, rate)
        mean, variance[phase] = choice.estimator.run(used[phase, None])
        states[phase] = mean[:, 0]
    return Filtered.of(choice, values, used, states, variance)


def _scores(innovations: Innovations) -> Array:
    scores = innovations.squared_scores
    return np.nansum(scores, axis=0) / np.maximum(np.isfinite(scores).sum(axis=0), 1)

"""Readings become the weights of a spatial basis, each instant by the estimate that errs least."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np

from ...snapshots import Array
from . import faults
from .choice import Choice, Contest
from .innovations import Calibration, Innovations, ReadingsModel
from .record import TrainingRecord, standard_units
from .static import StaticEstimator, StaticMap
from .switching import Filtered, better_of

Kept = TypeVar("Kept")


class Method(NamedTuple):
    """This says what an estimate may use."""

    history: str = "none"
    nonlinear: bool = False

    @property
    def is_static(self) -> bool:
        return self.history == "none" and not self.nonlinear


class Estimate(NamedTuple):
    """The series are (instants,). Their errors are squared, as shares of the field's variance."""

    weights: Array  # (basis, instants): of the static basis, and then any that filters add
    choice: Choice | None
    is_filtered: Array  # the chosen filter gave the estimate, and not the static map
    is_unlike: Array  # it would have, but the readings do not move as the training flow did
    gap_loss: Array  # what empty cells and a cold start add to the validated error
    novelty: Array  # what a flow unlike the training data adds
    is_faulty: Array  # (instants, readings): cells that were corrected or left out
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
            for name in ("is_filtered", "is_unlike", "gap_loss", "novelty", "is_faulty", "readings")
        }
        return self._replace(weights=np.hstack([first, rest[:, count:]]), **series)


@dataclass(frozen=True, eq=False)
class FieldEstimator:
    static: StaticEstimator
    record: TrainingRecord | None
    training_readings: Array | None  # (readings, instants); release 1 kept none
    variables: int
    basis_gram: Callable[[], Array]  # BᵀB of the static basis, which may take a read
    unexplained_share: Callable[[], float]  # of the field's variance, by exact readings
    sensors: int  # reading n belongs to sensor n modulo this
    _kept: dict[Any, Any] = field(default_factory=dict)

    def _remembered(self, key: tuple[Any, ...], work: Callable[[], Kept]) -> Kept:
        """Keep what was solved for the latest few noises, since callers ask again and again."""
        if key not in self._kept:
            if len(self._kept) > 16:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = work()
        return self._kept[key]

    @cached_property
    def covariance(self) -> Array:
        """Return C_yy, in the readings' units."""
        if self.training_readings is None:
            basis = self.static.sensor_basis * self.static.reading_scale[:, None]
            return basis @ basis.T / self.static.instants
        return np.atleast_2d(np.cov(self.training_readings, bias=True))

    @cached_property
    def scale(self) -> Array:
        if self.record is not None:
            return self.record.scale
        return standard_units(self.covariance.diagonal(), self.variables)

    def standardised(self, readings: Array) -> Array:
        """Turn (readings, instants) into (instants, readings) in standard units."""
        return (readings.T - self.static.reading_mean) / self.scale

    def static_map(self, noise: Array) -> StaticMap:
        return self._remembered(("map", noise.tobytes()), lambda: self.static.for_noise(noise))

    def readings_model(self, noise: Array) -> ReadingsModel:
        def fit() -> ReadingsModel:
            levels = self.static.by_reading(noise) / self.scale
            ridge = np.maximum(self.static_map(noise).ridge / self.scale**2, levels**2) + 1e-10
            if self.training_readings is not None:
                training = self.standardised(self.training_readings)
                return ReadingsModel.validated(training, ridge, levels)
            covariance = self.covariance / np.outer(self.scale, self.scale)
            return ReadingsModel.unvalidated(
                covariance, ridge, levels**2 + self.unexplained_share()
            )

        return self._remembered(("innovations", noise.tobytes()), fit)

    def choice(self, noise: Array, method: Method) -> Choice | None:
        if method.is_static or self.record is None:
            return None
        contest = Contest(self.record, self.static.by_reading(noise) / self.scale, *method)
        return self._remembered((method, noise.tobytes()), contest.choice)

    def cost_of_readings(self, noise: Array) -> Array:
        """Return W, for which an error e of the readings costs the share eᵀ W e of the variance."""

        def weigh() -> Array:
            gain = self.static_map(noise).gain * self.scale
            exact = self.static_map(0 * noise).gain
            explained = np.vdot(self.basis_gram() @ exact, exact @ self.covariance)
            variance = explained / max(1 - self.unexplained_share(), 1e-9)
            return gain.T @ self.basis_gram() @ gain / (variance or 1)

        return self._remembered(("cost", noise.tobytes()), weigh)

    def calibration(self, noise: Array) -> Calibration:
        """Calibrate the static innovations. What is new at a sensor passes through the gain too."""

        def calibrate() -> Calibration:
            model = self.readings_model(noise)
            cost = 1 + self.cost_of_readings(noise).diagonal() @ model.variances
            response = model.noise_gain @ model.variances
            return Calibration(response, self.unexplained_share(), cost)

        return self._remembered(("calibration", noise.tobytes()), calibrate)

    @cached_property
    def range(self) -> Array:
        """Return the lowest and the highest training readings, (2, readings) in standard units."""
        return self.standardised(
            np.column_stack([self.static.reading_low, self.static.reading_high])
        )

    @cached_property
    def may_stick(self) -> Array:
        """Tell which readings held still in training too, as under sea ice, (readings,)."""
        is_steady = self.static.reading_high == self.static.reading_low
        if self.training_readings is None:
            return is_steady
        return is_steady | faults.stuck_cells(self.training_readings.T, False).any(axis=0)

    def stuck_cells(self, readings: Array, is_causal: bool) -> Array:
        """Mark the cells of (readings, instants) where a probe is frozen or clipped."""
        if readings.shape[1] < faults.STUCK_RUN and not is_causal:
            return np.zeros(readings.shape, bool)
        return (faults.stuck_cells(readings.T, is_causal) & ~self.may_stick).T

    def estimate(self, readings: Array, noise: Array, method: Method, rate: int = 1) -> Estimate:
        """Estimate from (readings, instants), which come ``rate`` times as often as in training."""
        is_causal, choice = method.history == "past", self.choice(noise, method)
        values, model = self.standardised(readings), self.readings_model(noise)
        is_faulty = faults.wild_cells(values, self.range, is_causal)
        values[is_faulty] = np.nan

        def screened(
            innovations: Innovations, without: Callable[[Array], Innovations] | None
        ) -> bool:
            cells, correction = faults.corrections(innovations, without, self.sensors, is_causal)
            values[cells] -= correction[cells]
            is_faulty[cells] = True
            return bool(cells.any())

        innovations = model.innovations(values)
        if screened(innovations, partial(model.innovations, values)):
            innovations = model.innovations(values)
        filtered = None
        if choice is not None and (choice.helps or np.isnan(values).any()):
            filtered = self._filtered(choice, values, rate)
            # A filter yields a little to a faulty probe, so each round finds more of its offset.
            for _ in range(3 * choice.helps):
                if not screened(filtered.residuals, None):
                    break
                innovations = model.innovations(values)
                filtered = self._filtered(choice, values, rate)

        calibration, is_none = self.calibration(noise), np.zeros(len(values), bool)
        novelty = calibration.novelty_in(innovations, is_causal)
        gap_loss = model.law.completed(values, self.cost_of_readings(noise))[1]
        if gap_loss.any():
            gap_loss = np.minimum(
                gap_loss * model.hardness(innovations, is_causal), np.maximum(gap_loss, 1)
            )
        static = Estimate(
            self.static_map(noise).weights(values * self.scale),
            choice,
            is_none,
            is_none,
            gap_loss,
            calibration.added_error(novelty.growth, novelty.share),
            is_faulty,
            values,
            _mean_scores(innovations),
        )
        if choice is None or filtered is None:
            return static
        residual_novelty = choice.calibration.novelty_in(filtered.residuals, is_causal)
        verdict = better_of(
            choice, calibration, novelty, residual_novelty, static.gap_loss, filtered.gap_loss
        )
        static = static._replace(**verdict._asdict())
        if not verdict.is_filtered.any():
            return static
        assert self.record is not None
        padding = len(self.record.to_weights) - len(static.weights)
        weights = np.pad(static.weights, ((0, padding), (0, 0)))
        weights[:, verdict.is_filtered] = (
            self.record.to_weights @ filtered.states[verdict.is_filtered].T
        )
        scores = np.maximum(static.scores, _mean_scores(filtered.residuals))
        return static._replace(weights=weights, scores=scores)

    def _filtered(self, choice: Choice, values: Array, rate: int) -> Filtered:
        """Run the filter, once for each of the ``rate`` phases of the readings."""
        assert self.record is not None
        states, variance = np.empty((len(values), len(self.record.states))), np.empty(len(values))
        for first in range(min(rate, len(values))):
            phase = slice(first, None, rate)
            mean, variance[phase] = choice.filter.run(values[phase, None])
            states[phase] = mean[:, 0]
        return Filtered.of(self.record, choice, values, states, variance)


def _mean_scores(innovations: Innovations) -> Array:
    scores = innovations.squared_scores
    return np.nansum(scores, axis=0) / np.maximum(np.isfinite(scores).sum(axis=0), 1)

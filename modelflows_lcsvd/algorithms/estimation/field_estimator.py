"""All that is fitted for one set of sensors, solved on demand for each noise."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np

from ...snapshots import Array
from ..factors import root_of
from . import faults
from .choice import Choice, Method, Selection
from .estimators.base import Estimator
from .estimators.static import StaticCovariances, StaticMap
from .held_out import few_columns
from .innovations import Calibration, ReadingsModel
from .live_faults import StuckWatch
from .series import Recipe, TrainingSeries, standard_units

Solution = TypeVar("Solution")


class RecordedChoice(NamedTuple):
    """The filter that won for the plan's method and noise, which no later release reconsiders."""

    method: Method
    noise: Array
    recipe: Recipe
    helps: bool


@dataclass(frozen=True, eq=False)
class FieldEstimator:
    static: StaticCovariances
    series: TrainingSeries | None
    training_readings: Array | None  # (readings, instants); release 1 kept none
    variables: int
    basis_gram: Callable[[], Array]  # BᵀB of the static basis
    unexplained_share: Callable[[], float]  # of the field's variance, by exact readings
    sensors: int  # reading n belongs to sensor n modulo this
    recorded: RecordedChoice | None = None
    _solved: dict[Any, Any] = field(default_factory=dict)

    def _remembered(self, key: tuple[Any, ...], work: Callable[[], Solution]) -> Solution:
        """Keep what was solved for the latest few noises, since callers ask again and again."""
        if key not in self._solved:
            if len(self._solved) > 16:
                del self._solved[next(iter(self._solved))]
            self._solved[key] = work()
        return self._solved[key]

    @cached_property
    def covariance(self) -> Array:
        """Return C_yy, in the readings' units."""
        if self.training_readings is None:
            basis = self.static.sensor_basis * self.static.reading_scale[:, None]
            return basis @ basis.T / self.static.instants
        return np.atleast_2d(np.cov(self.training_readings, bias=True))

    @cached_property
    def scale(self) -> Array:
        if self.series is not None:
            return self.series.scale
        return standard_units(self.covariance.diagonal(), self.variables)

    def standardised(self, readings: Array) -> Array:
        """Turn (readings, instants) into (instants, readings) in standard units."""
        return (readings.T - self.static.reading_mean) / self.scale

    def static_map(self, noise: Array) -> StaticMap:
        return self._remembered(
            ("map", noise.tobytes()), lambda: self.static.for_noise(noise, self.scale)
        )

    def readings_model(self, noise: Array) -> ReadingsModel:
        def fit() -> ReadingsModel:
            levels = self.static.by_reading(noise) / self.scale
            ridge = np.maximum(self.static_map(noise).ridge / self.scale**2, levels**2) + 1e-10
            if self.training_readings is not None:
                training = self.standardised(self.training_readings)
                if (taper := self.static.local) is None:
                    return ReadingsModel.validated(training, ridge, levels)
                units = (self.static.reading_scale / self.scale) ** 2 / self.static.instants
                tapered = partial(taper.of_readings, units=units)
                return ReadingsModel.validated(training, ridge, levels, tapered)
            covariance = self.covariance / np.outer(self.scale, self.scale)
            return ReadingsModel.unvalidated(
                covariance, ridge, levels**2 + self.unexplained_share()
            )

        return self._remembered(("innovations", noise.tobytes()), fit)

    def choice(self, noise: Array, method: Method) -> Choice | None:
        if method.is_static or self.series is None:
            return None
        levels, recorded = self.static.by_reading(noise) / self.scale, self.recorded
        stands = (
            recorded and recorded.method == method and np.allclose(recorded.noise, noise, atol=0)
        )
        selection = Selection(
            self.series, levels, method, recorded[2:] if recorded and stands else None
        )
        return self._remembered((method, noise.tobytes()), selection.choice)

    def best(self, noise: Array, method: Method) -> tuple[Estimator[Any], Array]:
        """Return the estimator that validates best, and the map from its output to the weights."""
        if (choice := self.choice(noise, method)) and choice.helps and self.series:
            return choice.estimator, self.series.to_weights
        static = self.static_map(noise)
        return static, np.eye(len(static.gain))

    def error_root(self, noise: Array, choice: Choice | None) -> Array:
        """Return a root of the covariance of the weights' error, with the static map for None.

        The static map's is what the noise adds, and what a ridge that is raised for it lets go.
        """
        if choice is not None:
            assert self.series is not None
            return self.series.to_weights @ choice.validation.state_errors.T
        gain, exact = (self.static_map(level).gain for level in (noise, 0 * noise))
        if self.static.local is not None:  # its many weights would take long to factorise
            lost = (gain - exact) * self.static.reading_scale @ self.static.sensor_basis
            return few_columns(
                np.hstack([lost / self.static.instants**0.5, gain * self.static.by_reading(noise)])
            )
        lost = (gain - exact) @ self.covariance @ (gain - exact).T
        return root_of(lost + gain * self.static.by_reading(noise) ** 2 @ gain.T)

    def cost_of_readings(self, noise: Array) -> Array:
        """Return W, for which an error e of the readings costs the share eᵀ W e of the variance."""

        def weigh() -> Array:
            gain = self.static_map(noise).gain * self.scale
            exact = self.static_map(0 * noise).gain
            if self.static.local is None:
                explained = np.vdot(self.basis_gram() @ exact, exact @ self.covariance)
                variance = explained / max(1 - self.unexplained_share(), 1e-9)
            else:  # it explains far more of the training snapshots than of others
                variance = self.static.validation_error.min() / self.unexplained_share()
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
        return is_steady | faults.stuck_readings(self.training_readings.T).any(axis=0)

    def stuck_readings(self, readings: Array, is_causal: bool) -> Array:
        """Mark the values of (readings, instants) where a probe is frozen or clipped."""
        if is_causal:
            return np.array(list(map(StuckWatch(self.may_stick).marked, readings.T))).T
        if readings.shape[1] < faults.STUCK_RUN:
            return np.zeros(readings.shape, bool)
        return (faults.stuck_readings(readings.T) & ~self.may_stick).T

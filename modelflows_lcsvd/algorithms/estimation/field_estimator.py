"""All that is fitted for one set of sensors, solved on demand for each noise."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np

from ...snapshots import Array
from ..factors import centred, root_of
from . import faults
from .choice import Choice, Method, Selection
from .estimators.base import Estimator
from .estimators.static import StaticCovariances, StaticMap
from .held_out import few_columns, random_signs
from .innovations import Calibration, ReadingsModel
from .live_faults import StuckWatch
from .quantities import Quantities, QuantityMap, Regression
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
    basis_root: Callable[[], Array]  # (weights, any): a root of BᵀB, for the static basis B
    unexplained_share: Callable[[], float]  # of the field's variance, by exact readings
    sensors: int  # reading n belongs to sensor n modulo this
    recorded: RecordedChoice | None = None
    quantities: Quantities | None = None  # up to the end of the training readings
    _solved: dict[Any, Any] = field(default_factory=dict)

    def _remembered(self, key: tuple[Any, ...], work: Callable[[], Solution]) -> Solution:
        """Keep what was solved for the latest few noises, since callers ask again and again."""
        if key not in self._solved:
            if len(self._solved) > 16:
                del self._solved[next(iter(self._solved))]
            self._solved[key] = work()
        return self._solved[key]

    @cached_property
    def covariance_root(self) -> Array:
        """Return a root of C_yy in the readings' units, (readings, any)."""
        if self.training_readings is None:
            basis = self.static.sensor_basis * self.static.reading_scale[:, None]
            return basis / self.static.instants**0.5
        deviations = centred(self.training_readings) / self.training_readings.shape[1] ** 0.5
        return np.linalg.qr(deviations.T, mode="r").T

    @cached_property
    def scale(self) -> Array:
        if self.series is not None:
            return self.series.scale
        return standard_units(np.square(self.covariance_root).sum(axis=1), self.variables)

    def standardised(self, readings: Array) -> Array:
        """Turn (readings, instants) into (instants, readings) in standard units."""
        return (readings.T - self.static.reading_mean) / self.scale

    def static_map(self, noise: Array) -> StaticMap:
        ridge = self.static.ridge_variances(noise)  # noises often share it, and then their map
        return self._remembered(
            ("map", ridge.tobytes()), lambda: self.static.for_noise(noise, self.scale)
        )

    def readings_model(self, noise: Array) -> ReadingsModel:
        def fit() -> ReadingsModel:
            levels = self.static.by_reading(noise) / self.scale
            static, variables = self.static, self.static.noise_gain.shape[1]
            ridge = np.maximum(static.ridge_variances(noise) / self.scale**2, levels**2) + 1e-10
            if self.training_readings is not None:
                units = (static.reading_scale / self.scale) ** 2 / static.instants
                return ReadingsModel.validated(
                    self.standardised(self.training_readings),
                    ridge,
                    levels,
                    static.patches,
                    partial(static.tapered, units=units[:: len(units) // variables]),
                )
            root = self.covariance_root / self.scale[:, None]
            return ReadingsModel.unvalidated(
                root @ root.T, ridge, levels**2 + self.unexplained_share()
            )

        return self._remembered(("innovations", noise.tobytes()), fit)

    def choice(self, noise: Array, method: Method) -> Choice | None:
        if method.is_static or self.series is None:
            return None
        levels, recorded = self.static.by_reading(noise) / self.scale, self.recorded
        stands = (
            recorded and recorded.method == method and np.allclose(recorded.noise, noise, atol=0)
        )
        series, winner = self.series, recorded[2:] if recorded and stands else None

        def choose() -> Choice:
            paired = series.shifted(method.ahead) if method.ahead else series
            return Selection(paired, levels, method, self.sensors, winner).choice()

        return self._remembered((method, noise.tobytes()), choose)

    def quantity_map(self, noise: Array, method: Method) -> QuantityMap | None:
        if self.quantities is None or self.training_readings is None:
            return None
        values = self.quantities.values  # at the instants whose readings were kept
        series = values[:, :: -(-values.shape[1] // self.training_readings.shape[1])]
        readings = self.standardised(self.training_readings).T
        fit = partial(
            Regression.validated, readings, self.static.by_reading(noise) / self.scale, series
        )
        static, model = (
            self._remembered(("loads", noise.tobytes()), fit),
            self.readings_model(noise),
        )
        return QuantityMap(static, model, series.var(axis=1), self.choice(noise, method))

    def best(self, noise: Array, method: Method) -> tuple[Estimator[Any], Array | None]:
        """Return the estimator that validates best, and any map from its output to the weights."""
        if (choice := self.choice(noise, method)) and choice.helps and self.series:
            return choice.estimator, self.series.to_weights
        return self.static_map(noise), None

    def noise_root(self, noise: Array) -> Array:
        """Return a root of the covariance that the noise adds to the static map's weights."""
        gain, levels = self.static_map(noise).gain, self.static.by_reading(noise)
        if self.static.local is None:
            return gain * levels
        return gain @ (
            levels[:, None] * random_signs(len(levels))
        )  # it has too many to multiply out

    def error_root(self, noise: Array, choice: Choice | None) -> Array:
        """Return a root of the covariance of the weights' error, with the static map for None.

        The static map's is what the noise adds, and what a ridge that is raised for it lets go.
        """
        if choice is not None:
            assert self.series is not None
            return self.series.to_weights @ choice.validation.state_errors.T
        gain, exact = (self.static_map(level).gain for level in (noise, 0 * noise))
        lost = gain @ self.covariance_root - exact @ self.covariance_root
        root = np.hstack([lost, self.noise_root(noise)])
        return root_of(root @ root.T) if self.static.local is None else few_columns(root)

    def cost_of_readings(self, noise: Array) -> Array:
        """Return F, for which an error e of the readings costs the share ‖F e‖² of the variance."""

        def weigh() -> Array:
            root = self.basis_root()
            if self.static.local is None:
                exact = root.T @ self.static_map(0 * noise).gain @ self.covariance_root
                variance = np.vdot(exact, exact) / max(1 - self.unexplained_share(), 1e-9)
            else:  # it explains far more of the training snapshots than of others
                variance = self.static.validation_error.min() / self.unexplained_share()
            return (self.static_map(noise).gain.T @ root).T * self.scale / (variance or 1) ** 0.5

        return self._remembered(("cost", noise.tobytes()), weigh)

    def cost_of_scores(self, noise: Array) -> Array:
        """Return the share of the variance that an error as large as its innovation costs each."""
        return (
            np.square(self.cost_of_readings(noise)).sum(axis=0) * self.readings_model(noise).usual
        )

    def calibration(self, noise: Array) -> Calibration:
        """Calibrate the static innovations. What is new at a sensor passes through the gain too."""

        def calibrate() -> Calibration:
            model = self.readings_model(noise)
            cost = 1 + np.square(self.cost_of_readings(noise)).sum(axis=0) @ model.variances
            response = model.response_to(model.variances)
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

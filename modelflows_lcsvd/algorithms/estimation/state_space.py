"""The best causal linear filter is written as a discrete state-space system, and is tested so.

For readings y about their training mean, the weights w of the spatial basis follow from

    x[k+1] = A x[k] + B y[k],    w[k] = C x[k] + D y[k] + offset,    x[0] = 0.

Delays make x a shift register. The Kalman filter takes its steady gain, from the discrete algebraic
Riccati equation (Anderson and Moore, Optimal Filtering, 1979, section 4.4).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array
from ..sensors import Sensors
from .choice import Candidate, Contest
from .filters.base import Filter
from .filters.kalman import Belief, KalmanFilter
from .filters.windows import WindowRegression
from .inference import FieldEstimator, Method
from .record import LOG_REACH
from .split_model import SplitModel
from .testing import HeldOut, Tester

_DOUBLINGS = 40  # of the Riccati recursion, which then spans 10¹² instants


class StateSpace(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array
    offset: Array

    def states(self, deviations: Array) -> Array:
        """Return x, (instants, states), for readings about their mean, (instants, readings)."""
        states = np.zeros((len(deviations), len(self.A)))
        for instant, forcing in enumerate(deviations[:-1] @ self.B.T):
            states[instant + 1] = self.A @ states[instant] + forcing
        return states

    def outputs(self, deviations: Array) -> Array:
        return self.states(deviations) @ self.C.T + deviations @ self.D.T + self.offset


class LinearFilter(NamedTuple):
    name: str
    system: StateSpace  # from readings in their units to the weights of both bases
    warm_up: int  # the first instants, at which the start from x = 0 still spoils the estimate


class SteadyKalmanFilter(KalmanFilter):
    """It starts from the steady covariance, so its gain never changes."""

    @cached_property
    def steady_covariance(self) -> Array:
        """Solve for the prediction's covariance by doubling, which copes with undamped modes."""
        transition, covariance = self.transition_matrix.T, self.transition_covariance
        information = self._information
        for _ in range(_DOUBLINGS):
            inverse = np.linalg.inv(np.eye(len(covariance)) + information @ covariance)
            transition, information, covariance = (
                transition @ inverse @ transition,
                information + transition @ inverse @ information @ transition.T,
                covariance + transition.T @ covariance @ inverse @ transition,
            )
        return (covariance + covariance.T) / 2

    def initial_state(self) -> Belief:
        return Belief(np.zeros((1, len(self.modes))), self.steady_covariance)

    def state_space(self) -> StateSpace:
        """Take as x the prediction, less the value at which mean readings would hold it."""
        corrected = self.corrected(self.initial_state(), self.observation_offset[None])
        gain, identity = (
            corrected.covariance @ self._weighted_observation.T,
            np.eye(len(self.modes)),
        )
        kept, level = identity - gain @ self.observation_matrix, -gain @ self.observation_offset
        transition = self.transition_matrix
        at_rest = np.linalg.solve(
            identity - transition @ kept, transition @ level + self.transition_offset
        )
        return StateSpace(
            transition @ kept,
            transition @ gain,
            self.modes.T @ kept,
            self.modes.T @ gain,
            self.state_mean + (kept @ at_rest + level) @ self.modes,
        )


def shift_register(regression: WindowRegression) -> StateSpace:
    """Take as x the earlier readings, the oldest first."""
    window = regression.features.window
    count = regression.gain.shape[1] // len(window.lags)
    size, rank = -int(window.lags[0]) * count, len(regression.gain)
    by_lag = np.zeros((rank, size // count + 1, count))
    by_lag[:, window.lags - window.lags[0]] = (regression.gain * window.fading(count)).reshape(
        rank, -1, count
    )
    shift, gain = np.eye(size, size + count, count), by_lag.reshape(rank, -1)
    return StateSpace(
        shift[:, :size], shift[:, size:], gain[:, :size], gain[:, size:], regression.offset
    )


def _as_subclass(instance: Any, subclass: type) -> Any:
    return subclass(**{field.name: getattr(instance, field.name) for field in fields(instance)})


def _time_invariant(fitted: Filter[Any]) -> Filter[Any]:
    return _as_subclass(fitted, SteadyKalmanFilter) if isinstance(fitted, KalmanFilter) else fitted


class LinearContest(Contest):
    """Only linear filters take part, each in the form in which it is exported."""

    def _families(self) -> Iterator[Iterator[Candidate]]:
        def is_linear(candidate: Candidate) -> bool:
            fitted = candidate.in_folds[0]
            if isinstance(fitted, WindowRegression):
                return fitted.features.bumps is None
            return isinstance(fitted, KalmanFilter)

        def steady(candidate: Candidate) -> Candidate:
            return Candidate(
                candidate.name.replace("Kalman", "steady Kalman"),
                list(map(_time_invariant, candidate.in_folds)),
                lambda runs: _time_invariant(candidate.fit(runs)),
            )

        return (map(steady, takewhile(is_linear, family)) for family in super()._families())


def best_linear_filter(estimator: FieldEstimator, noise: Array) -> LinearFilter:
    record, scale = estimator.record, estimator.scale
    assert record is not None
    choice = LinearContest(
        record, estimator.static.by_reading(noise) / scale, "past", False
    ).choice()
    if isinstance(choice.filter, SteadyKalmanFilter):
        system = choice.filter.state_space()
        warm_up = _settling(system, record.readings.T, choice.validated.error)
    else:
        assert isinstance(choice.filter, WindowRegression)
        system, warm_up = shift_register(choice.filter), -int(choice.filter.features.window.lags[0])
    A, B, C, D, offset = system
    to_weights = record.to_weights
    system = StateSpace(A, B / scale, to_weights @ C, to_weights @ D / scale, to_weights @ offset)
    return LinearFilter(choice.name, system, warm_up)


def _settling(system: StateSpace, readings: Array, error: float) -> int:
    """Count the instants until a usual state x, if unknown, costs less than the filter's error.

    After k instants its cost is ‖C Aᵏ x‖².
    """
    unknown = np.linalg.qr(system.states(readings), mode="r").T / np.sqrt(len(readings))
    instants = 0
    while np.square(system.C @ unknown).sum() > error and instants < 100 * len(readings):
        unknown, instants = system.A @ unknown, instants + 1
    return instants


class _ExportedSplit(SplitModel):
    def _filtered(self, noise: Array) -> tuple[Array, Array, str] | None:
        if noise is not self.noise:
            return None  # the export has one set of matrices, which is for the noise
        name, system, warm_up = best_linear_filter(self.estimator, noise)
        if self.unseen_windows is None:
            return (*self._from_a_cold_start(system, warm_up), name)
        # A window of the log is the shift register's state, in other units, and then its input.
        windows = self.unseen_windows[:, LOG_REACH - warm_up : LOG_REACH + 1]
        deviations = (windows - self.estimator.static.reading_mean).reshape(len(windows), -1)
        gain = np.hstack([system.C / np.tile(self.estimator.scale, warm_up), system.D])
        return (deviations @ gain.T + system.offset).T, gain * np.tile(noise, warm_up + 1), name

    def _from_a_cold_start(self, system: StateSpace, warm_up: int) -> tuple[Array, Array]:
        """Estimate as the export does: by the static map during the warm-up, and then the system.

        The noise's covariance is that of the impulse responses, each for the instants it reaches.
        """
        estimator, noise = self.estimator, self.noise
        static, levels = estimator.static_map(noise), estimator.static.by_reading(noise)
        deviations = static.law.completed(self.unseen_readings.T - estimator.static.reading_mean)[0]
        count, warm_up = len(deviations), min(warm_up, len(deviations))
        static_gain = np.pad(static.gain, ((0, len(system.D) - len(static.gain)), (0, 0)))
        weights = system.outputs(deviations)
        weights[:warm_up] = deviations[:warm_up] @ static_gain.T
        roots = [static_gain * levels * warm_up**0.5, system.D * levels * (count - warm_up) ** 0.5]
        impulse = system.B * levels
        for lag in range(1, count):
            roots.append(system.C @ impulse * (count - max(lag, warm_up)) ** 0.5)
            impulse = system.A @ impulse
            if not impulse.any():
                break
        return weights.T, np.linalg.qr(np.hstack(roots).T, mode="r").T / count**0.5


class _ExportTester(Tester):
    def _model(self, sensors: Sensors, split: Any) -> SplitModel:
        return _as_subclass(super()._model(sensors, split), _ExportedSplit)


def held_out_as_exported(tester: Tester, sensors: Sensors, with_history: bool) -> HeldOut | None:
    """Make the held-out test with the linear filter as the planned method."""
    if not with_history:
        return tester.held_out(sensors)
    training = replace(tester.training, method=Method("past"))
    return _ExportTester(training, tester.mean).held_out(sensors)

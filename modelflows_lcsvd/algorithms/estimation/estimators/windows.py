"""Ridge regression of the states on a window z of readings: â = Wᵀ φ(z).

With φ(z) = z this is multi-time-delay linear stochastic estimation. The nonlinear map adds to z
normalised Gaussian bumps around the training windows, as a radial basis function network does.
The few fields beside a log are too far apart for that, and get Gaussian kernel ridge regression.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....snapshots import Array
from ..gaussian import Gaussian
from ..ridge import ridge_errors
from ..series import LOG_REACH, Trajectory
from .base import Estimator, Posterior, StateSpace

_FADING = 0.5  # the farthest lag counts this much: more trusts old readings, and fits their chance
_MOST_BUMPS = 300  # more follows a finer attractor, and the fit grows with their cube


class LagWindow(NamedTuple):
    """The ``lags`` of a window from its instant, ascending and with 0 among them."""

    lags: Array

    @classmethod
    def reaching(cls, reach: int, is_causal: bool) -> LagWindow:
        return cls(np.arange(-reach, 1 if is_causal else reach + 1))

    def fading(self, readings: int) -> Array:
        return np.repeat(_FADING ** (np.abs(self.lags) / (-self.lags[0] or 1)), readings)

    def within(self, series: Array) -> Array:
        """Return the faded windows that lie wholly inside (instants, ..., readings)."""
        starts = self.lags - self.lags[0]
        count = max(len(series) - starts[-1], 0)
        windows = np.concatenate([series[start : start + count] for start in starts], axis=-1)
        return windows * self.fading(series.shape[-1])

    def of_log(self, windows: Array) -> Array:
        """Return the faded windows, from the widest ones of a log, (..., lags, readings)."""
        chosen = windows[..., LOG_REACH + self.lags, :]
        return chosen.reshape(*chosen.shape[:-2], -1) * self.fading(windows.shape[-1])

    def examples(self, runs: Sequence[Trajectory]) -> tuple[Array, Array]:
        """Return the training windows and their states."""
        if runs[0].readings.ndim == 3:
            windows = np.concatenate([run.readings for run in runs])
            return self.of_log(windows), np.vstack([run.states for run in runs])
        inputs = [self.within(run.readings) for run in runs]
        states = [run.states[-self.lags[0] :][: len(part)] for run, part in zip(runs, inputs)]
        return np.vstack(inputs), np.vstack(states)


class Bumps(NamedTuple):
    centres: Array  # (bumps, inputs)
    width: float

    def __call__(self, inputs: Array) -> Array:
        """Return exp(−‖z − centre‖² / 2 width²), divided by its sum over the centres."""
        exponents = (
            inputs @ self.centres.T - np.square(self.centres).sum(axis=1) / 2
        ) / self.width**2
        bumps = np.exp(np.maximum(exponents - exponents.max(axis=-1, keepdims=True), -60))
        return bumps / bumps.sum(axis=-1, keepdims=True)


class Kernel(NamedTuple):
    """Nyström's features K^(−1/2) k(z), on which a ridge gives kernel ridge regression.

    See Williams and Seeger, 2001. K is the Gaussian kernel between the centres.
    """

    centres: Array
    width: float
    whitening: Array

    @classmethod
    def around(cls, centres: Array, width: float) -> Kernel:
        values, vectors = np.linalg.eigh(cls(centres, width, np.eye(len(centres)))(centres))
        kept = values > 1e-10 * values[-1]
        return cls(centres, width, vectors[:, kept] / np.sqrt(values[kept]))

    def __call__(self, inputs: Array) -> Array:
        squares = np.square(inputs).sum(axis=-1, keepdims=True) + np.square(self.centres).sum(1)
        return np.exp((inputs @ self.centres.T - squares / 2) / self.width**2) @ self.whitening


class Design(NamedTuple):
    """Features and states of some examples, and the noise on each feature."""

    features: Array  # (examples, features)
    states: Array
    noise_variance: Array  # (features,)


@dataclass(frozen=True, eq=False)
class Features:
    """The map φ, with the Gaussian law of its windows, which fills any missing values."""

    window: LagWindow
    window_mean: Array
    window_covariance: Array  # with the noise
    noise_variance: Array  # of each entry of a window
    bumps: Bumps | Kernel | None

    @classmethod
    def fit(
        cls, runs: Sequence[Trajectory], noise_variance: Array, window: LagWindow, width: float
    ) -> Features:
        """``width`` is that of the bumps over the windows' RMS size, or 0 for a linear map."""
        inputs = window.examples(runs)[0]
        noise = np.tile(noise_variance, len(window.lags)) * window.fading(len(noise_variance)) ** 2
        covariance = np.atleast_2d(np.cov(inputs.T, bias=True)) + np.diag(noise)
        centres = inputs[np.unique(np.linspace(0, len(inputs) - 1, _MOST_BUMPS).astype(int))]
        around = Kernel.around if runs[0].readings.ndim == 3 else Bumps
        bumps = around(centres, width * np.sqrt(np.trace(covariance)) or 1) if width else None
        return cls(window, inputs.mean(axis=0), covariance, noise, bumps)

    def __call__(self, inputs: Array) -> Array:
        if self.bumps is None:
            return inputs
        if isinstance(self.bumps, Kernel):
            return self.bumps(inputs)
        # The bumps are scaled to the size of z, so that one ridge suits both.
        size = np.sqrt(np.trace(self.window_covariance) * len(self.bumps.centres))
        return np.concatenate([inputs, size * self.bumps(inputs)], axis=-1)

    def design(self, runs: Sequence[Trajectory]) -> Design:
        """Allow for the noise exactly in a linear map, and by noisy copies in a nonlinear one."""
        inputs, states = self.window.examples(runs)
        if self.bumps is None:
            return Design(inputs, states, self.noise_variance)
        copies = -(-10 * _MOST_BUMPS // len(inputs)) if self.noise_variance.any() else 1
        inputs, states = np.tile(inputs, (copies, 1)), np.tile(states, (copies, 1))
        draws = np.random.default_rng(0).standard_normal(inputs.shape)
        features = self(inputs + np.sqrt(self.noise_variance) * draws)
        return Design(features, states, np.zeros(features.shape[1]))


class NormalEquations(NamedTuple):
    features: Features
    feature_mean: Array
    state_mean: Array
    covariance: Array  # of the features, with their noise
    cross: Array  # (rank, features)
    window_cross: Array  # (rank, inputs)

    @classmethod
    def of(
        cls, runs: Sequence[Trajectory], noise_variance: Array, window: LagWindow, width: float
    ) -> NormalEquations:
        features = Features.fit(runs, noise_variance, window, width)
        inputs, states, noise = features.design(runs)
        deviations = inputs - inputs.mean(axis=0)
        covariance = deviations.T @ deviations / len(inputs) + np.diag(noise)
        cross = states.T @ deviations / len(inputs)
        windows, their_states = window.examples(runs)
        window_cross = their_states.T @ (windows - features.window_mean) / len(windows)
        means = inputs.mean(axis=0), states.mean(axis=0)
        return cls(features, *means, covariance, cross, window_cross)

    def errors_on(self, unseen: Sequence[Trajectory], ridges: Array) -> Array:
        """Return the mean squared error on ``unseen`` for each ridge, with the noise."""
        inputs, states, noise = self.features.design(unseen)
        errors, of_noise = ridge_errors(
            self.covariance,
            self.cross,
            (inputs - self.feature_mean).T,
            (states - self.state_mean).T,
            ridges,
            noise[None],
        )
        return errors + of_noise[:, 0]

    def solved(self, ridge: float) -> WindowRegression:
        inputs = len(self.features.window_mean)
        regularised = self.covariance + ridge * np.eye(len(self.covariance))
        gain = np.linalg.solve(regularised, self.cross.T).T
        covariance = self.features.window_covariance + ridge * np.eye(inputs)
        return WindowRegression(
            self.features,
            Gaussian.with_covariance(covariance),
            gain,
            self.state_mean - gain @ self.feature_mean,
            self.window_cross,
        )


@dataclass(frozen=True, eq=False)
class WindowRegression(Estimator[Array]):
    """An estimator for turbulence, which carries a sensor's reading downstream.

    The state is the latest readings. Missing values, and lags beyond the series, get what the rest
    of their window predicts.
    """

    features: Features
    law: Gaussian  # of a window about its mean
    gain: Array  # Wᵀ: (rank, features)
    offset: Array
    cross: Array  # (rank, inputs): the covariance of the states with a window

    @property
    def is_causal(self) -> bool:  # type: ignore[override]
        return not self.features.window.lags[-1]

    @cached_property
    def _cost(self) -> Array:
        """Return the linear gain, which weighs an error of the window."""
        return self.cross @ self.law.whitening.T @ self.law.whitening

    @cached_property
    def _latest_window(self) -> tuple[Array, Array]:
        window = self.features.window
        readings = len(self.features.window_mean) // len(window.lags)
        return window.lags - window.lags[0], window.fading(readings)

    def initial_state(self) -> Array:
        lags = self.features.window.lags
        return np.full((-lags[0], 1, len(self.features.window_mean) // len(lags)), np.nan)

    def update(self, state: Array, readings: Array) -> tuple[Array, Posterior]:
        if readings.size == readings.shape[2]:  # a live step has one window, and little time
            series, (rows, fading) = np.concatenate([state, readings]), self._latest_window
            return series[1:], self._of_windows(series.take(rows, 0).reshape(1, 1, -1) * fading)
        series = np.concatenate(
            [np.broadcast_to(state, (len(state), *readings.shape[1:])), readings]
        )
        return series[len(readings) :], self._posterior(series)

    def smooth(self, readings: Array) -> Posterior:
        lags = self.features.window.lags
        margins = ((-lags[0], lags[-1]), (0, 0), (0, 0))
        return self._posterior(np.pad(readings, margins, constant_values=np.nan))

    def run(self, readings: Array) -> Posterior:
        """Also take separate windows of a log, (instants, draws, lags, readings)."""
        if readings.ndim == 4:
            return self._of_windows(self.features.window.of_log(readings))
        return super().run(readings)

    def state_space(self) -> StateSpace | None:
        """Take as x the earlier readings, the oldest first: a shift register."""
        if self.features.bumps is not None or not self.is_causal:
            return None
        window = self.features.window
        count, memory = self.gain.shape[1] // len(window.lags), len(window.lags) - 1
        size, gain = memory * count, self.gain * window.fading(count)
        A, B = np.hsplit(np.eye(size, size + count, count), [size])
        return StateSpace(A, B, gain[:, :size], gain[:, size:], self.offset, memory)

    def _posterior(self, series: Array) -> Posterior:
        return self._of_windows(self.features.window.within(series))

    def _of_windows(self, windows: Array) -> Posterior:
        """Estimate each window's states. The variance is what missing values add."""
        mean = self.features.window_mean
        windows, loss = self.law.completed(windows - mean, self._cost)
        return Posterior(self.features(windows + mean) @ self.gain.T + self.offset, loss)

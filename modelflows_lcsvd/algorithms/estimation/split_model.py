"""A model that is fitted to some snapshots, and its estimates of the unseen ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...snapshots import Array
from .choice import Choice, Method
from .estimators.base import DRAWS
from .field_estimator import FieldEstimator
from .held_out import Basis, Prediction
from .inference import estimate_from
from .quantities import QuantityEstimate
from .series import at_zero_lag
from .state_space import BY_ANALOGUES, LinearFilter, best_linear_filter, better_analogues


@dataclass(frozen=True, eq=False)
class SplitModel:
    method: Method
    estimator: FieldEstimator
    basis: Basis  # of the known instants
    sampled_basis: Array  # (sampled rows, rank)
    sampled_mean: Array  # (sampled rows, 1)
    unseen_readings: Array  # (readings, unseen instants)
    unseen_inputs: Array  # those as estimators take them, (unseen instants, ..., readings)
    noise: Array
    known: Array
    unseen: Array

    def predictions(self) -> tuple[list[Prediction], str | None]:
        """Return the predictions of the unseen instants, and the name of any filter behind them.

        They are the mean alone, the static estimates from exact and from noisy readings, and then
        those two by the plan's method if that is another.
        """
        basis, unseen = self.basis.with_mean(self.known, self.unseen), self.unseen

        def prediction(weights: Array, jitter: Array) -> Prediction:
            weights = np.vstack([np.ones(len(unseen)), weights])
            jitter = np.pad(jitter[:, jitter.any(axis=0)], ((1, 0), (0, 0)))
            return Prediction(unseen, basis.leading(len(weights)), weights, jitter)

        noises = 0 * self.noise, self.noise
        static = [prediction(*self._static(noise)) for noise in noises]
        predictions = [prediction(np.zeros((0, len(unseen))), np.zeros((0, 0))), *static]
        if self.method.is_static:
            return predictions, None
        if self.method.as_matrices:  # there is one set of them, which is for the noise
            if choice := better_analogues(self.estimator, self.noise):
                past = self._summarised(self._runs(choice, self.noise, 2 * DRAWS))
                return [*predictions, static[0], prediction(*past)], choice.name
            linear = best_linear_filter(self.estimator, self.noise)
            return [*predictions, static[0], prediction(*self._by_matrices(linear))], linear.name
        for noise, alone in zip(noises, static):
            draws, name = self._draws(noise, 2 * DRAWS if noise.any() else 1)
            predictions.append(alone if name is None else prediction(*self._summarised(draws)))
        return predictions, name

    def _static(self, noise: Array) -> tuple[Array, Array]:
        """Return the weights from exact readings, and a root of the covariance that noise adds."""
        static, covariances = self.estimator.static_map(noise), self.estimator.static
        weights = static.weights(self.unseen_readings.T - covariances.reading_mean)
        return weights, self.estimator.noise_root(noise)

    def _draws(self, noise: Array, count: int) -> tuple[list[Array], str | None]:
        """Return the weights for draws of the noise, and the name of any filter that was used."""
        rng, readings = np.random.default_rng(0), self.unseen_readings
        levels = self.estimator.static.by_reading(noise)[:, None]
        noisy = (readings + levels * rng.standard_normal(readings.shape) for _ in range(count))
        estimates = [estimate_from(self.estimator, draw, noise, self.method) for draw in noisy]
        name = next(filter(None, (estimate.method for estimate in estimates)), None)
        return [estimate.weights for estimate in estimates], name

    def _runs(self, choice: Choice, noise: Array, count: int) -> list[Array]:
        """Return the weights that a filter alone gives, for draws of the noise."""
        fitted, inputs = self.estimator, self.unseen_inputs[:, None]
        draws = np.random.default_rng(0).standard_normal((len(inputs), count, *inputs.shape[2:]))
        noisy = inputs + fitted.static.by_reading(noise) / fitted.scale * draws
        return list(choice.series.to_weights @ choice.estimator.run(noisy).mean.transpose(1, 2, 0))

    def _summarised(self, draws: list[Array]) -> tuple[Array, Array]:
        """Return the mean of drawn weights, and a root of their covariance."""
        weights = np.zeros((len(draws), self.sampled_basis.shape[1], len(self.unseen)))
        for padded, drawn in zip(weights, draws):
            padded[: len(drawn)] = drawn
        scatter = np.hstack(list(weights - weights.mean(axis=0))) / np.sqrt(weights[:, 0].size)
        return weights.mean(axis=0), np.linalg.qr(scatter.T, mode="r").T

    def _by_matrices(self, linear: LinearFilter) -> tuple[Array, Array]:
        """Estimate as the export does: by the static map during the warm-up, and then the system.

        The noise's covariance is that of the impulse responses, each for the instants it reaches.
        """
        estimator, noise, system = self.estimator, self.noise, linear.system
        static, levels = estimator.static_map(noise), estimator.static.by_reading(noise)
        deviations = static.law.completed(self.unseen_readings.T - estimator.static.reading_mean)[0]
        count, warm_up = len(deviations), min(linear.warm_up, len(deviations))
        static_gain = np.pad(static.dense_gain, ((0, len(system.D) - static.gain.shape[0]), (0, 0)))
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

    def quantities(self, dead: int | None = None) -> list[QuantityEstimate]:
        """Estimate the unseen instants' quantities from draws of the noise, perhaps with a loss."""
        fitted, inputs, rng = self.estimator, self.unseen_inputs, np.random.default_rng(0)
        method = self.method
        if method.as_matrices and better_analogues(fitted, self.noise):
            method = BY_ANALOGUES
        loads, estimates = fitted.quantity_map(self.noise, method), []
        levels = fitted.static.by_reading(self.noise) / fitted.scale
        assert loads is not None
        noisy = inputs[:, None] + levels * rng.standard_normal(
            (len(inputs), DRAWS, *inputs.shape[1:])
        )
        if dead is not None:
            noisy[..., dead :: fitted.sensors] = np.nan
        draws, filtered = at_zero_lag(noisy).swapaxes(0, 1), None
        if (choice := loads.choice) and (choice.helps or dead is not None):
            states, variance = choice.estimator.run(noisy)
            filtered = states.swapaxes(0, 1), choice.gap_losses(draws[0], variance)
        everywhere, nothing = np.ones(len(inputs), bool), np.zeros(len(inputs))
        for n, readings in enumerate(draws):
            drawn = filtered and (filtered[0][n], filtered[1])
            estimates.append(loads.estimate(readings, 1.0, everywhere, drawn, nothing))
        return estimates

    def errors_without_each(self, truth: Array) -> Array:
        """Return the squared error on the sampled rows without each sensor, and then with all."""
        fitted = self.estimator
        estimator, to_weights = fitted.best(self.noise, self.method)
        by_sensor = np.arange(len(fitted.scale)).reshape(-1, fitted.sensors).T
        basis = self.sampled_basis[:, : fitted.static.weight_count]
        return estimator.errors_without(
            [*by_sensor, np.empty(0, int)],
            self.unseen_inputs[:, None],
            fitted.static.by_reading(self.noise) / fitted.scale,
            basis if to_weights is None else self.sampled_basis @ to_weights,
            truth - self.sampled_mean,
        )

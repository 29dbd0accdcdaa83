"""A split's model is fitted to its known snapshots, and estimates its unseen ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...snapshots import Array
from .choice import DRAWS
from .held_out import Prediction
from .inference import FieldEstimator
from .training_data import TrainingData
from .worth import filtered_errors_without_each, static_errors_without_each


@dataclass(frozen=True, eq=False)
class SplitModel:
    training: TrainingData
    estimator: FieldEstimator
    temporal: Array  # (known instants, rank)
    basis: Array  # (sampled rows, rank)
    mean: Array  # (sampled rows, 1)
    unseen_readings: Array  # (readings, unseen instants)

    @classmethod
    def of(
        cls, training: TrainingData, readings: Array, sample: Array, starts: Array, unseen: Array
    ) -> SplitModel:
        fit = training.fit(readings, sample, starts, not training.method.is_static)
        basis, mean = sample @ fit.temporal, sample.mean(axis=1, keepdims=True)
        static_basis = basis[:, : fit.static.sensor_basis.shape[1]]
        weighted = training.weighting.weighted(sample, training.rows.rows)
        error = fit.static.validation_error.min()
        share = error / (error + weighted.var(axis=1).sum() or 1)
        estimator = FieldEstimator(
            fit.static,
            fit.record,
            readings.reshape(-1, readings.shape[-1]),
            len(readings),
            lambda: static_basis.T @ static_basis,
            lambda: share,
            readings.shape[0 if training.log else 1],
        )
        unseen = unseen.reshape(-1, unseen.shape[-1])
        return cls(training, estimator, fit.temporal, basis, mean, unseen)

    def predictions(self, known: Array, unseen: Array) -> tuple[list[Prediction], str | None]:
        """Return the predictions of the unseen instants, and the name of any filter behind them.

        They are the mean alone, the static estimates from exact and from noisy readings, and then
        those two by the plan's method if that is another.
        """
        temporal = np.zeros((len(known) + len(unseen), 1 + self.temporal.shape[1]))
        temporal[known] = np.column_stack([np.full(len(known), 1 / len(known)), self.temporal])

        def prediction(weights: Array, jitter: Array) -> Prediction:
            weights = np.vstack([np.ones(len(unseen)), weights])
            jitter = np.pad(jitter[:, jitter.any(axis=0)], ((1, 0), (0, 0)))
            return Prediction(unseen, temporal[:, : len(weights)], weights, jitter)

        noises = 0 * self.training.noise, self.training.noise
        static = [prediction(*self._static(noise)) for noise in noises]
        predictions = [prediction(np.zeros((0, len(unseen))), np.zeros((0, 0))), *static]
        if self.training.method.is_static:
            return predictions, None
        filtered = [self._filtered(noises[0]), self._noisy_filtered]
        for outcome, alone in zip(filtered, static):
            predictions.append(alone if outcome is None else prediction(*outcome[:2]))
        return predictions, filtered[1] and filtered[1][2]

    def _static(self, noise: Array) -> tuple[Array, Array]:
        """Return the weights from exact readings, and a root of the covariance that noise adds."""
        static, estimator = self.estimator.static_map(noise), self.estimator.static
        weights = static.weights(self.unseen_readings.T - estimator.reading_mean)
        return weights, static.gain * estimator.by_reading(noise)

    @cached_property
    def _noisy_filtered(self) -> tuple[Array, Array, str] | None:
        return self._filtered(self.training.noise)

    def _filtered(self, noise: Array) -> tuple[Array, Array, str] | None:
        """Do as :meth:`_static` by draws of the noise, or return None if no filter is used."""
        rng, readings = np.random.default_rng(0), self.unseen_readings
        levels, method = self.estimator.static.by_reading(noise)[:, None], self.training.method
        estimates = [
            self.estimator.estimate(
                readings + levels * rng.standard_normal(readings.shape), noise, method
            )
            for _ in range(2 * DRAWS if noise.any() else 1)
        ]
        name = next(filter(None, (estimate.method for estimate in estimates)), None)
        if name is None:
            return None
        weights = np.zeros((len(estimates), self.temporal.shape[1], readings.shape[1]))
        for draw, estimate in zip(weights, estimates):
            draw[: len(estimate.weights)] = estimate.weights
        scatter = np.hstack(list(weights - weights.mean(axis=0))) / np.sqrt(weights[:, 0].size)
        return weights.mean(axis=0), np.linalg.qr(scatter.T, mode="r").T, name

    def errors_without_each(self, truth: Array) -> Array:
        """Return the squared error on the sampled rows without each sensor, and then with all."""
        noise = self.training.noise
        arguments = self.basis, truth - self.mean, self.unseen_readings, noise
        choice = self.estimator.choice(noise, self.training.method)
        if choice is not None and choice.helps:
            return filtered_errors_without_each(self.estimator, choice, *arguments)
        return static_errors_without_each(self.estimator, *arguments)

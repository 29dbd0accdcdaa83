"""A split's model is fitted to its known snapshots, and estimates its unseen ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...snapshots import Array
from ..sensors import Sensors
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
    unseen_windows: Array | None  # (unseen instants, lags, readings), from a log
    noise: Array
    known: Array
    unseen: Array

    @classmethod
    def of(
        cls,
        training: TrainingData,
        sensors: Sensors,
        sample: Array,
        starts: Array,
        later: Array,
        known: Array,
        unseen: Array,
    ) -> SplitModel:
        """The sensors and the sample hold the ``known`` instants, and ``later`` the others."""
        fit = training.fit(sensors, sample, known, starts, not training.method.is_static)
        noise, log = training.noise_at(sensors.points), training.log
        basis, mean = sample @ fit.temporal, sample.mean(axis=1, keepdims=True)
        static_basis = basis[:, : fit.static.sensor_basis.shape[1]]
        weighted = training.weighting.weighted(sample, training.rows.rows)
        error = fit.static.validation_error.min()
        share = error / (error + weighted.var(axis=1).sum() or 1)
        estimator = FieldEstimator(
            fit.static,
            fit.record,
            sensors.readings.reshape(-1, len(known)),
            len(noise),
            lambda: static_basis.T @ static_basis,
            lambda: share,
            len(sensors.points),
        )
        later = later.reshape(-1, len(unseen))
        windows = None if log is None else log.windows[unseen][..., sensors.points]
        return cls(
            training, estimator, fit.temporal, basis, mean, later, windows, noise, known, unseen
        )

    def predictions(self) -> tuple[list[Prediction], str | None]:
        """Return the predictions of the unseen instants, and the name of any filter behind them.

        They are the mean alone, the static estimates from exact and from noisy readings, and then
        those two by the plan's method if that is another.
        """
        known, unseen = self.known, self.unseen
        temporal = np.zeros((len(known) + len(unseen), 1 + self.temporal.shape[1]))
        temporal[known] = np.column_stack([np.full(len(known), 1 / len(known)), self.temporal])

        def prediction(weights: Array, jitter: Array) -> Prediction:
            weights = np.vstack([np.ones(len(unseen)), weights])
            jitter = np.pad(jitter[:, jitter.any(axis=0)], ((1, 0), (0, 0)))
            return Prediction(unseen, temporal[:, : len(weights)], weights, jitter)

        noises = 0 * self.noise, self.noise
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
        return self._filtered(self.noise)

    @cached_property
    def _unseen_series(self) -> Array:
        """Return the unseen readings as a filter takes them, for one draw."""
        if self.unseen_windows is None:
            return self.estimator.standardised(self.unseen_readings)[:, None]
        deviations = self.unseen_windows - self.estimator.static.reading_mean
        return (deviations / self.estimator.scale)[:, None]

    def _draws_on_windows(self, noise: Array, count: int) -> tuple[list[Array], str | None]:
        estimator, series = self.estimator, self._unseen_series
        choice = estimator.choice(noise, self.training.method)
        if choice is None or estimator.record is None or not choice.helps:
            return [], None
        draws = np.random.default_rng(0).standard_normal((len(series), count, *series.shape[2:]))
        states = choice.filter.run(series + noise / estimator.scale * draws).mean
        return list(estimator.record.to_weights @ states.transpose(1, 2, 0)), choice.name

    def _draws_in_time(self, noise: Array, count: int) -> tuple[list[Array], str | None]:
        rng, readings = np.random.default_rng(0), self.unseen_readings
        levels, method = self.estimator.static.by_reading(noise)[:, None], self.training.method
        estimates = [
            self.estimator.estimate(
                readings + levels * rng.standard_normal(readings.shape), noise, method
            )
            for _ in range(count)
        ]
        name = next(filter(None, (estimate.method for estimate in estimates)), None)
        return [estimate.weights for estimate in estimates], name

    def _filtered(self, noise: Array) -> tuple[Array, Array, str] | None:
        """Do as :meth:`_static` by draws of the noise, or return None if no filter is used."""
        draw = self._draws_in_time if self.unseen_windows is None else self._draws_on_windows
        draws, name = draw(noise, 2 * DRAWS if noise.any() else 1)
        if name is None:
            return None
        weights = np.zeros((len(draws), self.temporal.shape[1], len(self.unseen)))
        for padded, drawn in zip(weights, draws):
            padded[: len(drawn)] = drawn
        scatter = np.hstack(list(weights - weights.mean(axis=0))) / np.sqrt(weights[:, 0].size)
        return weights.mean(axis=0), np.linalg.qr(scatter.T, mode="r").T, name

    def errors_without_each(self, truth: Array) -> Array:
        """Return the squared error on the sampled rows without each sensor, and then with all."""
        estimator, noise, truth = self.estimator, self.noise, truth - self.mean
        choice = estimator.choice(noise, self.training.method)
        if choice is not None and choice.helps:
            series = self._unseen_series
            return filtered_errors_without_each(estimator, choice, self.basis, truth, series, noise)
        return static_errors_without_each(estimator, self.basis, truth, self.unseen_readings, noise)

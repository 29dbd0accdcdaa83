"""The field from readings alone: ridge regression, tuned by validation on blocks of time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from ..factors import centred, descending_eigh, leading_rows

_RIDGES = 10.0 ** np.arange(-14, 1.1, 0.5)  # times the readings' energy
_BLOCKS = 5  # folds: more train on more of the record, and take longer
_FORWARD = ((0.55, 0.85), (0.7, 1.0), (0.85, 1.0))  # test spans that only see their past
_FLATTENED_SHARES = (0.25, 0.5, 0.75, 1.0)  # of the readings: each costs an eigenproblem
_FLATTENING_MUST_GAIN = 0.04  # in the log of the squared error: less would follow chance


@dataclass(frozen=True, eq=False)
class Estimator:
    """Turns readings, (components * sensors, instants), into the weights of a spatial basis."""

    sensor_basis: Array  # (readings, rank): the basis at the sensors, in scaled units
    reading_mean: Array  # (readings,)
    reading_scale: Array
    reading_low: Array
    reading_high: Array
    ridges: Array
    validation_error: Array  # (ridges,): the mean squared error of a snapshot
    noise_gain: Array  # (ridges, components): what unit noise variance adds to that

    def best_ridge(self, noise: Array) -> int:
        return int((self.validation_error + self.noise_gain @ noise**2).argmin())

    @cached_property
    def _gains(self) -> dict[int, Array]:
        return {}

    def gain(self, noise: Array, live: Array | None = None) -> Array:
        """(rank, readings): weights = gain @ (readings - reading_mean). Dead readings get 0."""
        index = self.best_ridge(noise)
        if live is not None and not live.all():
            return self._solve(live, self.ridges[index])
        if index not in self._gains:
            self._gains[index] = self._solve(
                np.ones(len(self.reading_mean), bool), self.ridges[index]
            )
        return self._gains[index]

    def _solve(self, live: Array, ridge: float) -> Array:
        left, values, right = np.linalg.svd(self.sensor_basis[live], full_matrices=False)
        gain = np.zeros(self.sensor_basis.shape[::-1])
        gain[:, live] = (right.T * (values / (values**2 + ridge))) @ left.T
        return gain / self.reading_scale

    def weights(self, readings: Array, noise: Array) -> Array:
        """(rank, instants). NaN marks a missing reading; the others then stand in for it."""
        deviations = readings - self.reading_mean[:, None]
        live = ~np.isnan(deviations)
        if live.all():
            return self.gain(noise) @ deviations
        weights = np.empty((self.sensor_basis.shape[1], readings.shape[1]))
        patterns, which = np.unique(live, axis=1, return_inverse=True)
        for number, pattern in enumerate(patterns.T):
            instants = which.ravel() == number
            weights[:, instants] = self.gain(noise, pattern) @ np.nan_to_num(
                deviations[:, instants]
            )
        return weights

    def precision(self, noise: Array, live: Array, instants: int, unseen: float) -> Array:
        """The inverse covariance of the ``live`` readings, in scaled units.

        It holds that of ``instants`` training snapshots, the noise, and a variance ``unseen``
        that the model misses.
        """
        scaled_noise = np.repeat(noise, len(live) // len(noise)) / self.reading_scale
        covariance = self.sensor_basis[live] @ self.sensor_basis[live].T / instants
        # Differences under a hundredth of the signal are no fault of a probe.
        floor = unseen + 1e-4 * np.diag(covariance).mean() + 1e-300
        return np.linalg.inv(covariance + np.diag(scaled_noise[live] ** 2 + floor))

    def extra_spread(self, noise: Array, live: Array, instants: int) -> Array:
        """A square root of the covariance of the weights' error from noise and dead readings."""
        gain, ideal = self.gain(noise, live), self.gain(np.zeros_like(noise))
        lost = (gain - ideal) * self.reading_scale @ self.sensor_basis / np.sqrt(instants)
        spread = np.hstack([lost, gain * np.repeat(noise, len(live) // len(noise))])
        return np.linalg.qr(spread.T, mode="r").T


class Training(NamedTuple):
    estimator: Estimator
    temporal: Array  # (instants, rank): the spatial basis is V @ temporal
    is_plain: bool  # no modes were flattened, so temporal is orthonormal


def train(readings: Array, sample: Array, scales: Array, noise: Array) -> Training:
    """Fit to ``readings`` (components, sensors, instants), judged on ``sample`` rows of the field.

    Plain ridge regression trusts each mode by its energy in the training data. That is best
    for a steady flow and poor for one that drifts, so priors whose leading modes weigh alike
    compete with it. No choice foresees a change of regime.
    """
    flat = readings.reshape(-1, readings.shape[-1])
    scale = np.repeat(scales, readings.shape[1])
    sensed, sample = centred(flat) / scale[:, None], centred(sample)
    ridges = _RIDGES * (np.vdot(sensed, sensed) or 1)
    levels = [0, *sorted({max(round(share * len(flat)), 1) for share in _FLATTENED_SHARES})]
    leading = leading_rows(sample, 2 * len(flat))

    folds = list(_folds(flat.shape[1]))
    scores = [
        _validate(sensed, sample, leading, fold, levels, ridges, len(scales)) for fold in folds
    ]
    errors, gains = (np.array(part) for part in zip(*scores))
    gains = gains / scales**2
    merit = np.log(errors + gains @ noise**2).mean(axis=0).min(axis=1)
    merit[1:] += _FLATTENING_MUST_GAIN
    choice = int(merit.argmin())

    values, vectors = _modes_of(leading)
    shrink = _flattening(values, levels[choice])

    def rooted(matrix: Array) -> Array:
        return matrix + vectors @ ((shrink - 1)[:, None] * (vectors.T @ matrix))

    temporal, strengths, spatial = np.linalg.svd(rooted(sensed.T), full_matrices=False)
    rank = max(int((strengths > 1e-8 * strengths[0]).sum()), 1)
    estimator = Estimator(
        spatial[:rank].T * strengths[:rank],
        flat.mean(axis=1),
        scale,
        flat.min(axis=1),
        flat.max(axis=1),
        ridges,
        np.exp(np.log(errors[:, choice]).mean(axis=0)),
        gains[:, choice].mean(axis=0),
    )
    return Training(estimator, centred(rooted(temporal[:, :rank]).T).T, not levels[choice])


def _folds(instants: int) -> Iterator[tuple[Array, slice]]:
    """Training instants and test spans: each block left out, then the future left out."""
    every = np.arange(instants)
    edges = np.linspace(0, instants, min(_BLOCKS, instants) + 1).astype(int)
    for start, stop in zip(edges, edges[1:]):
        yield np.delete(every, slice(start, stop)), slice(start, stop)
    for start, stop in (np.array(_FORWARD) * instants).astype(int):
        if 2 <= start < stop:
            yield every[:start], slice(start, stop)


def _modes_of(rows: Array) -> tuple[Array, Array]:
    """Singular values and temporal vectors, of the modes that a Gram matrix resolves well."""
    energies, vectors = descending_eigh(rows @ rows.T)
    values = np.sqrt(energies[energies > 1e-8 * energies[0]])
    return values, rows.T @ vectors[:, : len(values)] / values


def _flattening(values: Array, level: int) -> Array:
    """The factors that bring the first ``level`` modes down to the size of the next."""
    return np.minimum(values[min(level, len(values) - 1)] / values, 1) if len(values) else values


def _validate(
    sensed: Array,
    sample: Array,
    leading: Array,
    fold: tuple[Array, slice],
    levels: list[int],
    ridges: Array,
    components: int,
) -> tuple[Array, Array]:
    """One fold's error, (levels, ridges), and noise gain, (levels, ridges, components)."""
    known, unseen = fold
    seen = sensed[:, known]
    values, vectors = _modes_of(centred(leading[:, known]))
    vectors = vectors[:, : levels[-1]]
    new = sensed[:, unseen] - seen.mean(axis=1, keepdims=True)
    seen = centred(seen)
    # Zeros at the unseen instants save a copy of the sample; the last column takes its mean.
    right = np.zeros((sensed.shape[1], len(seen) + vectors.shape[1] + 1))
    right[known] = np.column_stack([seen.T, vectors, np.full(len(known), 1 / len(known))])
    cross, modes, mean = np.split(sample @ right, [len(seen), -1], axis=1)
    truth = sample[:, unseen] - mean
    energy, truth_cross, new_products = np.vdot(truth, truth), truth @ new.T, new @ new.T
    products, at_sensors = seen @ seen.T, seen @ vectors

    errors = np.empty((len(levels), len(ridges)))
    gains = np.empty((len(levels), len(ridges), components))
    for number, level in enumerate(levels):
        change = (_flattening(values, level)[: vectors.shape[1]] ** 2 - 1) * at_sensors
        energies, turn = descending_eigh(products + change @ at_sensors.T)
        basis = (cross + modes @ change.T) @ turn
        filters = (energies > 1e-15 * energies[0]) / (energies + ridges[:, None])
        overlap = basis.T @ basis
        agreement = np.einsum("ij,ij->j", basis, truth_cross @ turn)
        fitted = (filters @ (overlap * (turn.T @ new_products @ turn)) * filters).sum(axis=1)
        error = np.maximum(energy - 2 * filters @ agreement + fitted, 1e-13 * energy + 1e-300)
        errors[number] = error / new.shape[1]
        for component, own in enumerate(np.split(turn, components)):
            gains[number, :, component] = (filters @ (overlap * (own.T @ own)) * filters).sum(
                axis=1
            )
    return errors, np.maximum(gains, 0)

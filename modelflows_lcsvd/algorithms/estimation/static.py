"""The static estimate takes each instant alone: linear stochastic estimation with a ridge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...snapshots import Array
from .gaussian import Gaussian


def shared_noise(noise: Array, scales: Array) -> Array:
    """Return the part of each variable's noise that all have alike in scaled units."""
    return scales * (noise / scales).min() if np.ptp(noise) else noise


@dataclass(frozen=True, eq=False)
class StaticMap:
    """This is x̂ = C_xy (C_yy + R + λI)⁻¹ y for one noise, with x as the weights of a basis."""

    gain: Array  # (rank, readings)
    law: Gaussian  # of the readings about their mean, with the covariance C_yy + R + λI
    ridge: Array  # (readings,): the diagonal of R + λI, in the readings' units

    def weights(self, deviations: Array) -> Array:
        """Map (instants, readings) about their mean, with NaN where empty, to (rank, instants)."""
        return self.gain @ self.law.completed(deviations)[0].T


@dataclass(frozen=True, eq=False)
class StaticEstimator:
    """This holds the training covariances, and what validation found for each ridge.

    With the basis at the sensors H, K C_yy = H Hᵀ for K snapshots, and K C_xy = Hᵀ. The field names
    are those of the model file.
    """

    sensor_basis: Array  # H: (readings, rank), in scaled units
    reading_mean: Array  # (readings,)
    reading_scale: Array
    reading_low: Array
    reading_high: Array
    ridges: Array
    validation_error: Array  # (ridges,): the mean squared error of a snapshot
    noise_gain: Array  # (ridges, variables): what unit noise variance adds to that
    instants: int  # K

    def best_ridge(self, noise: Array) -> int:
        """Return the number of the ridge with the least validated error at this noise."""
        shared = shared_noise(noise, self.reading_scale[:: len(self.reading_scale) // len(noise)])
        return int((self.validation_error + self.noise_gain @ shared**2).argmin())

    def by_reading(self, by_variable: Array) -> Array:
        return np.repeat(by_variable, len(self.reading_mean) // len(by_variable))

    def for_noise(self, noise: Array) -> StaticMap:
        """Solve for the gain, by an SVD that keeps the digits of the weakest modes.

        Validation's ridge stands for the noise that all readings share. A noisier reading has its
        excess added, and so weighs less.
        """
        ridge, scaled = (
            self.ridges[self.best_ridge(noise)],
            self.by_reading(noise) / self.reading_scale,
        )
        excess = (scaled**2 - scaled.min() ** 2) * bool(np.ptp(noise))
        inflation = np.sqrt(1 + self.instants * excess / ridge)
        left, values, right = np.linalg.svd(self.sensor_basis / inflation[:, None])
        rank, scale = len(values), inflation * self.reading_scale
        gain = (right[:rank].T * (values / (values**2 + ridge))) @ left[:, :rank].T / scale
        variances = (np.pad(values**2, (0, len(left) - rank)) + ridge) / self.instants
        return StaticMap(gain, Gaussian(left, variances, scale), ridge / self.instants * scale**2)

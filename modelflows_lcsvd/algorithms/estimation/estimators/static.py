"""The static estimate of each instant alone: linear stochastic estimation with a ridge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....snapshots import Array
from ...factors import descending_eigh
from ..gaussian import Gaussian
from ..series import at_zero_lag
from ..taper import Taper
from .base import Estimator, Posterior, StateSpace


def shared_noise(noise: Array, scales: Array) -> Array:
    """Return the part of each variable's noise that all have alike in scaled units."""
    return scales * (noise / scales).min() if np.ptp(noise) else noise


@dataclass(frozen=True, eq=False)
class StaticMap(Estimator[None]):
    """The map x̂ = C_xy (C_yy + R + λI)⁻¹ y for one noise, with x as the weights of a basis."""

    gain: Array  # (rank, readings)
    law: Gaussian  # of the readings about their mean, with the covariance C_yy + R + λI
    ridge: Array  # (readings,): the diagonal of R + λI, in the readings' units
    units: Array | float = 1.0  # the readings' standard units

    is_causal = True

    def weights(self, deviations: Array) -> Array:
        """Map (instants, readings) about their mean, with NaN where empty, to (rank, instants)."""
        return self.gain @ self.law.completed(deviations)[0].T

    def initial_state(self) -> None:
        return None

    def update(self, state: None, readings: Array) -> tuple[None, Posterior]:
        return None, self.smooth(readings)

    def smooth(self, readings: Array) -> Posterior:
        """Estimate each instant alone. The variance is what missing values add."""
        filled, loss = self.law.completed(
            at_zero_lag(readings) * self.units, self.gain.T @ self.gain
        )
        return Posterior(filled @ self.gain.T, loss)

    def state_space(self) -> StateSpace:
        rank, count = self.gain.shape
        empty = np.empty((0, 0)), np.empty((0, count)), np.empty((rank, 0))
        return StateSpace(*empty, self.gain * self.units, np.zeros(rank), 0)

    def errors_without(
        self, groups: Sequence[Array], readings: Array, noise: Array, basis: Array, truth: Array
    ) -> Array:
        """Take the expectation in closed form: it loses the gain times the group's innovation."""
        deviations = self.law.completed(at_zero_lag(readings)[:, 0] * self.units)[0].T
        gain, whitening, variances = (
            basis @ self.gain,
            self.law.whitening,
            (noise * self.units) ** 2,
        )
        residual, counts = truth - gain @ deviations, np.isfinite(truth).sum(axis=1)
        products, errors = gain.T * counts @ gain, []
        for rows in groups:
            span, triangle = np.linalg.qr(whitening[:, rows])
            to_innovations = np.linalg.solve(triangle, span.T @ whitening)
            squares = np.nansum(np.square(residual + gain[:, rows] @ (to_innovations @ deviations)))
            change = products[np.ix_(rows, rows)] @ to_innovations - 2 * products[rows]
            of_noise = products.diagonal() + (change * to_innovations).sum(axis=0)
            errors.append(squares + of_noise @ variances)
        return np.array(errors)


@dataclass(frozen=True, eq=False)
class StaticCovariances:
    """The training covariances, and the validated error for each ridge.

    With the basis at the sensors H, K C_yy = H Hᵀ for K snapshots, and K C_xy = Hᵀ.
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

    @property
    def local(self) -> Taper | None:
        return None

    @property
    def weight_count(self) -> int:
        return self.sensor_basis.shape[1] + (self.local.reading_count if self.local else 0)

    def _errors(self, noise: Array) -> Array:
        shared = shared_noise(noise, self.reading_scale[:: len(self.reading_scale) // len(noise)])
        return self.validation_error + self.noise_gain @ shared**2

    def best_ridge(self, noise: Array) -> int:
        """Return the number of the ridge with the least validated error at this noise."""
        return int(self._errors(noise).argmin())

    def validated_error(self, noise: Array) -> float:
        return float(self._errors(noise).min())

    def by_reading(self, by_variable: Array) -> Array:
        return np.repeat(by_variable, len(self.reading_mean) // len(by_variable))

    def _ridge_for(self, noise: Array) -> tuple[float, Array]:
        """Return the ridge, and the root of how many times it each reading gets."""
        ridge, scaled = (
            self.ridges[self.best_ridge(noise)],
            self.by_reading(noise) / self.reading_scale,
        )
        excess = (scaled**2 - scaled.min() ** 2) * bool(np.ptp(noise))
        return ridge, np.sqrt(1 + self.instants * excess / ridge)

    def for_noise(self, noise: Array, units: Array | float = 1.0) -> StaticMap:
        """Solve for the gain, by an SVD that keeps the digits of the weakest modes.

        Validation's ridge stands for the noise that all readings share. A noisier reading has its
        excess added, and so weighs less.
        """
        ridge, inflation = self._ridge_for(noise)
        left, values, right = np.linalg.svd(self.sensor_basis / inflation[:, None])
        rank, scale = len(values), inflation * self.reading_scale
        gain = (right[:rank].T * (values / (values**2 + ridge))) @ left[:, :rank].T / scale
        variances = (np.pad(values**2, (0, len(left) - rank)) + ridge) / self.instants
        law = Gaussian(left, variances, scale)
        return StaticMap(gain, law, ridge / self.instants * scale**2, units)


@dataclass(frozen=True, eq=False)
class LocalCovariances(StaticCovariances):
    """Tapered covariances. The weights are α = (K C_yy + λI)⁻¹ y, and then the patterns'."""

    taper: Taper

    @property
    def local(self) -> Taper:
        return self.taper

    def _spectrum(self, inflation: Array) -> tuple[Array, Array]:
        products = self.taper.of_readings(self.sensor_basis @ self.sensor_basis.T)
        return descending_eigh(products / inflation / inflation[:, None])

    @cached_property
    def _plain_spectrum(self) -> tuple[Array, Array]:
        return self._spectrum(np.ones(1))

    def for_noise(self, noise: Array, units: Array | float = 1.0) -> StaticMap:
        ridge, inflation = self._ridge_for(noise)
        energies, vectors = self._spectrum(inflation) if np.ptp(inflation) else self._plain_spectrum
        scale, floor = inflation * self.reading_scale, self.taper.settings.floor
        local = vectors / (energies + ridge) @ vectors.T / scale / inflation[:, None]
        gain = np.vstack([local, floor * self.sensor_basis.T @ local])
        law = Gaussian(vectors, (energies + ridge) / self.instants, scale)
        return StaticMap(gain, law, ridge / self.instants * scale**2, units)

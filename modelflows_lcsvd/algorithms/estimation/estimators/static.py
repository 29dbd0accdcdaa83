"""The static estimate of each instant alone: linear stochastic estimation with a ridge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Callable

import numpy as np

from ....snapshots import Array
from ...factors import descending_eigh
from ..gaussian import Gaussian
from ..patches import Patchwork, patches_of, readings_of
from ..series import at_zero_lag
from ..slabs import SlabSolver, slabs_of
from ..taper import Taper
from .base import Estimator, Posterior, StateSpace


def shared_noise(noise: Array, scales: Array) -> Array:
    """Return the part of each variable's noise that all have alike in scaled units."""
    return scales * (noise / scales).min() if np.ptp(noise) else noise


@dataclass(frozen=True, eq=False)
class StaticMap(Estimator[None]):
    """The map x̂ = C_xy (C_yy + R + λI)⁻¹ y for one noise, with x as the weights of a basis."""

    gain: Any  # (rank, readings): an array, or for a local estimate a linear operator
    make_law: Callable[[], Patchwork]
    units: Array | float = 1.0  # the readings' standard units

    is_causal = True

    @cached_property
    def law(self) -> Patchwork:
        """Return that of the readings about their mean, with the covariance C_yy + R + λI."""
        return self.make_law()

    @property
    def dense_gain(self) -> Array:
        return self.gain @ np.eye(self.gain.shape[1])

    def weights(self, deviations: Array) -> Array:
        """Map (instants, readings) about their mean, with NaN where empty, to (rank, instants)."""
        has_gaps = np.isnan(deviations).any()
        return self.gain @ (self.law.completed(deviations)[0] if has_gaps else deviations).T

    def initial_state(self) -> None:
        return None

    def update(self, state: None, readings: Array) -> tuple[None, Posterior]:
        return None, self.smooth(readings)

    def smooth(self, readings: Array) -> Posterior:
        """Estimate each instant alone. The variance is what missing values add."""
        gain = self.dense_gain
        filled, loss = self.law.completed(at_zero_lag(readings) * self.units, gain)
        return Posterior(filled @ gain.T, loss)

    def state_space(self) -> StateSpace:
        rank, count = self.gain.shape
        empty = np.empty((0, 0)), np.empty((0, count)), np.empty((rank, 0))
        return StateSpace(*empty, self.dense_gain * self.units, np.zeros(rank), 0)

    def errors_without(
        self, groups: Sequence[Array], readings: Array, noise: Array, basis: Array, truth: Array
    ) -> Array:
        """Take the expectation in closed form: it loses the gain times the group's innovation."""
        deviations = self.law.completed(at_zero_lag(readings)[:, 0] * self.units)[0].T
        gain, variances = (self.gain.T @ basis.T).T, (noise * self.units) ** 2
        residual, is_known = np.nan_to_num(truth - gain @ deviations), np.isfinite(truth)
        counts = is_known.sum(axis=1)
        of_noise = counts @ np.square(gain) @ variances
        errors = np.full(len(groups), np.vdot(residual, residual) + of_noise)
        for members, law in self.law.patches:
            products, within = gain[:, members].T * counts @ gain[:, members], deviations[members]
            for number, group in enumerate(groups):
                if not (len(group) and group[0] in members):
                    continue
                rows = np.searchsorted(members, group)
                span, triangle = np.linalg.qr(law.whitening[:, rows])
                to_innovations = np.linalg.solve(triangle, span.T @ law.whitening)
                lost = gain[:, group] @ (to_innovations @ within) * is_known
                change = products[np.ix_(rows, rows)] @ to_innovations - 2 * products[rows]
                errors[number] += np.vdot(lost, 2 * residual + lost)
                errors[number] += (change * to_innovations).sum(axis=0) @ variances[members]
        return errors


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

    @cached_property
    def patches(self) -> list[Array]:
        """Return the readings of each patch. Without a taper the sensors' numbers must do."""
        variables = self.noise_gain.shape[1]
        count = len(self.reading_mean) // variables
        places = np.arange(count)[:, None] if self.local is None else self.local.places
        return [readings_of(patch, count, variables) for patch in patches_of(places, variables)]

    def tapered(self, products: Array, members: Array, units: Array | float = 1.0) -> Array:
        """Return the covariance among the readings of a patch, from that of the snapshots."""
        return products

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

    def _gain(self, ridge: float, inflation: Array) -> Any:
        """Solve by an SVD, which keeps the digits of the weakest modes."""
        left, values, right = np.linalg.svd(
            self.sensor_basis / inflation[:, None], full_matrices=False
        )
        return (
            (right.T * (values / (values**2 + ridge))) @ left.T / (inflation * self.reading_scale)
        )

    def _spectrum(self, members: Array, inflation: Array) -> tuple[Array, Array]:
        """Return the eigenvalues and eigenvectors of K C_yy in a patch, over its inflation."""
        left, values, _ = np.linalg.svd(self.sensor_basis[members] / inflation[:, None])
        return np.pad(values**2, (0, len(left) - len(values))), left

    def _law(self, ridge: float, inflation: Array) -> Patchwork:
        laws, scale = [], inflation * self.reading_scale
        for members in self.patches:
            energies, vectors = self._spectrum(members, inflation[members])
            laws.append(Gaussian(vectors, (energies + ridge) / self.instants, scale[members]))
        return Patchwork(self.patches, laws)

    def ridge_variances(self, noise: Array) -> Array:
        """Return the diagonal of R + λI, in the readings' units."""
        ridge, inflation = self._ridge_for(noise)
        return ridge / self.instants * (inflation * self.reading_scale) ** 2

    def for_noise(self, noise: Array, units: Array | float = 1.0) -> StaticMap:
        """Solve for the gain.

        Validation's ridge stands for the noise that all readings share. A noisier reading has its
        excess added, and so weighs less.
        """
        ridges = self._ridge_for(noise)
        return StaticMap(self._gain(*ridges), partial(self._law, *ridges), units)


@dataclass(frozen=True, eq=False)
class LocalCovariances(StaticCovariances):
    """Tapered covariances. The weights are α = (K C_yy + λI)⁻¹ y, and then the patterns'."""

    taper: Taper

    @property
    def local(self) -> Taper:
        return self.taper

    def tapered(self, products: Array, members: Array, units: Array | float = 1.0) -> Array:
        sensors = members[members < len(self.taper.places)]
        return self.taper.of_readings(products, self.taper.among(sensors, sensors), units)

    def _spectrum(self, members: Array, inflation: Array) -> tuple[Array, Array]:
        basis = self.sensor_basis[members]
        products = self.tapered(basis @ basis.T, members)
        return descending_eigh(products / inflation / inflation[:, None])

    def solver(self, ridges: Array) -> SlabSolver:
        """Factorise K C_yy with ``ridges`` on its diagonal."""
        taper, basis = self.taper, self.sensor_basis
        slabs = slabs_of(taper.places, taper.settings.length)
        members = [taper.readings_of(slab) for slab in slabs]

        def block(i: int, j: int) -> Array:
            products = basis[members[i]] @ basis[members[j]].T
            local = taper.local_part(products, taper.among(slabs[i], slabs[j]))
            if i == j:
                local[np.diag_indices(len(local))] += ridges[members[i]]
            return local

        return SlabSolver(members, block, taper.settings.floor**0.5 * basis)

    def _gain(self, ridge: float, inflation: Array) -> Any:
        from scipy.sparse.linalg import LinearOperator

        solve, scale = self.solver(ridge * inflation**2).solve, self.reading_scale[:, None]
        patterns, count = self.taper.settings.floor * self.sensor_basis, len(scale)

        def times(deviations: Array) -> Array:
            local = solve(deviations.reshape(count, -1) / scale)
            return np.vstack([local, patterns.T @ local])

        def transposed_times(weights: Array) -> Array:
            weights = weights.reshape(self.weight_count, -1)
            return solve(weights[:count] + patterns @ weights[count:]) / scale

        shape = self.weight_count, count
        return LinearOperator(shape, times, transposed_times, times, float, transposed_times)

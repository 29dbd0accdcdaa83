"""The DMD-d algorithm of Le Clainche and Vega (SIAM J. Appl. Dyn. Syst. 16, 2017).

It works on the coefficients V̂ = Σ Tᵀ of an SVD, and writes them as V̂ₖ ≈ Σₘ αₘ qₘ μₘᵏ.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from .delays import delay_svd

_GRAM_RESOLVES = 1e-5  # a tail above this can be cut on the Gram matrix, which is much quicker
_STEADY = 0.1  # the most that a permanent mode's log changes over the series


class Tuning(NamedTuple):
    delays: int  # d
    tail_tolerance: float  # ε₁
    amplitude_tolerance: float  # ε₂


class Expansion(NamedTuple):
    """Coefficients at instant k, as the real part of Σₘ shapes[:, m] exp(k exponents[m])."""

    exponents: Array  # (M,): log μ, which is (δ + iω) Δt
    shapes: Array  # (rank, M): α q
    amplitudes: Array  # (M,), falling: each mode's RMS over the rows, at the first instant

    def at(self, instants: Array) -> Array:
        """Return (rank, instants)."""
        with np.errstate(over="ignore", invalid="ignore"):
            return (self.shapes @ np.exp(np.outer(self.exponents, instants))).real

    def of_modes(self, chosen: Array) -> Expansion:
        return Expansion(self.exponents[chosen], self.shapes[:, chosen], self.amplitudes[chosen])

    def above(self, tolerance: float) -> Expansion:
        return self.of_modes(self.amplitudes > tolerance * self.amplitudes[0])

    def permanent(self, instants: int) -> Expansion:
        """Keep the modes that hardly change over the series, at the size that they end it with."""
        steady = self.of_modes(np.abs(self.exponents.real) * instants <= _STEADY)
        growth = np.exp(steady.exponents.real * (instants - 1))
        held = Expansion(
            1j * steady.exponents.imag, steady.shapes * growth, steady.amplitudes * growth
        )
        return held.of_modes(_by_amplitude(held))


def _by_amplitude(expansion: Expansion) -> Array:
    """Order by falling amplitude. Of two conjugates, the positive frequency comes first."""
    exponents, amplitudes = expansion.exponents, expansion.amplitudes
    if not len(exponents):
        return np.empty(0, int)
    twin = np.abs(exponents[:, None] - exponents.conj()).argmin(axis=1)
    twin = np.where(np.isclose(exponents[twin], exponents.conj()), twin, np.arange(len(twin)))
    return np.lexsort((-exponents.imag, -np.maximum(amplitudes, amplitudes[twin])))


def modes_for_tail(values: Array, tolerance: float, outside: float = 0) -> int:
    """Return the fewest n for which √(Σ_{j>n} σ_j² / Σ σ_j²) is at most ``tolerance``.

    ``outside`` is the energy of any singular values beyond those given.
    """
    tails = np.cumsum(np.square(values[::-1]))[::-1] + outside
    is_resolved = values > 1e-14 * values[0]
    return max(int(((tails > tolerance**2 * tails[0]) & is_resolved).sum()), 1)


@dataclass(frozen=True, eq=False)
class Reduced:
    """SVD coefficients of a time series, with the factors that several tunings share."""

    coefficients: Array  # (rank, instants)
    outside: float  # a snapshot's mean energy beyond them
    to_rms: Array  # (rank, rank): ‖to_rms c‖ is the RMS over the rows of the field of c
    _delayed: dict[tuple[int, int, bool], tuple[Array, Array, float]] = field(default_factory=dict)
    _fitted: dict[tuple[int, int, int], Expansion] = field(default_factory=dict)

    @property
    def instants(self) -> int:
        return self.coefficients.shape[1]

    def during(self, start: int, stop: int) -> Reduced:
        return Reduced(self.coefficients[:, start:stop], self.outside, self.to_rms)

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        left, values, right = np.linalg.svd(self.coefficients, full_matrices=False)
        return left, values, values[:, None] * right

    def _delayed_svd(self, count: int, delays: int, by_gram: bool) -> tuple[Array, Array, float]:
        """Return σ and T of ``delays`` copies of V̂, each one instant later than the one before."""
        if (count, delays, by_gram) not in self._delayed:
            self._delayed.clear()  # one is large, and tunings come in order
            self._delayed[count, delays, by_gram] = delay_svd(self._svd[2][:count], delays, by_gram)
        return self._delayed[count, delays, by_gram]

    def complexities(self, delays: int, tolerance: float) -> tuple[int, int]:
        """Return how many modes the two SVDs keep: steps 1 and 3."""
        count = modes_for_tail(self._svd[1], tolerance, self.outside * self.instants)
        values, _, outside = self._delayed_svd(count, delays, tolerance >= _GRAM_RESOLVES)
        # With one delay the second SVD is the first, and has nothing left to cut.
        return count, count if delays == 1 else modes_for_tail(values, tolerance, outside)

    def expansion(self, delays: int, tolerance: float) -> Expansion:
        """Return all modes, before any is cut by its amplitude."""
        count, kept = self.complexities(delays, tolerance)
        if (count, delays, kept) not in self._fitted:
            left, _, series = self._svd
            values, temporal, _ = self._delayed_svd(count, delays, tolerance >= _GRAM_RESOLVES)
            values, temporal, series = values[:kept], temporal[:, :kept], series[:count]

            # Step 4: the eigenvalues of Z[:, 1:] Z[:, :-1]⁺, and the last block of each vector.
            states = temporal * values
            transition = np.linalg.lstsq(states[:-1], states[1:], rcond=1e-15)[0].T
            eigenvalues, vectors = np.linalg.eig(transition)
            exponents = np.log(np.where(np.abs(eigenvalues) > 1e-30, eigenvalues, 1e-30) + 0j)
            directions = series[:, delays - 1 :] @ temporal / (values + 1e-300) @ vectors
            directions = directions / (np.linalg.norm(directions, axis=0) + 1e-300)

            shapes = left[:, :count] @ directions * _weights(series, directions, exponents)
            fitted = Expansion(exponents, shapes, np.linalg.norm(self.to_rms @ shapes, axis=0))
            self._fitted[count, delays, kept] = fitted.of_modes(_by_amplitude(fitted))
        return self._fitted[count, delays, kept]

    def hodmd(self, tuning: Tuning) -> Expansion:
        return self.expansion(*tuning[:2]).above(tuning.amplitude_tolerance)

    def squared_errors(self, estimate: Array, start: int) -> Array:
        """Return the squared error of each instant from ``start`` on, with what lies outside."""
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.square(self.coefficients[:, start:] - estimate).sum(axis=0)
        return np.nan_to_num(errors, nan=1e200, posinf=1e200) + self.outside


def _weights(series: Array, directions: Array, exponents: Array) -> Array:
    """Return the α for which Σ α q μᵏ fits all of ``series`` best, which is step 5.

    The normal matrix is the elementwise product of the Gram matrices of the q and of the powers
    (Jovanović, Schmid and Nichols, 2014). Iterative refinement wins back the digits it loses.
    """
    instants = np.arange(series.shape[1])
    peaks = np.maximum(exponents.real, 0) * instants[-1]  # taken out, so that no power overflows
    powers = np.exp(np.outer(exponents, instants) - peaks[:, None])
    sizes = np.linalg.norm(powers, axis=1)
    powers /= sizes[:, None]
    normal = (directions.conj().T @ directions) * (powers.conj() @ powers.T)
    inverse = np.linalg.inv(normal + 1e-14 * np.eye(len(normal)))
    weights = np.zeros(len(exponents), complex)
    for _ in range(3):
        residual = series - directions * weights @ powers
        weights += inverse @ (directions.conj().T @ residual * powers.conj()).sum(axis=1)
    return weights / sizes * np.exp(-peaks)

"""Scores of a set of sensors on the sketch, for lcSVD and for the field from readings."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from ..factors import descending_eigh
from .sketch import Sketch

_WHILE_ALL_LIVE = 0.1  # the weight of the error with no loss: with none, most moves would tie
_MOST_LOSSES = 5  # sensors whose loss is tried beside each candidate: more takes longer


class Eigenproblem(NamedTuple):
    """Eigenpairs of the Gram matrix of a set of sensors, and their cost.

    ``values`` is (rank,) and ``vectors`` is (rank, rank), in the sketch's temporal basis. What the
    sensors' rows hold outside the sketch acts as noise: it rotates a share of each temporal vector,
    the leak, away from the flow.
    """

    values: Array
    vectors: Array
    energy: Array  # of the data, on each vector
    leak: Array  # (modes,)
    cost: float  # lcSVD's RRMSE over the optimum


class EnergyLoss:
    """The energy that lcSVD with ``modes`` modes loses, as the sketch predicts it."""

    def __init__(self, sketch: Sketch, modes: int) -> None:
        self.modes, self.energies = modes, sketch.energies / sketch.energies[0]
        largest = np.abs(sketch.coefficients).max() or 1
        self.rows = sketch.coefficients / largest
        self.unexplained = sketch.unexplained / largest**2
        self.remainder = sketch.remainder / sketch.energies[0] + 1e-14
        self.optimum = self.energies[modes:].sum() + self.remainder
        # Ranking is approximate anyway, and takes half the time in float32.
        self.columns = np.ascontiguousarray(self.rows.reshape(-1, len(self.energies)).T, np.float32)

    def eigenproblem(self, sensors: list[int]) -> Eigenproblem:
        """Solve the eigenproblem of ``AᵀA``, and score the sensors by it.

        A, (components * sensors, rank), holds the sensors' rows of the sketch, and the leading
        eigenvectors are lcSVD's temporal vectors. The loss is the sum of the data's energy on the
        other eigenvectors, the share ``leak / (1 + leak)`` of that on the leading ones, and the
        energy outside the sketch. The cost is ``sqrt(loss / least possible loss)``.
        """
        n, rows = self.modes, self.rows[:, sensors].reshape(-1, len(self.energies))
        values, vectors = descending_eigh(rows.T @ rows)
        values = values + 1e-14 * values[0] + 1e-14
        outside_energy = self.unexplained[:, sensors].ravel() @ (rows @ vectors[:, :n]) ** 2
        energy, leak = self.energies @ vectors**2, outside_energy / values[:n] ** 2
        # Sensors that repeat each other, as mirror images do, leave a vector that is only rounding.
        shares = np.where(values[:n] > 3e-14 * values[0], leak / (1 + leak), 1)
        lost = energy[n:].sum() + energy[:n] @ shares + self.remainder
        return Eigenproblem(values, vectors, energy, leak, math.sqrt(lost / self.optimum))


class Perturbation:
    """An estimate of how the cost of a set changes as sensors join or leave.

    It uses second-order eigenvector perturbation. A sensor's row a adds ``a aᵀ`` to the Gram
    matrix, which rotates each kept eigenvector i toward each dropped one j by the angle
    ``a[i] a[j] / (λ[i] - λ[j])``, with a in the basis of the eigenvectors. The captured energy is
    expanded to second order in these (modes, rank - modes) angles. ``gap_floor`` widens each gap by
    that share of λ[i], which damps the angle where two eigenvalues nearly meet.
    """

    def __init__(
        self, energy_loss: EnergyLoss, eigenproblem: Eigenproblem, gap_floor: float
    ) -> None:
        values, vectors, energy, leak, cost = eigenproblem
        n, (components, candidates, _) = energy_loss.modes, energy_loss.rows.shape
        gaps = (1 + gap_floor) * values[:n, None] - values[n:]
        coupling = (vectors[:, :n].T * energy_loss.energies) @ vectors[:, n:]
        self._slope = (2 * coupling / gaps).astype(np.float32)
        self._curvature = (np.abs(energy[:n, None] - energy[n:]) / gaps**2).astype(np.float32)
        rotated = vectors.T.astype(np.float32) @ energy_loss.columns
        rotated = rotated.reshape(-1, components, candidates).swapaxes(0, 1)
        self._kept, self._dropped = rotated[:, :n], rotated[:, n:]

        rates = np.stack([2 * leak, 1 / values[:n]]) * (energy[:n] / values[:n])
        diluted, added = (rates @ np.square(self._kept)).swapaxes(0, 1)
        self._fixed_gain = (diluted - added * energy_loss.unexplained).sum(axis=0)
        for a, b in itertools.combinations_with_replacement(range(components), 2):
            quadratic = self._curvature @ (self._dropped[a] * self._dropped[b])
            self._fixed_gain -= (1 + (a != b)) * (quadratic * self._kept[a] * self._kept[b]).sum(
                axis=0
            )
        self._scale = -1 / (2 * cost * energy_loss.optimum)

    def changes(self) -> Array:
        """Return the change in cost if each candidate joined, (candidates,)."""
        gain = np.einsum("cnp,cnp->p", self._slope @ self._dropped, self._kept)
        return self._scale * (gain + self._fixed_gain)

    def move(self, candidate: int, joins: bool) -> None:
        """Update the slope for a candidate that joins or leaves; the eigenvectors stay fixed."""
        gram_update = self._kept[..., candidate].T @ self._dropped[..., candidate]
        self._slope += (-2 if joins else 2) * self._curvature * gram_update


class AOptimality:
    """The expected error of the best linear estimate of the field from noisy readings.

    That is the Bayesian A-optimality criterion. The sketch's temporal coefficients have a unit
    prior covariance, and H, (readings, rank), holds the sensors' centred rows over their noise,
    which includes what the sketch leaves unexplained. The posterior covariance is
    ``C = (I + HᵀH)⁻¹``. The squared relative error is ``trace(diag(energies) C)``, plus a floor for
    the energy outside the sketch. Where noise matters and a drift is expected, weak modes are
    given more weight. A sketch with quantities is scored on those, each over its fluctuations.
    """

    def __init__(self, sketch: Sketch, expects_drift: bool = True) -> None:
        direction = sketch.mean_direction
        shrink = 1 / (1 + math.sqrt(max(1 - direction @ direction, 0)))
        centring = np.eye(len(direction)) - shrink * np.outer(direction, direction)
        boost = np.ones(len(direction))
        if sketch.noise_matters and expects_drift and not len(sketch.targets):
            # Weak modes hide under the noise, and sensors would ignore them. A flow that drifts
            # makes them strong later, so the placement takes the root of the spectrum's decay.
            first = sketch.energies[:2].min() + 1e-300
            boost = np.clip(sketch.energies / first, 1e-12, 1) ** -0.25
        energy = np.vdot(sketch.coefficients, sketch.coefficients) / sketch.noise.size
        noise = np.sqrt(sketch.unexplained + sketch.noise + 1e-10 * energy + 1e-300)
        # In the basis where the errors' energies add up, and with the candidates last.
        weights = centring * (sketch.energies * boost**2 / sketch.total) @ centring
        self._floor = sketch.remainder / sketch.total + 1e-8
        if len(sketch.targets):
            weights = sketch.targets.T @ sketch.targets / len(sketch.targets)
            self._floor = max(1 - np.trace(weights), 0) + 1e-8
        self._energies, eigenvectors = descending_eigh(weights)
        rows = sketch.coefficients @ (boost[:, None] * centring @ eigenvectors) / noise[..., None]
        self._columns = np.ascontiguousarray(rows.swapaxes(1, 2))

    def _covariance(self, sensors: list[int]) -> Array:
        """Return the posterior covariance ``(I + HᵀH)⁻¹`` for ``sensors``, (rank, rank)."""
        columns = np.hstack(list(self._columns[..., sensors]))
        return np.linalg.inv(np.eye(len(columns)) + columns @ columns.T)

    def log_error(self, sensors: list[int]) -> float:
        remaining = float(self._energies @ self._covariance(sensors).diagonal())
        return 0.5 * math.log(max(remaining, 0) + self._floor)

    def room_to_gain(self, sensors: list[int]) -> float:
        """Return the most that other sensors could take off the log of the error."""
        return 0.5 * math.log1p(
            max(float(self._energies @ self._covariance(sensors).diagonal()), 0) / self._floor
        )

    def log_errors(self, sensors: list[int], candidates: Array) -> Array:
        """Return the log of the error if each of ``candidates`` joined ``sensors``, (candidates,).

        Each reading h is a rank-one (Sherman-Morrison) update of the covariance C, which lowers the
        squared error by ``energies @ (C h)² / (1 + hᵀ C h)``.
        """
        covariance, are_few = (
            self._covariance(sensors),
            3 * len(candidates) < self._columns.shape[2],
        )
        new_rows = self._columns[..., candidates] if are_few else self._columns
        cross_covs, reduction = (covariance @ new_rows, np.zeros(new_rows.shape[2]))
        # A sensor's readings join one after another.
        for number, cross_cov in enumerate(cross_covs):
            reading_cov = np.einsum("rp,crp->cp", cross_cov, new_rows[number:])
            reading_cov[0] += 1
            reduction += self._energies @ np.square(cross_cov) / reading_cov[0]
            cross_covs[number + 1 :] -= (reading_cov[1:] / reading_cov[0])[:, None] * cross_cov
        remaining = self._energies @ covariance.diagonal() - (
            reduction if are_few else reduction[candidates]
        )
        return 0.5 * np.log(np.maximum(remaining, 0) + self._floor)


class WorstLoss(AOptimality):
    """The same error, without the sensor that is missed most."""

    def _losses(self, sensors: list[int]) -> list[tuple[float, list[int]]]:
        """Return the log of the error and the rest of the set for each loss, the worst first."""
        rests = [sensors[:n] + sensors[n + 1 :] for n in range(len(sensors))] or [[]]
        return sorted(((AOptimality.log_error(self, rest), rest) for rest in rests), reverse=True)

    def log_error(self, sensors: list[int]) -> float:
        return self._losses(sensors)[0][0] + _WHILE_ALL_LIVE * super().log_error(sensors)

    def log_errors(self, sensors: list[int], candidates: Array) -> Array:
        worst = np.full(len(candidates), super().log_error(sensors))  # the candidate itself dies
        for _, rest in self._losses(sensors)[:_MOST_LOSSES]:
            worst = np.maximum(worst, super().log_errors(rest, candidates))
        return worst + _WHILE_ALL_LIVE * super().log_errors(sensors, candidates)

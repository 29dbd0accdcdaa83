"""What a set of sensors is worth on the sketch: for lcSVD, and for the field from readings."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from ..factors import descending_eigh
from .sketch import Sketch


class Eigenproblem(NamedTuple):
    """The eigenproblem of a set of sensors.

    What their rows hold outside the sketch acts as noise: it turns a share of each temporal
    vector, the leak, away from the flow.
    """

    values: Array
    vectors: Array
    energy: Array  # of the data, on each vector
    leak: Array  # (modes,)
    cost: float  # lcSVD's RRMSE over the optimum


class EnergyLoss:
    """The energy that lcSVD with ``modes`` modes loses."""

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
        n, rows = self.modes, self.rows[:, sensors].reshape(-1, len(self.energies))
        values, vectors = descending_eigh(rows.T @ rows)
        values = values + 1e-14 * values[0] + 1e-14
        stray = self.unexplained[:, sensors].ravel() @ (rows @ vectors[:, :n]) ** 2
        energy, leak = self.energies @ vectors**2, stray / values[:n] ** 2
        # Sensors that repeat each other, as mirror images do, leave a vector that is only rounding.
        shares = np.where(values[:n] > 3e-14 * values[0], leak / (1 + leak), 1)
        lost = energy[n:].sum() + energy[:n] @ shares + self.remainder
        return Eigenproblem(values, vectors, energy, leak, math.sqrt(lost / self.optimum))


class Perturbation:
    """How the cost of one set changes as sensors join or leave, to second order.

    A sensor turns each kept vector toward each dropped one by the product of its readings on
    the two, over their gap in eigenvalue. ``gap_floor`` damps that where two nearly meet.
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
        turned = vectors.T.astype(np.float32) @ energy_loss.columns
        turned = turned.reshape(-1, components, candidates).swapaxes(0, 1)
        self._lead, self._tail = turned[:, :n], turned[:, n:]

        rates = np.stack([2 * leak, 1 / values[:n]]) * (energy[:n] / values[:n])
        diluted, added = (rates @ np.square(self._lead)).swapaxes(0, 1)
        self._alone = (diluted - added * energy_loss.unexplained).sum(axis=0)
        for a, b in itertools.combinations_with_replacement(range(components), 2):
            bent = self._curvature @ (self._tail[a] * self._tail[b])
            self._alone -= (1 + (a != b)) * (bent * self._lead[a] * self._lead[b]).sum(axis=0)
        self._scale = -1 / (2 * cost * energy_loss.optimum)

    def changes(self) -> Array:
        """The change in cost if each candidate joined."""
        gain = np.einsum("cnp,cnp->p", self._slope @ self._tail, self._lead)
        return self._scale * (gain + self._alone)

    def move(self, candidate: int, joins: bool) -> None:
        turn = self._lead[..., candidate].T @ self._tail[..., candidate]
        self._slope += (-2 if joins else 2) * self._curvature * turn


class AOptimality:
    """The expected error of the best linear estimate of the field from noisy readings."""

    def __init__(self, sketch: Sketch) -> None:
        direction = sketch.mean_direction
        shrink = 1 / (1 + math.sqrt(max(1 - direction @ direction, 0)))
        centring = np.eye(len(direction)) - shrink * np.outer(direction, direction)
        boost = np.ones(len(direction))
        if sketch.noise_matters:
            # Weak modes hide under the noise, and sensors would ignore them. A flow that drifts
            # makes them strong later, so the placement takes the root of the spectrum's decay.
            first = sketch.energies[:2].min() + 1e-300
            boost = np.clip(sketch.energies / first, 1e-12, 1) ** -0.25
        energy = np.vdot(sketch.coefficients, sketch.coefficients) / sketch.noise.size
        noise = np.sqrt(sketch.unexplained + sketch.noise + 1e-10 * energy + 1e-300)
        # In the basis where the errors' energies add up, and with the candidates last.
        self._energies, turn = descending_eigh(
            centring * (sketch.energies * boost**2 / sketch.total) @ centring
        )
        rows = sketch.coefficients @ (boost[:, None] * centring @ turn) / noise[..., None]
        self._columns = np.ascontiguousarray(rows.swapaxes(1, 2))
        self._floor = sketch.remainder / sketch.total + 1e-8

    def _covariance(self, sensors: list[int]) -> Array:
        columns = np.hstack(list(self._columns[..., sensors]))
        return np.linalg.inv(np.eye(len(columns)) + columns @ columns.T)

    def room_to_gain(self, sensors: list[int]) -> float:
        """The most that other sensors could take off the log of the error."""
        return 0.5 * math.log1p(
            max(float(self._energies @ self._covariance(sensors).diagonal()), 0) / self._floor
        )

    def log_errors(self, sensors: list[int], candidates: Array) -> Array:
        """The log of the error if each of ``candidates`` joined ``sensors``."""
        covariance, are_few = (
            self._covariance(sensors),
            3 * len(candidates) < self._columns.shape[2],
        )
        new = self._columns[..., candidates] if are_few else self._columns
        spread, gain = covariance @ new, np.zeros(new.shape[2])
        for number, own in enumerate(spread):  # a sensor's readings join one after another
            seen = np.einsum("rp,crp->cp", own, new[number:])
            seen[0] += 1
            gain += self._energies @ np.square(own) / seen[0]
            spread[number + 1 :] -= (seen[1:] / seen[0])[:, None] * own
        left = self._energies @ covariance.diagonal() - (gain if are_few else gain[candidates])
        return 0.5 * np.log(np.maximum(left, 0) + self._floor)

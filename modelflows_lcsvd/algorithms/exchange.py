"""The exchange search: swap one sensor at a time for a better one, on the stand-in."""

from __future__ import annotations

import math

import numpy as np

from ..snapshots import Array, Layout
from .factors import descending_eigh
from .rig import Rig
from .stand_in import StandIn

_MOST_ROUNDS = 4
_MOST_STEPS = 100
_SETTLED = 5e-4  # a round that gains less ends the search
_SHORTLIST = 48
_SCORED_EXACTLY = 2
_GAP_FLOOR = 0.02  # keeps the estimate sane where two eigenvalues nearly meet

# The cost is RRMSE / optimum + weight * log(error of the field from readings alone). By the
# first term alone, quiet points that cannot recover the flow would often win.
_RECOVERY_WEIGHT = 0.01
_RECOVERY_WEIGHT_WITH_NOISE = 0.3


class _Capture:
    """The energy that lcSVD with ``modes`` modes loses, for a set of sensors."""

    def __init__(self, stand_in: StandIn, modes: int) -> None:
        self.modes, self.energies = modes, stand_in.energies / stand_in.energies[0]
        self.rows = stand_in.coefficients / math.sqrt(stand_in.energies[0])
        self.rows /= np.abs(self.rows).max() or 1
        scale = (np.abs(self.rows).max() / (np.abs(stand_in.coefficients).max() or 1)) ** 2
        self.unexplained = stand_in.unexplained * scale
        self.remainder = stand_in.remainder / stand_in.energies[0] + 1e-14
        self.optimum = self.energies[modes:].sum() + self.remainder
        # Ranking is approximate anyway, and takes half the time in float32.
        self.columns = np.ascontiguousarray(self.rows.reshape(-1, len(self.energies)).T, np.float32)

    def _spectrum(self, sensors: list[int]) -> tuple[Array, Array, Array, Array]:
        """Eigenvalues, eigenvectors, the data's energy on each, and the leading ones' leak.

        What the sensors' rows hold outside the stand-in acts as noise: it turns a share of
        each temporal vector, the leak, away from the flow.
        """
        rows = self.rows[:, sensors].reshape(-1, len(self.energies))
        values, vectors = descending_eigh(rows.T @ rows)
        values = values + 1e-14 * values[0] + 1e-18
        stray = self.unexplained[:, sensors].ravel() @ (rows @ vectors[:, : self.modes]) ** 2
        return values, vectors, self.energies @ vectors**2, stray / values[: self.modes] ** 2

    def cost(self, sensors: list[int]) -> float:
        _, _, energy, leak = self._spectrum(sensors)
        lost = energy[self.modes :].sum() + energy[: self.modes] @ (leak / (1 + leak))
        return math.sqrt((lost + self.remainder) / self.optimum)

    def changes(self, sensors: list[int]) -> Array:
        """The change in cost if each candidate joined, by second-order perturbation."""
        values, vectors, energy, leak = self._spectrum(sensors)
        n = self.modes
        gaps = (1 + _GAP_FLOOR) * values[:n, None] - values[n:]
        coupling = (vectors[:, :n].T * self.energies) @ vectors[:, n:]
        first = (2 * coupling / gaps).astype(np.float32)
        second = np.minimum(np.abs(energy[:n, None] - energy[n:]) / gaps**2, 1e30).astype(
            np.float32
        )
        turned = vectors.T.astype(np.float32) @ self.columns
        lead, tail = turned[:n], turned[n:]
        gain = np.einsum("ij,ij->j", first @ tail, lead).astype(float)
        np.square(turned, out=turned)
        gain -= np.einsum("ij,ij->j", second @ tail, lead)
        diluted, added = np.stack([2 * leak, 1 / values[:n]]) * (energy[:n] / values[:n]) @ lead
        gain += diluted - added * self.unexplained.ravel()
        lost = energy[n:].sum() + self.remainder
        return -gain.reshape(len(self.rows), -1).sum(axis=0) / (2 * math.sqrt(lost * self.optimum))


class _Recovery:
    """The expected error of the best linear estimate of the field from noisy readings."""

    def __init__(self, stand_in: StandIn) -> None:
        direction = stand_in.mean_direction
        shrink = 1 / (1 + math.sqrt(max(1 - direction @ direction, 0)))
        centring = np.eye(len(direction)) - shrink * np.outer(direction, direction)
        energy = (stand_in.coefficients**2).sum(axis=-1)
        noise = stand_in.unexplained + stand_in.noise + 1e-10 * energy.mean() + 1e-300
        self.rows = stand_in.coefficients @ centring / np.sqrt(noise)[..., None]
        self.energies = centring * (stand_in.energies / stand_in.total) @ centring
        self.floor = stand_in.remainder / stand_in.total + 1e-8
        self.weight = _RECOVERY_WEIGHT_WITH_NOISE if stand_in.noise.any() else _RECOVERY_WEIGHT

    def costs(self, sensors: list[int], candidates: Array) -> Array:
        """The cost if each of ``candidates`` joined ``sensors``."""
        rank = len(self.energies)
        rows = self.rows[:, sensors].reshape(-1, rank)
        covariance = np.linalg.inv(np.eye(rank) + rows.T @ rows)
        new = self.rows[:, candidates]
        spread = new @ covariance
        seen = np.einsum("ipr,jpr->pij", spread, new) + np.eye(len(new))
        explained = np.einsum("ipr,jpr->pij", spread @ self.energies, spread)
        gain = np.einsum("pii->p", np.linalg.solve(seen, explained))
        error = np.maximum(np.vdot(self.energies, covariance) - gain, 0)
        return 0.5 * self.weight * np.log(error + self.floor)


def exchange(stand_in: StandIn, start: Array, modes: int, layout: Layout, rig: Rig) -> Array:
    """A set of points whose cost on the stand-in is no higher than that of ``start``.

    It is a local search with a bounded number of steps, so it always ends and proves nothing
    about the best possible set. Mounted sensors, the first of ``start``, stay.
    """
    sensors = np.searchsorted(stand_in.points, start).tolist()
    if len(sensors) == len(stand_in.points) or not stand_in.energies[0]:
        return start
    capture, recovery = _Capture(stand_in, min(modes, len(stand_in.energies))), _Recovery(stand_in)
    locations = layout.locations(stand_in.points)
    blocks = [_blocked_by(sensor, locations, rig) for sensor in sensors]
    blockers = np.sum(blocks, axis=0)
    shortlist = len(locations) if stand_in.noise.any() else _SHORTLIST
    slots = range(len(rig.mounted), len(sensors))
    current = capture.cost(sensors)

    for _ in range(min(_MOST_ROUNDS, max(_MOST_STEPS // max(len(slots), 1), 1))):
        gained = 0.0
        for slot in reversed(slots):
            others = sensors[:slot] + sensors[slot + 1 :]
            options = np.flatnonzero(blockers == blocks[slot])
            options = options[options != sensors[slot]]
            changes = capture.changes(others)[options] if others else np.zeros(len(options))
            if others and len(options) > shortlist:
                best = np.argpartition(changes, shortlist)[:shortlist]
                options, changes = options[best], changes[best]
            recovered = recovery.costs(others, np.append(options, sensors[slot]))
            cost = before = current + recovered[-1]
            for option in np.argsort(changes + recovered[:-1])[:_SCORED_EXACTLY]:
                captured = capture.cost([*others, options[option]])
                if captured + recovered[option] < cost - 1e-6:
                    cost, current = captured + recovered[option], captured
                    sensors[slot] = int(options[option])
                    break
            gained += before - cost
            blockers -= blocks[slot]
            blocks[slot] = _blocked_by(sensors[slot], locations, rig)
            blockers += blocks[slot]
        if gained < _SETTLED:
            break
    return stand_in.points[sensors]


def _blocked_by(sensor: int, locations: Array, rig: Rig) -> Array:
    near = rig.too_near(locations, locations[sensor]) if rig.spacing else np.zeros(len(locations))
    blocked = near.astype(int)
    blocked[sensor] = 1
    return blocked

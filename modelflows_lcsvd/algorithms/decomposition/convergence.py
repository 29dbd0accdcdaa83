"""Whether a time series is long enough for its modes: intervals of the energies, and verdicts.

Another series of this length would give other means cᵢⱼ of the products aᵢ aⱼ of the coefficients.
An energy moves by cᵢᵢ, and mode i turns toward mode j by cᵢⱼ / (λᵢ − λⱼ) (North, Bell, Cahalan and
Moeng, 1982). The variance of such a mean is taken from the slowest cosine components of the
product. That allows for correlation in time, and leaves a periodic flow only the error of its last
period.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...snapshots import Array

FEWEST_TO_JUDGE = 20  # snapshots
_COSINES = (3, 12)  # more narrows the intervals, and needs a shorter correlation
_MOST_TURN = 0.1  # a squared angle, at which the modes of two series still correlate by 0.9
_BY_CHANCE = 2.5  # on a squared angle of two alike modes, whose gap chance may have widened
_ALIKE = 1.6  # the largest ratio of the energies in a group
_DRIFT_COSINES, _DRIFT_SHARE = 3, 0.7  # a cycle and a half, and their share of a drift's variance


def _cosines(length: int, count: int) -> Array:
    """Return the slowest orthonormal cosines with no mean, (count, length)."""
    phases = np.outer(np.arange(1, count + 1), np.arange(length) + 0.5)
    return np.sqrt(2 / length) * np.cos(np.pi / length * phases) * (phases[:, :1] < length / 2)


@dataclass(frozen=True, eq=False)
class Convergence:
    coefficients: Array  # (instants, modes and a few dropped ones): σ t, over the root of the total
    count: int  # of the modes
    starts: Array  # of the conditions, whose lengths another series would keep

    @property
    def _is_long_enough(self) -> bool:
        return len(self.coefficients) >= FEWEST_TO_JUDGE

    @cached_property
    def _energies(self) -> Array:
        return np.square(self.coefficients).sum(axis=0) + 1e-300

    @cached_property
    def _freedom(self) -> int:
        """Count the cosines to use: those below half of the flow's median frequency."""
        longest = max(np.split(self.coefficients, self.starts[1:]), key=len)
        power = np.square(np.abs(np.fft.rfft(longest - longest.mean(axis=0), axis=0))).sum(axis=1)
        return int(np.clip(np.searchsorted(np.cumsum(power), power.sum() / 2), *_COSINES))

    @cached_property
    def _slow(self) -> Array:
        """Return F, with which ‖F z‖² estimates the variance of the sum of z over time."""
        lengths = np.diff(self.starts, append=len(self.coefficients))
        return np.vstack(
            [
                np.pad(_cosines(n, self._freedom), ((0, 0), (at, lengths.sum() - at - n)))
                * np.sqrt(n / max(min(self._freedom, n - 1), 1))
                for at, n in zip(self.starts, lengths)
            ]
        )

    @cached_property
    def _variances(self) -> Array:
        """Return those of cᵢⱼ, (modes, all coefficients + 1). The last is for all the rest."""
        series, energies = self.coefficients, self._energies
        known = np.array(
            [np.square(self._slow * mode @ series).sum(axis=0) for mode in series.T[: self.count]]
        )
        # The rest is taken to vary as the dropped modes do, or else at random.
        spare = slice(self.count, None)
        rate = energies[: self.count] / len(series)
        if series.shape[1] > self.count:
            rate = known[:, spare].sum(axis=1) / energies[spare].sum()
        return np.column_stack([known, rate * max(1 - energies.sum(), 0)])

    @cached_property
    def _gaps(self) -> Array:
        """Return λᵢ − λⱼ in that shape. No mode of the rest is stronger than the last known."""
        energies = self._energies
        gaps = energies[: self.count, None] - np.append(energies, energies[-1])
        return np.where(gaps == 0, 1e-100, gaps)

    @cached_property
    def intervals(self) -> Array:
        """Return 95 % intervals of the modes' shares of the energy, (modes, 2)."""
        squares, shares = np.square(self.coefficients), self._energies[: self.count]
        if not self._is_long_enough:
            return np.full((self.count, 2), np.nan)
        changes = squares[:, : self.count] - np.outer(squares.sum(axis=1), shares)
        student = np.polyval([3.6, 2.8, 2.37, 1.96], 1 / self._freedom)  # the 97.5 % point of t
        error = student * np.linalg.norm(self._slow @ changes, axis=0)
        # Energies repel: chance widens each gap, by 8 c² in its square.
        gaps = np.abs(self._gaps)
        pushes = (gaps - np.sqrt(np.maximum(gaps**2 - 8 * self._variances, 0))) / 2
        pushes[:, -1] = np.minimum(self._variances[:, -1] / gaps[:, -1], shares)
        bias = (pushes * np.sign(self._gaps)).sum(axis=1)
        ends = np.column_stack([-error - np.maximum(bias, 0), error - np.minimum(bias, 0)])
        return np.clip(shares[:, None] + ends, 0, 1)

    @cached_property
    def drifts(self) -> Array:
        """Tell for each mode whether its coefficient goes through too few cycles to be judged."""
        parts = np.split(self.coefficients[:, : self.count], self.starts[1:])
        slow = sum(np.square(_cosines(len(p), _DRIFT_COSINES) @ p).sum(axis=0) for p in parts)
        return (slow > _DRIFT_SHARE * self._energies[: self.count]) & self._is_long_enough

    @cached_property
    def _best_groups(self) -> tuple[Array, list[range]]:
        """Return each mode's squared angle and group: the smallest that holds, or the steadiest."""
        energies, turns = self._energies, self._variances / np.maximum(self._gaps**2, 1e-200)
        ratios = energies[: self.count, None] / energies
        turns[:, :-1] *= np.where(np.abs(np.log(ratios)) < np.log(_ALIKE), _BY_CHANCE, 1)
        np.fill_diagonal(turns, 0)
        angles, groups = np.full(self.count, np.inf), [range(n, n + 1) for n in range(self.count)]
        for size in range(1, 5):
            for first in range(min(self.count, len(energies) - size + 1)):
                group, kept = range(first, first + size), slice(first, first + size)
                if energies[first] > _ALIKE * energies[group[-1]]:
                    continue
                angle = np.delete(turns[kept], group, axis=1).sum(axis=1).max()
                for mode in range(first, min(group.stop, self.count)):
                    if _MOST_TURN < angles[mode] > angle:
                        angles[mode], groups[mode] = angle, group
        return angles, groups

    def groups_of(self, chosen: Array) -> list[range]:
        """Return the groups of nearly equal energy in which some of the modes were judged."""
        groups: list[range] = []
        for group in sorted((self._best_groups[1][n] for n in np.flatnonzero(chosen)), key=min):
            if groups and group.start < groups[-1].stop:
                group = range(groups[-1].start, max(groups.pop().stop, group.stop))
            groups.append(group)
        return [group for group in groups if len(group) > 1]

    @property
    def is_converged(self) -> Array:
        return (self._best_groups[0] <= _MOST_TURN) & ~self.drifts & self._is_long_enough

    @property
    def snapshots_needed(self) -> Array:
        """Return the length at which each mode would converge, if its gaps stayed as they are."""
        return len(self.coefficients) * self._best_groups[0] / _MOST_TURN

"""Plain interpolation between scattered places, by thin-plate splines on the nearest ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .layout import Array

_AT_ONCE = 4096


class Stencils(NamedTuple):
    """For each wanted place, the numbers of some known ones and their weights."""

    known: Array  # (wanted, neighbours)
    weights: Array

    def of(self, values: Array) -> Array:
        """Interpolate (..., known, instants) to (..., wanted, instants)."""
        parts = (values[..., n, :] * w[:, None] for n, w in zip(self.known.T, self.weights.T))
        return sum(parts, np.zeros(1))


def stencils(known: Array, wanted: Array, count: int = 20) -> Stencils:
    """Fit r² log r and a plane to the ``count`` nearest of (known, d), for each of (wanted, d)."""
    from scipy.spatial import KDTree

    count = min(count, len(known))
    distances, numbers = KDTree(known).query(wanted, [*range(1, count + 1)])
    weights, size = np.empty(numbers.shape), count + 1 + known.shape[1]
    for start in range(0, len(wanted), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        near = (known[numbers[part]] - wanted[part, None]) / (
            distances[part, -1, None, None] + 1e-300
        )
        places = np.concatenate([near, np.zeros_like(near[:, :1])], axis=1)
        squares = np.square(places[:, :, None] - near[:, None]).sum(axis=-1)
        plane = np.concatenate([np.ones_like(places[..., :1]), places], axis=2)
        rows = np.concatenate([squares * np.log(squares + 1e-300), plane], axis=2)
        # The small diagonal copes with places that lie in a line, or on each other.
        system = np.tile(
            np.diag(np.where(np.arange(size) < count, 1e-10, -1e-6)), (len(near), 1, 1)
        )
        system[:, :count] += rows[:, :count]
        system[:, count:, :count] = plane[:, :count].swapaxes(1, 2)
        weights[part] = np.linalg.solve(system, rows[:, -1, :, None])[:, :count, 0]
    weights[distances[:, 0] <= 1e-6 * distances[:, -1]] = np.arange(count) == 0
    return Stencils(numbers, weights)

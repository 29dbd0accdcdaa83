"""The fill from the local covariance: the Gaussian estimate of a hole from the values around it.

The field is cut into tiles, each with a margin, and the covariance beyond that margin is dropped.
On a grid it is also pooled over small shifts, since nearby points have nearly the same statistics.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Layout
from ...snapshots.geometry import is_cloud

_SIZES = {1: (24, 12), 2: (6, 4), 3: (4, 1)}  # of a tile and its margin, by the grid's dimensions
_CLOUD_TILE, _CLOUD_VALUES = 32, 300
_AT_ONCE = 48  # snapshots, with about as many values missing


class Tile(NamedTuple):
    """Numbers of points, with -1 for none."""

    core: Array
    around: Array  # on a grid it has the grid's axes, and reaches as far again as the shifts
    shift: int

    @property
    def window(self) -> Array:
        """Return the tile with its margin."""
        return self.around[
            tuple(slice(self.shift, n - self.shift) for n in self.around.shape)
        ].ravel()

    def products(self, values: Array) -> Array:
        """Return the pooled sums of products of (components, points, instants), for the window."""
        near = values[:, self.around.ravel()] * (self.around.reshape(-1, 1) >= 0)
        near = near.reshape(-1, values.shape[-1])
        sums, dimensions = (
            (near @ near.T).reshape((len(values), *self.around.shape) * 2),
            self.around.ndim,
        )
        for axis in range(1, dimensions + 1) if self.shift else ():
            length, index, pooled = sums.shape[axis] - 2 * self.shift, [slice(None)] * sums.ndim, 0
            for start in range(2 * self.shift + 1):
                index[axis] = index[axis + dimensions + 1] = slice(start, start + length)
                pooled += sums[tuple(index)]
            sums = np.asarray(pooled)
        size = len(values) * len(self.window)
        kept = np.flatnonzero(np.tile(self.window >= 0, len(values)))
        sums = sums.reshape(size, size)
        return sums if len(kept) == size else sums[np.ix_(kept, kept)]


def shifts_for(layout: Layout) -> tuple[int, ...]:
    dimensions = sum(length > 1 for length in layout.grid_shape)
    return (0,) if layout.grid_axes == "p" else (0, 1, 2, 4)[: 2 if dimensions > 2 else 4]


def tiles_of(layout: Layout, points: Array, shift: int) -> Iterator[Tile]:
    """Cover ``points`` with tiles, which are the same for any ``shift``."""
    if is_cloud(layout):
        yield from _tiles_of_a_cloud(layout.locations(points), len(layout.components))
        return
    numbers = np.full(layout.point_count, -1)
    numbers[points] = np.arange(len(points))
    numbers = np.atleast_1d(numbers.reshape(layout.grid_shape).squeeze())
    size, margin = _SIZES[numbers.ndim]
    padded = np.pad(numbers, (margin + shift, margin + shift + size), constant_values=-1)
    for corner in itertools.product(*(range(0, length, size) for length in numbers.shape)):
        core = numbers[tuple(slice(at, at + size) for at in corner)]
        around = padded[tuple(slice(at, at + size + 2 * (margin + shift)) for at in corner)]
        if (core >= 0).any():
            yield Tile(core[core >= 0], around, shift)


def _tiles_of_a_cloud(places: Array, components: int) -> Iterator[Tile]:
    from scipy.spatial import KDTree

    tree, parts = KDTree(places), [np.arange(len(places))]
    while parts:
        core = parts.pop()
        if len(core) > _CLOUD_TILE:
            along = places[core, np.ptp(places[core], axis=0).argmax()]
            parts += np.array_split(core[np.argsort(along, kind="stable")], 2)
            continue
        near = tree.query(places[core], [*range(1, min(40, len(places)) + 1)])[1].T.ravel()
        near = near[np.sort(np.unique(near, return_index=True)[1])]  # the nearest first
        yield Tile(core, np.union1d(core, near[: _CLOUD_VALUES // components]), 0)


def precision_of(products: Array, ridge: float) -> Array:
    size = np.trace(products) / len(products) or 1
    return np.linalg.inv(products / size + ridge * np.eye(len(products)))


def completed(precision: Array, values: Array, missing: Array) -> Array:
    """Return (instants, entries) with the missing ones S at their mean −(Λ_SS)⁻¹ Λ_S,rest y."""
    values, counts = np.where(missing, 0, values), missing.sum(axis=1)
    forces, order = -values @ precision, np.argsort(counts)
    for start in range(0, len(order), _AT_ONCE):
        part = order[start : start + _AT_ONCE]
        empty = np.argsort(~missing[part], axis=1, kind="stable")[:, : counts[part[-1]]]
        is_real = np.arange(empty.shape[1]) < counts[part, None]  # the rest only pads the systems
        systems = precision[empty[:, :, None], empty[:, None]] * (
            is_real[:, :, None] & is_real[:, None]
        )
        systems += np.eye(empty.shape[1]) * ~is_real[:, None]
        means = np.linalg.solve(systems, (forces[part[:, None], empty] * is_real)[..., None])
        values[part[:, None], empty] += means[..., 0]
    return values

"""Choose the shape in which a field's points take the cosine transform."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Layout
from ...snapshots.archive import cosine_transform


class Arrangement(NamedTuple):
    """Some points of the grid which, in their order, fill an array of ``shape``."""

    is_stored: Array  # (points,)
    shape: tuple[int, ...]

    def transformed(self, fields: Array) -> Array:
        """Return (components, *shape) from (components, points)."""
        stored = fields if self.is_stored.all() else fields[:, self.is_stored]
        return cosine_transform(stored.reshape(len(fields), *self.shape), 1)


def _box(layout: Layout, valid: Array) -> Arrangement:
    """Take the lines of the grid that hold any data."""
    grid, axes = valid.reshape(layout.grid_shape), range(len(layout.grid_shape))
    used = [grid.any(axis=tuple(other for other in axes if other != axis)) for axis in axes]
    box = np.zeros_like(grid)
    box[np.ix_(*used)] = True
    return Arrangement(box.ravel(), tuple(int(line.sum()) for line in used))


def _folded(places: Array) -> tuple[int, ...]:
    """Return the shape of the rows and layers in which a mesher has numbered (points, 3)."""
    steps = np.diff(places, axis=0)
    turns = np.flatnonzero(np.einsum("ij,ij->i", steps[1:], steps[:-1]) < 0)
    length = int(turns[0]) + 2 if len(turns) else len(places)
    if length == len(places) or len(places) % length:
        return (len(places),)
    return (*_folded(places[::length]), length)


def best_arrangement(layout: Layout, valid: Array, modes: Array, step: float) -> Arrangement:
    """Try each arrangement on a few (modes, rows), and return the one that takes fewest bits."""
    points = np.flatnonzero(valid)
    choices = [_box(layout, valid), Arrangement(valid, _folded(layout.locations(points)))]
    choices.append(Arrangement(valid, (len(points),)))

    def bits(choice: Arrangement) -> float:
        sizes = (np.abs(choice.transformed(layout.by_component(mode))) for mode in modes)
        return math.fsum(np.log2(1 + np.square(2 * size / step)).sum() for size in sizes)

    return min({choice.shape: choice for choice in choices}.values(), key=bits)

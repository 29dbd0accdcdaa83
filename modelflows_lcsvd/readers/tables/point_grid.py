"""Find the grid behind a list of points."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...snapshots import Array

FLAT = 1e-7  # of the widest coordinate's range: a plane's thickness is round-off
_SAME_PLACE = 2e-5  # of a coordinate's range: exported text is rounded
_LEAST_FILLED = 0.6  # of a grid with holes; sparser points are a cloud


@dataclass(frozen=True, eq=False)
class PointGrid:
    """A point grid places a table's rows on a rectilinear grid, or keeps them as a cloud."""

    axes: str  # some of "yxz", or "p" for a cloud
    shape: tuple[int, ...]
    coordinates: dict[str, Array]  # one value for each line of the grid, or each point of a cloud
    slots: Array | None  # each row's flat index in the grid

    @property
    def is_full(self) -> bool:
        """Return whether the grid has no holes."""
        return self.slots is None or len(self.slots) == math.prod(self.shape)

    @property
    def reversed_axes(self) -> list[str]:
        """Return the axes along which the table's rows fall."""
        if self.slots is None:
            return []
        ends = np.unravel_index(self.slots[[0, -1]], self.shape)
        return [axis for axis, (first, last) in zip(self.axes, ends) if first > last]

    def arrange(self, values: Array) -> Array:
        """Arrange values of shape (rows, ...) as (*shape, ...), with NaN in holes."""
        if self.slots is None:
            return values
        arranged = np.full((math.prod(self.shape), *values.shape[1:]), np.nan)
        arranged[self.slots] = values
        return arranged.reshape(self.shape + values.shape[1:])


# The files of a series repeat their coordinates, and sorting them costs as much as parsing.
_latest: list[tuple[dict[str, Array], PointGrid]] = []


def find_grid(places: dict[str, Array], count: int) -> PointGrid:
    """Return the rectilinear grid of ``count`` points in any order, or else their cloud."""
    for cached_places, grid in _latest:
        if (
            places
            and cached_places.keys() == places.keys()
            and all(np.array_equal(cached_places[k], places[k]) for k in cached_places)
        ):
            return grid
    places = {axis: values.copy() for axis, values in places.items()}
    grid = _find(places, count)
    _latest[:] = [(places, grid)]
    return grid


def _find(places: dict[str, Array], count: int) -> PointGrid:
    ranges = {axis: np.ptp(places[axis]) for axis in "yxz" if axis in places}
    varying = {axis: places[axis] for axis in ranges if ranges[axis] > FLAT * max(ranges.values())}
    lines, index = {}, []
    for axis, values in varying.items():
        distinct = np.unique(values)
        lines[axis] = distinct[np.append(True, np.diff(distinct) > _SAME_PLACE * np.ptp(distinct))]
        index.append(np.searchsorted(lines[axis], values, side="right") - 1)
    shape = tuple(len(values) for values in lines.values())
    if lines and _LEAST_FILLED * math.prod(shape) <= count <= math.prod(shape):
        slots = np.ravel_multi_index(index, shape)
        if len(np.unique(slots)) == count:
            return PointGrid("".join(lines), shape, lines, slots)
    return PointGrid("p", (count,), varying, None)

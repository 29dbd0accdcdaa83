"""Make the coloured part of a plane, as cells or an image. It is made once and filled often."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....snapshots import Array

_MOST_DRAWN_CELLS = 30_000  # an image costs the same at any size, and about as much as these


def pixel_surface(axes: Any, edges: Sequence[float]) -> Any:
    """Make an empty image within ``edges``: left, right, bottom and top."""
    return axes.imshow(np.zeros((1, 1)), origin="lower", extent=edges, interpolation="nearest")


def grid_surface(axes: Any, places: Sequence[Array]) -> Any:
    x, y = places
    if x.size > _MOST_DRAWN_CELLS and _is_even(x) and _is_even(y.T):
        return _image(axes, x[0], y[:, 0])
    return axes.pcolormesh(x, y, np.zeros(x.shape), shading="nearest", rasterized=True)


def _is_even(place: Array) -> bool:
    """Tell whether all rows take the same equal steps, to a small part of a cell."""
    even, step = np.linspace(float(place[0, 0]), float(place[0, -1]), place.shape[1], retstep=True)
    return bool(np.abs(place - even).max() < 0.05 * abs(step))


def _image(axes: Any, x: Array, y: Array) -> Any:
    edges: list[float] = []
    for centres in (x, y):
        first, last = float(centres[0]), float(centres[-1])
        half = (last - first) / (len(centres) - 1) / 2
        edges += [first - half, last + half]
    image = pixel_surface(axes, edges)
    axes.set(xlim=sorted(edges[:2]), ylim=sorted(edges[2:]))
    return image

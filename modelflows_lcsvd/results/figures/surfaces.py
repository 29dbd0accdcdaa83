"""The coloured part of a plane: cells, an image or dots. Each is made once, and filled often."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Callable, NamedTuple

import numpy as np

from ...snapshots import Array

_MOST_DRAWN_CELLS = 30_000  # an image costs the same at any size, and about as much as these


class Surface(NamedTuple):
    artist: Any
    fill: Callable[[Array], None]


def surface_of(axes: Any, places: Sequence[Array], box: tuple[float, float]) -> Surface:
    x, y = places
    if x.ndim == 1:
        return _dots(axes, x, y, box)
    if x.size > _MOST_DRAWN_CELLS and _is_even(x) and _is_even(y.T):
        artist = _image(axes, x[0], y[:, 0])
    else:
        artist = axes.pcolormesh(x, y, np.zeros(x.shape), shading="nearest")
    return Surface(artist, lambda values: artist.set_array(np.ma.masked_invalid(values)))


def _is_even(place: Array) -> bool:
    """Whether all rows take the same equal steps, to a small part of a cell."""
    even, step = np.linspace(float(place[0, 0]), float(place[0, -1]), place.shape[1], retstep=True)
    return bool(np.abs(place - even).max() < 0.05 * abs(step))


def _image(axes: Any, x: Array, y: Array) -> Any:
    edges: list[float] = []
    for centres in (x, y):
        first, last = float(centres[0]), float(centres[-1])
        half = (last - first) / (len(centres) - 1) / 2
        edges += [first - half, last + half]
    image = axes.imshow(np.zeros((1, 1)), origin="lower", extent=edges, interpolation="nearest")
    axes.set(xlim=sorted(edges[:2]), ylim=sorted(edges[2:]))
    return image


def _dots(axes: Any, x: Array, y: Array, box: tuple[float, float]) -> Surface:
    size = min(max(0.7 * box[0] * box[1] * 72**2 / len(x), 2), 90)
    dots = axes.scatter(x, y, c=np.zeros(len(x)), s=size, linewidths=0)
    axes.margins(min(1 / math.sqrt(len(x)), 0.05))

    def fill(values: Array) -> None:
        known = np.flatnonzero(np.isfinite(values))
        order = known[np.argsort(np.abs(values[known]))]  # the strongest on top
        dots.set_offsets(np.column_stack([x[order], y[order]]))
        dots.set_array(values[order])

    return Surface(dots, fill)

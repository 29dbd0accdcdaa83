"""Find which point each pixel shows, for a player that colours the pixels itself."""

from __future__ import annotations

import numpy as np

from ....snapshots import Array, Layout
from .pixels import Triangles, centres, of_triangles
from .views import View

_MOST_ROWS, _MOST_COLUMNS = 400, 640


def pixel_points(layout: Layout, point: int, most_points: int) -> tuple[Array, str]:
    """Return the point at each pixel, top row first and -1 where there is none, and a caption."""
    view = View.of(layout, point)
    ranges = [
        f"{view.name(direction)} from {low:.4g} to {high:.4g}"
        for direction, low, high in zip(view.shown, *view.bounds)
    ]
    scale = ", not to scale" * (not view.is_line and not view.true_aspect)
    shown = ", ".join(ranges) + view.place.replace(r"\$", "$") + scale
    if view.is_line:
        (x,) = centres(view.bounds, (min(_MOST_COLUMNS, most_points),))
        return view.points[_nearest(view.places[0], x)][None], shown
    aspect = view.box[1] / view.box[0]
    columns = min(_MOST_COLUMNS, _MOST_ROWS / aspect)
    shape = max(round(columns * aspect), 1), max(round(columns), 1)
    whole = view.pixels.nearest if view.is_unstructured else _of_grid(view, shape)
    while True:
        rows, across = (
            ((np.arange(wanted) + 0.5) * length / wanted).astype(int)
            for wanted, length in zip(shape, whole.shape)
        )
        points = whole[np.ix_(rows, across)]
        if np.count_nonzero(np.unique(points) >= 0) <= max(most_points, 1):
            return points[::-1].astype(int), shown
        columns *= 0.9
        shape = max(round(columns * aspect), 1), max(round(columns), 1)


def _nearest(places: Array, wanted: Array) -> Array:
    order = np.argsort(places)
    return order[np.searchsorted((places[order][1:] + places[order][:-1]) / 2, wanted)]


def _of_grid(view: View, shape: tuple[int, int]) -> Array:
    points, (x, y) = view.points[..., 0], view.places
    if (x == x[:1]).all() and (y == y[:, :1]).all():
        across, up = centres(view.bounds, shape)
        return points[np.ix_(_nearest(y[:, 0], up), _nearest(x[0], across))]
    index = np.arange(points.size).reshape(points.shape)
    quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
    corners = quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    places = np.column_stack([x.ravel(), y.ravel()])[corners]
    triangles = Triangles.between(places, points.ravel()[corners])
    return of_triangles(triangles, view.bounds, shape, view.layout.point_count).nearest

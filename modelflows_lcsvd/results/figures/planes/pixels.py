"""Rasterise triangles. Where each pixel takes its value from is found once, for all fields."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ....snapshots import Array

_SEAM = 1e-6  # of a pixel: triangles overlap by this, so that rounding opens no cracks
_SPOT_PIXELS = 4  # the least radius of a point that is part of no triangle


class Triangles(NamedTuple):
    """A corner's value is a weighted sum of the values at some of the data's points."""

    places: Array  # (triangles, 3, 2)
    points: Array  # (triangles, 3, terms); or (triangles,), for one value over each
    weights: Array | None = None  # (triangles, 3, terms)

    @classmethod
    def between(cls, places: Array, points: Array) -> Triangles:
        """Put one of the data's points at each corner. ``points`` is (triangles, 3)."""
        return cls(places, points[..., None], np.ones((*points.shape, 1)))


class Pixels(NamedTuple):
    nearest: Array  # (rows, columns), bottom row first: the data's point, or -1
    blend: Any = None  # a sparse (pixels, points) matrix, for smooth shading

    def sample(self, values: Array) -> Array:
        plain = np.where(self.nearest < 0, np.nan, values[self.nearest])
        if self.blend is None:
            return plain
        known = np.isfinite(values)
        smooth = self.blend @ np.where(known, values, 0)
        if not known.all():
            smooth /= np.maximum(self.blend @ known.astype(float), 1e-9)
        return np.where(np.isfinite(plain), smooth.reshape(plain.shape), np.nan)


def centres(bounds: Array, shape: tuple[int, ...]) -> list[Array]:
    """Return the x of each column of pixels, and the y of each row.

    ``bounds`` holds the lower left corner, and the upper right one.
    """
    return [
        low + (np.arange(count) + 0.5) * (high - low) / count
        for low, high, count in zip(*bounds, shape[::-1])
    ]


def _integers_within(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    """List each integer in [0, count) in each interval. Return the intervals and the integers."""
    first = np.ceil(np.clip(low - _SEAM, 0, count)).astype(int)
    last = np.floor(np.clip(high + _SEAM, -1, count - 1)).astype(int)
    lengths = np.maximum(last - first + 1, 0)
    owners = np.repeat(np.arange(len(first)), lengths)
    return owners, np.arange(len(owners)) + (first + lengths - np.cumsum(lengths))[owners]


def _covering_triangles(corners: Array, shape: tuple[int, int]) -> Array:
    """Return the last triangle over each pixel, or -1.

    ``corners`` is (triangles, 3, 2), in pixels.
    """
    x, y = corners[..., 0], corners[..., 1]
    owners, rows = _integers_within(y.min(axis=1), y.max(axis=1), shape[0])
    left, right = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    for a, b in ((0, 1), (1, 2), (2, 0)):
        xa, ya, xb, yb = x[owners, a], y[owners, a], x[owners, b], y[owners, b]
        meets = (np.minimum(ya, yb) - _SEAM <= rows) & (rows <= np.maximum(ya, yb) + _SEAM)
        at = xa + (xb - xa) * np.clip((rows - ya) / np.where(ya == yb, 1, yb - ya), 0, 1)
        np.minimum(left, at, out=left, where=meets)
        np.maximum(right, at, out=right, where=meets)
    spans, columns = _integers_within(left, right, shape[1])
    covering = np.full(shape, -1)
    covering[rows[spans], columns] = owners[spans]
    return covering


def _barycentric(corners: Array, places: Array) -> Array:
    """Return the (n, 3) barycentric coordinates of (n, 2) places in (n, 3, 2) triangles.

    A corner's weight is the share of the area that the place spans with the opposite side.
    """
    arms = corners - places[:, None]
    after, last = arms[:, [1, 2, 0]], arms[:, [2, 0, 1]]
    areas = np.abs(after[..., 0] * last[..., 1] - after[..., 1] * last[..., 0]) + 1e-12
    return areas / areas.sum(axis=1, keepdims=True)


def of_triangles(triangles: Triangles, bounds: Array, shape: tuple[int, int], count: int) -> Pixels:
    """Map each pixel to the points of its triangle. The data has ``count`` points."""
    corners = (triangles.places - bounds[0]) * (shape[::-1] / (bounds[1] - bounds[0])) - 0.5
    covering = _covering_triangles(corners, shape)
    inside = covering >= 0
    owners, nearest = covering[inside], np.full(shape, -1, np.int32)
    if triangles.weights is None or not len(owners):
        nearest[inside] = triangles.points[owners].ravel()
        return Pixels(nearest)
    from scipy.sparse import csr_matrix

    shares = _barycentric(corners[owners], np.argwhere(inside)[:, ::-1])
    weights = (shares[..., None] * triangles.weights[owners]).reshape(len(owners), -1)
    points = triangles.points[owners].reshape(weights.shape)
    nearest[inside] = points[np.arange(len(points)), weights.argmax(axis=1)]
    starts = np.append(0, np.cumsum(inside)) * weights.shape[1]
    blend = csr_matrix((weights.ravel(), points.ravel(), starts), (inside.size, count))
    return Pixels(nearest, blend)


def of_points(places: Array, points: Array, bounds: Array, shape: tuple[int, int]) -> Pixels:
    """Give each point a patch of pixels. This suits points that span no area, such as probes."""
    from scipy.spatial import KDTree

    at = (places - bounds[0]) * (shape[::-1] / (bounds[1] - bounds[0])) - 0.5
    at, kept = np.unique(at.round(), axis=0, return_index=True)
    tree = KDTree(at)
    reach = np.clip(np.median(tree.query(at, 2)[0][:, 1]), _SPOT_PIXELS, 4 * _SPOT_PIXELS)
    nearest = tree.query(np.indices(shape)[::-1].transpose(1, 2, 0), distance_upper_bound=reach)[1]
    return Pixels(np.append(points[kept], -1)[nearest])

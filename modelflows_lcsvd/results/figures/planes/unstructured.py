"""Rasterise the planes of a mesh or a bare cloud, once for all its figures."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ....snapshots import Array, Layout
from ....snapshots.geometry import all_locations, simplices
from .cells import MeshCells
from .pixels import Pixels, Triangles, of_points, of_triangles

_MOST_CACHED = 7  # planes, of several megabytes each
_LEAST_COVER = 0.01  # of the picture: triangles that fill less show nothing
_NEIGHBOURS = 6
_MOST_TRIANGULATED = 200_000

_BY_LAYOUT: WeakKeyDictionary[Layout, Unstructured] = WeakKeyDictionary()


class Unstructured:
    """This caches a layout's planes. It holds no reference to the layout, so is freed with it."""

    def __init__(self, layout: Layout) -> None:
        self._names, self._places = sorted(layout.coordinates), all_locations(layout)
        self._cache: dict[Hashable, Pixels] = {}
        mesh = layout.mesh
        has_cells = mesh is not None and mesh.n_cells > 0
        fits = has_cells and len(self._places) == (
            mesh.n_cells if layout.on_cells else mesh.n_points
        )
        self._cells = MeshCells(mesh, layout.on_cells) if fits else None

    @classmethod
    def of(cls, layout: Layout) -> Unstructured:
        if layout not in _BY_LAYOUT:
            _BY_LAYOUT[layout] = cls(layout)
        return _BY_LAYOUT[layout]

    def bounds(self, shown: str) -> Array:
        if self._cells:
            places = self._cells.places[:, ["xyz".index(name) for name in shown]]
        else:
            places = self._places[:, [self._names.index(name) for name in shown]]
        low, high = places.min(axis=0), places.max(axis=0)
        room = 0.5 * (low == high)
        return np.array([low - room, high + room])

    @cached_property
    def is_solid(self) -> bool:
        """Tell whether the points fill a volume. A surface is seen whole, and is not cut."""
        if len(self._names) < 3:
            return False
        if self._cells:
            return self._cells.is_solid
        spreads = np.linalg.eigvalsh(np.corrcoef(self._places.T))
        return bool(spreads[0] > 1e-8 * spreads[-1])

    def pixels(
        self, shown: str, depth: float | None, bounds: Array, shape: tuple[int, int]
    ) -> Pixels:
        key = shown, depth, bounds.tobytes(), shape
        self._cache[key] = (
            self._cache.pop(key)
            if key in self._cache
            else self._pixels(shown, depth, bounds, shape)
        )
        if len(self._cache) > _MOST_CACHED:
            del self._cache[next(iter(self._cache))]
        return self._cache[key]

    def _pixels(
        self, shown: str, depth: float | None, bounds: Array, shape: tuple[int, int]
    ) -> Pixels:
        count = len(self._places)
        if self._cells:
            pixels = of_triangles(_of_mesh(self._cells, shown, depth), bounds, shape, count)
            if (pixels.nearest >= 0).any():
                return pixels
        columns = [self._names.index(name) for name in shown]
        points = np.arange(count) if depth is None else self._layer(3 - sum(columns), depth)
        places = self._places[points][:, columns]
        if len(points) > _MOST_TRIANGULATED:  # one for every 2 x 2 pixels shows as much
            at = ((places - bounds[0]) / np.ptp(bounds, axis=0) * shape[::-1] // 2).astype(int)
            at = np.clip(at, -1, np.array(shape[::-1]) // 2 + 1)  # one row of all beyond a window
            kept = np.unique(at[:, 0] * (shape[0] + 3) + at[:, 1], return_index=True)[1]
            places, points = places[kept], points[kept]
        pixels = of_triangles(_of_cloud(places, points), bounds, shape, count)
        if (pixels.nearest >= 0).mean() > _LEAST_COVER:
            return pixels
        return of_points(places, points, bounds, shape)

    @cached_property
    def _spacing(self) -> Array:
        from scipy.spatial import KDTree

        tree = KDTree(self._places, balanced_tree=False)
        return np.asarray(tree.query(self._places, [_NEIGHBOURS + 1])[0][:, 0])

    def _layer(self, axis: int, depth: float) -> Array:
        """Return the points beside a plane that have no other point between them and it."""
        from scipy.spatial import KDTree

        distances = np.abs(self._places[:, axis] - depth)
        near = np.flatnonzero(distances <= np.maximum(self._spacing, distances.min()))
        feet = self._places[near]
        feet[:, axis] = depth
        return near[np.unique(KDTree(self._places[near]).query(feet)[1])]


def _of_mesh(cells: MeshCells, shown: str, depth: float | None) -> Triangles:
    axes = ["xyz".index(name) for name in shown]
    if not cells.is_solid:
        return cells.flat(axes)
    # A 2-D case of a finite-volume solver is one cell thick.
    return cells.cut(axes, cells.places[:, 3 - sum(axes)].mean() if depth is None else depth)


def _of_cloud(places: Array, points: Array) -> Triangles:
    from scipy.spatial import QhullError

    places, kept = np.unique(places, axis=0, return_index=True)
    try:
        corners = simplices(places - places.mean(axis=0), sharp=True)
    except QhullError:  # too few, or all in a line
        corners = np.zeros((0, 3), int)
    return Triangles.between(places[corners], points[kept][corners])

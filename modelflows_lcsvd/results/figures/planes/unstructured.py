"""The planes of a mesh or a bare cloud, as pixels that all its figures share."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ....snapshots import Array, Layout
from ....snapshots.geometry import all_locations, simplices
from .cells import MeshCells
from .pixels import Pixels, Triangles, of_points, of_triangles

_MOST_KEPT = 7  # planes, of several megabytes each
_LEAST_COVER = 0.01  # of the picture: triangles that fill less show nothing
_NEIGHBOURS = 6
_MOST_TRIANGULATED = 200_000

_KNOWN: WeakKeyDictionary[Layout, Unstructured] = WeakKeyDictionary()


class Unstructured:
    """It holds no reference to its layout, so that it is freed with it."""

    def __init__(self, layout: Layout) -> None:
        self._names, self._places = sorted(layout.coordinates), all_locations(layout)
        self._kept: dict[tuple[str, float | None, tuple[int, int]], Pixels] = {}
        mesh = layout.mesh
        has_cells = mesh is not None and mesh.n_cells > 0
        fits = has_cells and len(self._places) == (
            mesh.n_cells if layout.on_cells else mesh.n_points
        )
        self._cells = MeshCells(mesh, layout.on_cells) if fits else None

    @classmethod
    def of(cls, layout: Layout) -> Unstructured:
        if layout not in _KNOWN:
            _KNOWN[layout] = cls(layout)
        return _KNOWN[layout]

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
        """Whether it fills a volume. A surface is seen whole, and not cut."""
        if len(self._names) < 3:
            return False
        if self._cells:
            return self._cells.is_solid
        spreads = np.linalg.eigvalsh(np.corrcoef(self._places.T))
        return bool(spreads[0] > 1e-8 * spreads[-1])

    def pixels(self, shown: str, depth: float | None, shape: tuple[int, int]) -> Pixels:
        key = shown, depth, shape
        self._kept[key] = self._kept.pop(key) if key in self._kept else self._pixels(*key)
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept[key]

    def _pixels(self, shown: str, depth: float | None, shape: tuple[int, int]) -> Pixels:
        bounds, count = self.bounds(shown), len(self._places)
        if self._cells:
            found = of_triangles(_of_mesh(self._cells, shown, depth), bounds, shape, count)
            if (found.nearest >= 0).any():
                return found
        columns = [self._names.index(name) for name in shown]
        points = np.arange(count) if depth is None else self._layer(3 - sum(columns), depth)
        places = self._places[points][:, columns]
        if len(points) > _MOST_TRIANGULATED:  # one for every 2 x 2 pixels shows as much
            at = ((places - bounds[0]) / np.ptp(bounds, axis=0) * shape[::-1] // 2).astype(int)
            kept = np.unique(at[:, 0] * shape[0] + at[:, 1], return_index=True)[1]
            places, points = places[kept], points[kept]
        found = of_triangles(_of_cloud(places, points), bounds, shape, count)
        if (found.nearest >= 0).mean() > _LEAST_COVER:
            return found
        return of_points(places, points, bounds, shape)

    @cached_property
    def _spacing(self) -> Array:
        from scipy.spatial import KDTree

        tree = KDTree(self._places, balanced_tree=False)
        return np.asarray(tree.query(self._places, [_NEIGHBOURS + 1])[0][:, 0])

    def _layer(self, axis: int, depth: float) -> Array:
        """The points beside a plane that have no other between them and it."""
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

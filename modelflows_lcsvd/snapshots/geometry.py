"""Find how points lie beside each other: their neighbours, simplices and cell sizes."""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np

from . import cells
from .layout import Array, Layout

_HOLE = 3.0  # a simplex this much wider than those at its corners spans a body or a bay
_CORNER, _CORNER_STEPS = 1.35, 6  # and so does one this much wider, that many steps from it
_LEAST_HOLE = 6  # simplices: fewer are a chance gap between scattered points
_NEAREST = 48  # candidates that may touch a point of a cloud: more suits flatter cells
_SAMPLED_POINTS = 20_000  # for a look at a cloud's grading: more is steadier, and slower


def is_cloud(layout: Layout) -> bool:
    return layout.grid_axes == "p" and bool(layout.coordinates)


def all_locations(layout: Layout) -> Array:
    return layout.locations(np.arange(layout.point_count))


class Neighbours:
    """This tells which of some points lie in cells that touch, diagonals included."""

    def __init__(self, layout: Layout, points: Array) -> None:
        self._layout = layout
        subscripts = np.unravel_index(points, layout.grid_shape)
        self._places = layout.locations(points).T if is_cloud(layout) else np.array(subscripts)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(all_locations(self._layout), balanced_tree=False, compact_nodes=False)

    def of(self, number: int) -> Array:
        """Return the positions in ``points`` of those that touch ``points[number]``, itself too."""
        place = self._places[:, [number]]
        if not is_cloud(self._layout):
            return np.flatnonzero((np.abs(self._places - place) <= 1).all(axis=0))
        # Two points of a cloud touch if no other lies well inside the ball between them.
        distances = np.linalg.norm(self._places - place, axis=0)
        near = np.argpartition(distances, min(_NEAREST, len(distances) - 1))[: _NEAREST + 1]
        room = self._tree.query((self._places[:, near] + place).T / 2)[0]
        return near[room >= 0.95 * distances[near] / 2]


def simplices(places: Array, sharp: bool = False) -> Array:
    """Return the Delaunay simplices of a cloud, without those that span a hole or a bay.

    ``places`` is (points, d), and the result holds the corners of triangles or tetrahedra,
    (simplices, d + 1). With ``sharp``, a hole is followed into its corners, where the simplices are
    only a little wide.
    """
    from scipy.spatial import Delaunay

    triangulation = Delaunay(places)
    corners = triangulation.simplices
    edges = itertools.combinations(corners.T, 2)
    widths = np.max([np.linalg.norm(places[a] - places[b], axis=1) for a, b in edges], axis=0)
    # At each point, the width a third of the way up those around it: a wall has a hole on one side.
    owners, around = corners.ravel(), np.repeat(widths, corners.shape[1])
    counts = np.bincount(owners, minlength=len(places))
    ranked = np.minimum(np.cumsum(counts) - counts + counts // 3, len(owners) - 1)
    usual = around[np.lexsort([around, owners])][ranked]
    hole = widths > _HOLE * usual[corners].max(axis=1)
    if sharp:
        hole |= _whole_holes(corners, triangulation.neighbors, widths[:, None] / usual[corners])
    return corners[~hole]


def _whole_holes(corners: Array, neighbours: Array, excess: Array) -> Array:
    """Mark the simplices in holes, by growing each hole from its widest ones into its corners.

    ``excess`` is each simplex's width over the usual one at each of its corners. All three
    arguments are (simplices, d + 1). Connected groups of only a few simplices do not count.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    least, middle, most = np.sort(excess, axis=1)[:, [0, 1, -1]].T
    hole = middle > _HOLE  # at one corner, a fan of long edges may have made them usual
    for _ in range(_CORNER_STEPS):
        sides = np.append(hole, False)[neighbours].sum(axis=1)
        is_bridge = (sides > 1) & np.isin(corners, corners[hole]).all(axis=1)
        hole |= (sides > 0) & ((least > _CORNER) | (most > _HOLE) | is_bridge)
    simplex, side = np.nonzero(hole[:, None] & np.append(hole, False)[neighbours])
    links = coo_matrix(
        (np.ones(len(simplex)), (simplex, neighbours[simplex, side])), (len(hole),) * 2
    )
    groups = connected_components(links, directed=False)[1]
    return np.asarray(hole & (np.bincount(groups)[groups] >= _LEAST_HOLE))


def _line_sizes(layout: Layout) -> Array | None:
    """Return the cell sizes of a straight or curved grid, or None if it has no coordinates.

    On a curved grid the size is ``sqrt(det(JᵀJ))``, where J is the Jacobian of the coordinates with
    respect to the indices.
    """
    axes = [n for n, length in enumerate(layout.grid_shape) if length > 1]
    if not axes or any(layout.grid_axes[n] not in layout.coordinates for n in axes):
        return None
    lines = [layout.coordinates[layout.grid_axes[n]] for n in axes]
    if all(line.size == line.shape[n] > 1 for line, n in zip(lines, axes)):
        return np.asarray(math.prod(np.abs(np.gradient(x, axis=n)) for x, n in zip(lines, axes)))
    places = [np.broadcast_to(line, layout.grid_shape) for line in layout.coordinates.values()]
    tangents = np.stack([np.stack([np.gradient(p, axis=n) for p in places], -1) for n in axes], -2)
    return np.sqrt(np.abs(np.linalg.det(tangents @ tangents.swapaxes(-1, -2))))


def cell_sizes(layout: Layout) -> Array | None:
    """Return the volume, area or length that each point stands for; it broadcasts to the grid.

    In a cloud, each Delaunay simplex is shared equally among its corners. A grid without
    coordinates gives None.
    """
    if not is_cloud(layout):
        return _line_sizes(layout)
    if layout.on_cells:
        return cells.sizes(layout.mesh)
    places, owner = np.unique(all_locations(layout), axis=0, return_inverse=True)
    owner = owner.ravel()
    if places.shape[1] == 1:
        sizes = np.gradient(places[:, 0])
    else:
        flat = _in_principal_axes(places)
        corners = simplices(flat)
        volumes = np.abs(np.linalg.det(flat[corners[:, 1:]] - flat[corners[:, :1]]))
        shares = np.repeat(volumes / math.factorial(corners.shape[1]), corners.shape[1])
        sizes = np.bincount(corners.ravel(), shares, len(places))
    return (sizes / np.bincount(owner))[owner]


def _in_principal_axes(places: Array) -> Array:
    """Project centred points, (points, d), on the principal axes along which they extend."""
    centred = places - places.mean(axis=0)
    _, singular_values, axes = np.linalg.svd(centred, full_matrices=False)
    return centred @ axes[singular_values > 1e-6 * singular_values[0]].T


def grading(layout: Layout) -> float:
    """Estimate how many times larger the large cells are than the small ones.

    It is the ratio of the 95th to the 5th percentile of their sizes, or 1 if all are within a
    factor of two. In a cloud, the distance to the 12th nearest neighbour gives the sizes.
    """
    if is_cloud(layout) and layout.point_count > 100:
        from scipy.spatial import KDTree

        rng = np.random.default_rng(0)
        points = rng.choice(layout.point_count, min(layout.point_count, _SAMPLED_POINTS), False)
        places = _in_principal_axes(layout.locations(points))
        sizes = KDTree(places).query(places[:1000], 13)[0][:, -1] ** places.shape[1]
    elif is_cloud(layout) or (grid_sizes := _line_sizes(layout)) is None:
        return 1.0
    else:
        sizes = grid_sizes
    if sizes.max() <= 2 * sizes.min():
        return 1.0
    small, large = np.quantile(sizes, [0.05, 0.95])
    return float(large / small) if small > 0 else 1.0

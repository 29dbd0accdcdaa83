"""Tell a mesh that was numbered anew from one that has moved."""

from __future__ import annotations

import zlib
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError
from ....snapshots import Array
from .fields import locations

_SAME_PLACE = 1e-5  # of the mesh's size: text files keep six digits


def matching_order(places: Array, targets: Array) -> Array | None:
    """Return the order that puts ``places`` on ``targets``, if they are the same places."""
    from scipy.spatial import KDTree

    if places.shape != targets.shape:
        return None
    if np.array_equal(places, targets):
        return np.arange(len(places))
    # Sorting also pairs points that coincide, as those of neighbouring pieces do.
    order = np.lexsort(places.T)[np.argsort(np.lexsort(targets.T))]
    if np.array_equal(places[order], targets):
        return order
    reach = _SAME_PLACE * np.ptp(targets, axis=0).max()
    distances, order = KDTree(places).query(targets, distance_upper_bound=reach)
    if np.isfinite(distances).all() and len(np.unique(order)) == len(order):
        return np.asarray(order)
    return np.arange(len(places)) if np.abs(places - targets).max() <= reach else None


def _connections(mesh: Any) -> int | None:
    """Return a checksum of the cells' corners.

    Cells that share no point say nothing about the order.
    """
    if mesh.IsA("vtkPolyData"):
        corners = np.concatenate([mesh.lines, mesh.faces, mesh.strips])
        count = len(corners) - (mesh.n_cells - mesh.n_verts)
    else:
        corners = mesh.cell_connectivity if mesh.n_cells else np.empty(0)
        count = len(corners)
    return (
        zlib.crc32(np.ascontiguousarray(corners, np.int64).data) if count > mesh.n_points else None
    )


class Numbering(NamedTuple):
    """This record keeps the numbering of the first instant of an unstructured mesh."""

    name: str
    places: Array
    connections: int | None
    on_cells: bool

    @classmethod
    def of(cls, name: str, mesh: Any, on_cells: bool) -> Numbering:
        return cls(name, locations(mesh, on_cells), _connections(mesh), on_cells)

    def order_of(self, name: str, mesh: Any) -> Array | None:
        """Return the indices that put a later instant's values in this order; None if they are."""
        from scipy.spatial import KDTree

        connections = None if hasattr(mesh, "dimensions") else _connections(mesh)
        # This comes first, because a rotor can turn onto its own points.
        if connections is not None and connections == self.connections:
            return None
        places = locations(mesh, self.on_cells)
        order = matching_order(places, self.places)
        if order is not None or connections is None or self.connections is None:
            return order
        nearest = KDTree(self.places).query(places)[1]
        if (self.places[nearest] == self.places).all(axis=1).mean() > 0.99:
            return None
        raise InputError(
            f"{name} is on another mesh than {self.name}: both its points and its cells differ. "
            "Resample all instants onto one mesh."
        )

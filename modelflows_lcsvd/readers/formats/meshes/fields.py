"""Turn the arrays on a mesh into variables with coordinates."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np

from ....snapshots import Array
from ....snapshots.cells import centres
from ....snapshots.components import velocity_among
from ...contents import Contents, Coordinate, Variable
from ...tables.point_grid import FLAT
from .blanking import gaps_of, is_marker


def _lengths(mesh: Any, on_cells: bool) -> dict[str, int] | None:
    if not hasattr(mesh, "dimensions"):
        return None
    return {axis: max(n - on_cells, 1) for axis, n in zip("xyz", mesh.dimensions)}


def _arranged(values: Array, lengths: dict[str, int] | None) -> Array:
    """Arrange values in VTK's order (x fastest) on the axes y, x, z that are longer than one."""
    if lengths is None:
        return values
    full = values.reshape(lengths["z"], lengths["y"], lengths["x"]).transpose(1, 2, 0)
    return full.reshape([lengths[axis] for axis in "yxz" if lengths[axis] > 1])


def locations(mesh: Any, on_cells: bool) -> Array:
    """Return the cell centres or the points, with the shape (cells or points, 3)."""
    return centres(mesh) if on_cells else np.array(mesh.points, float)


def _places(mesh: Any, on_cells: bool) -> Array:
    places = locations(mesh, on_cells)
    ranges = np.ptp(places, axis=0)
    return np.where(ranges > FLAT * ranges.max(), places, places[0])


def _place(places: Any, direction: int, lengths: dict[str, int] | None) -> Array:
    return _arranged(places()[:, direction], lengths)


def placement(mesh: Any, on_cells: bool) -> dict[str, Any]:
    """Return what the variables on a mesh's cells, or on its points, have in common."""
    lengths = _lengths(mesh, on_cells)
    axes = "p" if lengths is None else "".join(axis for axis in "yxz" if lengths[axis] > 1)
    places = cache(partial(_places, mesh, on_cells))
    coordinates = {
        axis: Coordinate(partial(_place, places, number, lengths), axis, tuple(range(len(axes))))
        for number, axis in enumerate("xyz")
    }
    return {
        "slow": True,
        "axes": axes,
        "coordinates": coordinates,
        "mesh": mesh,
        "on_cells": on_cells,
    }


def labels(name: str, width: int) -> list[str]:
    """Name the components of a field: ``p`` alone, or ``U:0``, ``U:1`` and so on."""
    return [name] if width == 1 else [f"{name}:{number}" for number in range(width)]


def variables_on(mesh: Any) -> dict[str, Variable]:
    """Return a variable for each component on a mesh, and strip the mesh of its markers."""
    variables: dict[str, Variable] = {}
    gaps = {on_cells: gaps_of(mesh, on_cells) for on_cells in (True, False)}
    for on_cells, arrays in ((True, mesh.cell_data), (False, mesh.point_data)):
        lengths, shared = _lengths(mesh, on_cells), placement(mesh, on_cells)
        for key in arrays:
            values = np.asarray(arrays[key])
            if values.dtype.kind not in "fiu" or is_marker(key) or not values.size:
                continue
            columns = values.reshape(len(values), -1).T
            if gaps[on_cells].any():
                columns = np.where(gaps[on_cells], np.nan, columns)
            for label, column in zip(labels(key, len(columns)), columns):
                field = Variable.of(label, _arranged(column, lengths), **shared)
                variables.setdefault(label, field)
    # VTK's filters skip blanked cells, and would return too few centres.
    for arrays in (mesh.cell_data, mesh.point_data):
        for key in filter(is_marker, list(arrays)):
            arrays.remove(key)
    return variables


def mesh_contents(name: str, kind: str, variables: dict[str, Variable]) -> Contents:
    """Describe a mesh's variables, preferring its only field or else the velocity."""
    names = list(variables)
    is_one_vector = len({label.rpartition(":")[0] or label for label in names}) == 1
    return Contents(name, kind, variables, names, names if is_one_vector else velocity_among(names))

"""The user's own sensor positions."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array, Layout
from ..tables.headings import role_of
from ..tables.table import Table
from ..units import in_unit_of
from .opening import column_key, table_or_array


def read_positions(given: Any, layout: Layout, option: str) -> Array:
    """Points from a table with columns of sensors.csv, or from an array of points."""
    found = table_or_array(given, option)
    if isinstance(found, Table):
        points = _points_in(found, layout)
    elif isinstance(given, Path) or found.ndim != 1 or found.dtype == bool:
        raise InputError(
            f"{option} must be a table with named columns, such as sensors.csv, or in Python a "
            "flat array of points, such as result.sensors."
        )
    else:
        points = _indices(found, layout.point_count, f"{option}: point")
    distinct, counts = np.unique(points, return_counts=True)
    if not len(points):
        raise InputError(f"{option} holds no sensor.")
    if counts.max() > 1:
        twins = np.flatnonzero(points == distinct[counts.argmax()])
        raise InputError(
            f"{option}: sensors {twins[0]} and {twins[1]} fall on the same grid point. Remove one."
        )
    return points


def _indices(values: Array, length: int, what: str) -> Array:
    wrong = ~((values >= 0) & (values < length) & (values == np.round(values)))
    if wrong.any():
        raise InputError(
            f"{what} {values[wrong][0]:g} is not a whole number from 0 to {length - 1}. "
            "Indices count from 0."
        )
    return values.astype(np.int64)


def _points_in(table: Table, layout: Layout) -> Array:
    """Every complete set of columns gives the points, and all such sets must agree."""
    index_names = [f"{axis}_index" for axis in layout.grid_axes]
    own = ["sensor", "point", *index_names, *sorted(layout.coordinates)]
    headings = table.header
    if headings is None and table.values.shape[1] - len(own) in (0, 1):
        # A copy of sensors.csv without its header; its sets of columns vouch for each other.
        headings = ["index", *own][-table.values.shape[1] :]
    columns = {}
    for number, heading in enumerate(headings or ()):
        role, values = role_of(heading), table.values[:, number]
        if role in layout.coordinates:
            columns[role] = in_unit_of(layout.labels[role], values, heading, table.name)
        else:
            columns[column_key(heading)] = values

    found = {}
    if "point" in columns:
        found["point"] = _indices(columns["point"], layout.point_count, f"{table.name}: point")
    if all(name in columns for name in index_names):
        index = [
            _indices(columns[name], n, f"{table.name}: {name}")
            for name, n in zip(index_names, layout.grid_shape)
        ]
        found[listed(index_names)] = np.ravel_multi_index(index, layout.grid_shape)
    places = {axis: columns[axis] for axis in sorted(layout.coordinates) if axis in columns}
    if places and len(places) == len(layout.coordinates):
        nearest = _nearest(places, layout, table.name)
        first = next(iter(found.values()), nearest)
        # Points of a mesh may share a place, and then the indices tell them apart.
        same = all(
            np.array_equal(a, b)
            for a, b in zip(
                layout.coordinates_of(first).values(), layout.coordinates_of(nearest).values()
            )
        )
        found[listed(places)] = first if same else nearest
    if not found:
        ways = [
            "point",
            ",".join(index_names),
            *([",".join(sorted(layout.coordinates))] if layout.coordinates else []),
        ]
        lacking = "" if layout.coordinates else " The data has no coordinates."
        raise InputError(
            f"{table.name} needs a header line that says what its columns are: "
            f"{' or '.join(ways)}.{lacking}"
        )
    (name, points), *others = found.items()
    for other, alternative in others:
        if not np.array_equal(points, alternative):
            raise InputError(
                f"{table.name}: for sensor {(points != alternative).argmax()} the columns {name} "
                f"and {other} disagree. Keep only the columns that you mean."
            )
    return points


def _nearest(places: dict[str, Array], layout: Layout, name: str) -> Array:
    from scipy.spatial import KDTree

    wanted = np.column_stack(list(places.values()))
    if not np.isfinite(wanted).all():
        raise InputError(f"{name} has an empty cell among its coordinates. Fill it in.")
    known = np.column_stack(list(layout.coordinates_of(np.arange(layout.point_count)).values()))
    tree = KDTree(known)
    distances, points = tree.query(wanted)
    cell = tree.query(known[points], k=min(2 * len(places) + 1, len(known)))[0].reshape(
        len(points), -1
    )[:, -1]
    outside = ((wanted < known.min(axis=0)) | (wanted > known.max(axis=0))).any(axis=1) & (
        distances > cell / 2
    )
    if outside.any():
        spans = ", ".join(
            f"{axis} {low:g} to {high:g}"
            for axis, low, high in zip(places, known.min(axis=0), known.max(axis=0))
        )
        raise InputError(
            f"{name}: sensor {outside.argmax()} lies outside the data ({spans}). Check the units."
        )
    return points

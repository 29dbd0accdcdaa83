"""Read the sensor positions that the user gives."""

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
    """Return the points from a table with columns of sensors.csv, or from an array of points."""
    positions = table_or_array(given, option)
    if isinstance(positions, Table):
        points = _points_in(positions, layout)
    elif isinstance(given, Path) or positions.ndim != 1 or positions.dtype == bool:
        raise InputError(
            f"{option} must be a table with named columns, such as sensors.csv, or in Python a "
            "flat array of points, such as result.sensors."
        )
    else:
        points = _indices(positions, layout.point_count, f"{option}: point")
    distinct, counts = np.unique(points, return_counts=True)
    if not len(points):
        raise InputError(f"{option} holds no sensor.")
    if counts.max() > 1:
        coincident = np.flatnonzero(points == distinct[counts.argmax()])
        raise InputError(
            f"{option}: sensors {coincident[0]} and {coincident[1]} fall on the same grid point. "
            "Remove one."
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
    """Return the points that each complete set of columns gives; all such sets must agree."""
    index_names = [f"{axis}_index" for axis in layout.grid_axes]
    standard_headings = ["sensor", "point", *index_names, *sorted(layout.coordinates)]
    headings = table.header
    if headings is None and table.values.shape[1] - len(standard_headings) in (0, 1):
        # A copy of sensors.csv without its header; its sets of columns vouch for each other.
        headings = ["index", *standard_headings][-table.values.shape[1] :]
    columns = {}
    for number, heading in enumerate(headings or ()):
        role, values = role_of(heading), table.values[:, number]
        if role in layout.coordinates:
            columns[role] = in_unit_of(layout.labels[role], values, heading, table.name)
        else:
            columns[column_key(heading)] = values

    points_by_columns = {}
    if "point" in columns:
        points_by_columns["point"] = _indices(
            columns["point"], layout.point_count, f"{table.name}: point"
        )
    if all(name in columns for name in index_names):
        index = [
            _indices(columns[name], n, f"{table.name}: {name}")
            for name, n in zip(index_names, layout.grid_shape)
        ]
        points_by_columns[listed(index_names)] = np.ravel_multi_index(index, layout.grid_shape)
    places = {axis: columns[axis] for axis in sorted(layout.coordinates) if axis in columns}
    if places and len(places) == len(layout.coordinates):
        nearest = _nearest(places, layout, table.name)
        first = next(iter(points_by_columns.values()), nearest)
        # Points of a mesh may share a place, and then the indices tell them apart.
        same = all(
            np.array_equal(a, b)
            for a, b in zip(
                layout.coordinates_of(first).values(), layout.coordinates_of(nearest).values()
            )
        )
        points_by_columns[listed(places)] = first if same else nearest
    if not points_by_columns:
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
    (name, points), *others = points_by_columns.items()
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
    grid_points = np.column_stack(
        list(layout.coordinates_of(np.arange(layout.point_count)).values())
    )
    tree = KDTree(grid_points)
    distances, points = tree.query(wanted)
    cell = tree.query(grid_points[points], k=min(2 * len(places) + 1, len(grid_points)))[0].reshape(
        len(points), -1
    )[:, -1]
    outside = ((wanted < grid_points.min(axis=0)) | (wanted > grid_points.max(axis=0))).any(
        axis=1
    ) & (distances > cell / 2)
    if outside.any():
        spans = ", ".join(
            f"{axis} {low:g} to {high:g}"
            for axis, low, high in zip(places, grid_points.min(axis=0), grid_points.max(axis=0))
        )
        raise InputError(
            f"{name}: sensor {outside.argmax()} lies outside the data ({spans}). Check the units."
        )
    return points

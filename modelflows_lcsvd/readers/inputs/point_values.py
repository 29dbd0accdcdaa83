"""Read a value for each point of the grid, as masks and weights need."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array, Layout
from ...text import shape_text
from ..axes import by_dimension, spreads
from ..contents import Contents, Variable, check_real, direction_of
from ..formats.detection import named_faults
from ..tables.headings import role_of
from ..tables.table import Table
from ..units import in_unit_of
from .opening import open_input

_SAME_PLACE = 1e-3  # of a coordinate's range: exported text is rounded


def read_point_values(given: Any, layout: Layout, option: str, elsewhere: float) -> Array:
    """Return values of shape (points,) from an array, a table or a file.

    Points that it does not list get ``elsewhere``. Values that come with coordinates go to those
    places, whatever their order.
    """
    is_file = isinstance(given, Path)
    with named_faults(given.name if is_file else option):
        opened = given if isinstance(given, Variable) else open_input(given, option)
        if isinstance(opened, Table):
            return _from_table(opened, layout, option, elsewhere)
        variable = _only_field(opened, layout, option) if isinstance(opened, Contents) else opened
        check_real(variable.dtype, option)
        values = variable.values()
        places = _places_of(variable, layout, option)
    if places:
        return _by_place(values.ravel(), places, layout, option, elsewhere)
    if sorted(variable.axes or "") == sorted(layout.grid_axes):
        values = values.transpose([str(variable.axes).index(axis) for axis in layout.grid_axes])
    return _by_shape(values, layout, option, not is_file or given.suffix.lower() == ".npy")


def _only_field(contents: Contents, layout: Layout, option: str) -> Variable:
    arrays = [
        variable
        for name, variable in contents.variables.items()
        if name in contents.candidates or (variable.dtype == bool and variable.rank)
    ]
    fields = [variable for variable in arrays if not direction_of(variable.name)] or arrays
    fitting = [
        variable for variable in fields if np.prod(variable.shape) == layout.point_count
    ] or fields
    if len(fitting) != 1:
        raise InputError(
            f"{option}: {contents.name} must hold one array of the grid's shape, but has: "
            f"{listed(variable.name for variable in fitting) or 'none'}."
        )
    return fitting[0]


def _from_table(table: Table, layout: Layout, option: str, elsewhere: float) -> Array:
    headings = table.header or ["value"] * table.values.shape[1]
    roles = {n: role_of(name) for n, name in enumerate(headings) if n not in table.text_columns}
    kept = [n for n, role in roles.items() if role in ("value", "quality")]
    if not set(roles.values()) & set("xyz"):
        return _by_shape(table.values[:, kept], layout, option, False)
    if len(kept) != 1:
        raise InputError(
            f"{option}: beside its coordinates {table.name} must have one column of values, but "
            f"has: {listed(headings[n] for n in kept) or 'none'}."
        )
    places = {
        role: in_unit_of(layout.labels[role], table.values[:, n], headings[n], table.name)
        for n, role in roles.items()
        if role in layout.coordinates
    }
    if not places:
        raise InputError(
            f"{option}: the data has none of the coordinates in {table.name}. Give an array of "
            f"the grid's shape, {shape_text(layout.grid_shape)}."
        )
    return _by_place(table.values[:, kept[0]], places, layout, option, elsewhere)


def _places_of(variable: Variable, layout: Layout, option: str) -> dict[str, Array]:
    """Return where each value lies, or nothing unless coordinates shared with the data say so."""
    shape, spread = variable.shape, {}
    for name in sorted(variable.coordinates.keys() & layout.coordinates.keys()):
        read, label, along = variable.coordinates[name]
        values = in_unit_of(layout.labels[name], np.asarray(read(), float), label, option)
        long = [axis for axis, length in enumerate(shape) if length > 1]
        fits = (
            [by_dimension(values, along, len(shape))]
            if along is not None
            else list(spreads(values, values.shape, shape, long))
        )
        if len(fits) > 1 and len(long) == len(layout.grid_axes) and name in layout.grid_axes:
            grid_axis = long[layout.grid_axes.index(name)]  # square: as the data's axes
            fits = [fit for fit in fits if fit.shape[grid_axis] > 1]
        if len(fits) == 1:
            spread[name] = fits[0]
    if not spread or np.broadcast_shapes(*(v.shape for v in spread.values())) != shape:
        return {}
    return {name: np.broadcast_to(values, shape).ravel() for name, values in spread.items()}


def _by_place(
    values: Array, places: dict[str, Array], layout: Layout, option: str, elsewhere: float
) -> Array:
    from scipy.spatial import KDTree

    everywhere = layout.coordinates_of(np.arange(layout.point_count))
    ranges = [np.ptp(everywhere[axis]) for axis in places]
    wanted = np.column_stack([everywhere[axis] for axis in places]) / ranges
    given = np.column_stack(list(places.values())) / ranges
    if not np.isfinite(given).all():
        raise InputError(f"{option} has an empty cell among its coordinates. Fill it in.")
    if given.shape == wanted.shape and np.allclose(given, wanted, rtol=1e-7, atol=1e-7):
        return values.astype(float)  # this also keeps apart mesh points that share a place
    distances, nearest = KDTree(given).query(wanted)
    if distances.max() <= _SAME_PLACE:
        return values[nearest].astype(float)
    offsets = KDTree(wanted).query(given)[0]
    if offsets.max() > _SAME_PLACE:
        stray = ", ".join(f"{axis} = {at[offsets.argmax()]:g}" for axis, at in places.items())
        raise InputError(
            f"{option} is not on the data's points: the data has none at {stray}. Check the "
            "units, or save it on the data's grid."
        )
    return np.where(distances <= offsets[nearest] + 1e-12, values[nearest], elsewhere)


def _by_shape(values: Array, layout: Layout, option: str, is_numpy: bool) -> Array:
    grid, lengths = layout.grid_shape, np.squeeze(values).shape
    if lengths == tuple(n for n in grid if n > 1) or (
        is_numpy and lengths == (layout.point_count,)
    ):
        return values.astype(float).ravel()
    if values.ndim == len(grid) and all(n in (1, length) for n, length in zip(values.shape, grid)):
        return np.broadcast_to(values, grid).astype(float).ravel()
    # MATLAB flattens a grid by columns and NumPy by rows, so a flat list from a file is unclear.
    raise InputError(
        f"{option} has the shape {shape_text(values.shape)}, but the grid is {shape_text(grid)} "
        f"(axes {layout.grid_axes}). Give it that shape, or give its coordinates with it."
    )

"""A value for each point of the grid: masks, boxes and weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ..errors import InputError, listed
from ..snapshots import Array, Layout
from ..text import shape_text
from .columns import read_text, role_of
from .contents import Contents, check_real
from .formats import format_of, named_faults, read_file
from .objects import as_array
from .table import read_table


def read_point_values(given: Any, layout: Layout, option: str) -> Array:
    """(points,) from an array of the grid's shape, or a file of one."""
    if isinstance(given, Path):
        with named_faults(given.name):
            given = _from_file(given, layout, option)
    values = np.asarray(as_array(given, option))
    check_real(values.dtype, option)
    grid = layout.grid_shape
    if values.size == layout.point_count and np.squeeze(values).shape in (
        (values.size,),
        tuple(n for n in grid if n > 1),
    ):
        return values.astype(float).ravel()
    if values.ndim == len(grid) and all(n in (1, length) for n, length in zip(values.shape, grid)):
        return np.broadcast_to(values, grid).astype(float).ravel()
    raise InputError(
        f"{option} has the shape {shape_text(values.shape)}, but the grid is {shape_text(grid)} "
        f"(axes {layout.grid_axes}). Give a value for each point."
    )


def _from_file(path: Path, layout: Layout, option: str) -> Array:
    if format_of(path).read is read_text:
        table = read_table(path)
        roles = [role_of(heading) for heading in table.header or ()]
        if not set(roles) & set("xyz"):
            return np.delete(
                table.values, [n for n, role in enumerate(roles) if role == "index"], axis=1
            )
    contents = read_file(path, instant=True)
    fields = contents.candidates or [
        name for name, known in contents.variables.items() if known.dtype == bool
    ]
    fitting = [
        name for name in fields if np.prod(contents.variables[name].shape) == layout.point_count
    ] or fields
    if len(fitting) != 1:
        raise InputError(
            f"{option}: {path.name} must hold one array of the grid's shape, but has: "
            f"{listed(fitting) or 'none'}."
        )
    return contents.variables[fitting[0]].values()


def inside_boxes(boxes: Sequence[Mapping[str, tuple[float, float]]], layout: Layout) -> Array:
    """(points,): whether a point lies in any box, edges included."""
    indices = np.indices(layout.grid_shape, sparse=True)
    known = {**layout.coordinates, **{f"{a}_index": i for a, i in zip(layout.grid_axes, indices)}}
    inside = np.zeros(layout.grid_shape, bool)
    for box in boxes:
        within = np.ones(layout.grid_shape, bool)
        for name, (low, high) in box.items():
            if name not in known:
                raise InputError(
                    f"forbidden: the data has no coordinate '{name}'. Use: {listed(known)}."
                )
            slack = 1e-6 * np.ptp(known[name])  # coordinates kept in float32 miss a typed edge
            within &= (known[name] >= low - slack) & (known[name] <= high + slack)
        inside |= within
    return inside.ravel()


def read_weights(
    given: Any, layout: Layout, valid: Array, contents: Callable[[], Contents]
) -> Array:
    """(points,). A word is ``latitude``, ``volume``, or a variable beside the data."""
    if isinstance(given, str):
        given = _named_weights(given, layout, contents)
    weights = np.where(valid, read_point_values(given, layout, "weights"), 0)
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise InputError(
            "weights must be finite and not negative at every valid point, and not all zero."
        )
    return weights


def _named_weights(name: str, layout: Layout, contents: Callable[[], Contents]) -> Array:
    if name.lower() == "latitude":
        latitude = layout.coordinates.get("y") if layout.latitude is None else layout.latitude
        if latitude is None or np.abs(latitude).max() > 90:
            raise InputError(
                "weights: the data has no latitude in degrees. Give the weights as a file."
            )
        return np.maximum(np.cos(np.radians(latitude)), 0)
    if name.lower() == "volume" and "volume" not in map(str.lower, contents().variables):
        return _volumes(layout)
    if Path(name).suffix and name not in contents().variables:
        raise InputError(f"weights: {name} does not exist. Check the path.")
    return contents().find(name)[0].values()


def _volumes(layout: Layout) -> Array:
    if layout.grid_axes == "p" and layout.on_cells:
        sizes = layout.mesh.compute_cell_sizes().cell_data
        return np.abs(sizes["Volume"]) + sizes["Area"] + sizes["Length"]
    lines = [
        layout.coordinates.get(axis) for axis in layout.grid_axes if layout.lengths(axis) != (1,)
    ]
    if any(line is None or line.size != max(line.shape) for line in lines):
        raise InputError(
            "weights: volume needs a rectilinear grid with coordinates, or data on the cells of a "
            "mesh."
        )
    volumes = np.ones(layout.grid_shape)
    for line in lines:
        assert line is not None
        volumes = volumes * np.abs(np.gradient(line.ravel())).reshape(line.shape)
    return volumes

"""Find the points that lie in a region: a box, a circle, a polygon, or beside a wall."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array, Layout, Matrix
from ..formats.detection import named_faults
from ..formats.meshes import foam_patches

_SLACK = 1e-6  # of a coordinate's range: coordinates kept in float32 miss a typed edge


def inside_regions(regions: Sequence[Any], data: Matrix, case: Path | None, option: str) -> Array:
    """Return a mask of shape (points,) of the points in any region, edges included.

    ``case`` is the OpenFOAM case, if there is one.
    """
    inside = np.zeros(data.layout.point_count, bool)
    for region in regions:
        if not isinstance(region, str):
            inside |= np.broadcast_to(
                _in_shape(region, data.layout, option), data.layout.grid_shape
            ).ravel()
        elif case is not None:
            inside[_beside_patches(region, case, option)] = True
        else:
            inside |= _beside_solids(region, data, option)
    return inside


def _in_shape(shape: Mapping[str, Any], layout: Layout, option: str) -> Any:
    indices = np.indices(layout.grid_shape, sparse=True)
    coordinates = {
        **layout.coordinates,
        **{f"{a}_index": i for a, i in zip(layout.grid_axes, indices)},
    }

    def along(name: str) -> Array:
        if name not in coordinates:
            raise InputError(
                f"{option}: the data has no coordinate '{name}'. Use: {listed(coordinates)}."
            )
        return coordinates[name]

    if "radius" in shape:
        squares = sum((along(name) - at) ** 2 for name, at in shape.items() if name != "radius")
        return squares <= ((1 + 10 * _SLACK) * shape["radius"]) ** 2
    within = np.ones(layout.grid_shape, bool)
    for name, limits in shape.items():
        if name.startswith("polygon"):
            x, y = (along(axis) for axis in name.partition("_")[2] or "xy")
            return _in_polygon(x, y, np.array(limits))
        slack = _SLACK * np.ptp(along(name))
        within &= (along(name) >= limits[0] - slack) & (along(name) <= limits[1] + slack)
    return within


def _in_polygon(x: Array, y: Array, corners: Array) -> Array:
    """Test points by counting the edges that a ray crosses.

    Matplotlib's test leaves points on the edges undefined.
    """
    inside, on_edge = np.zeros((2, *np.broadcast_shapes(x.shape, y.shape)), bool)
    slack = _SLACK * max(np.ptp(x), np.ptp(y))
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0)):
        dx, dy = x1 - x0, y1 - y0
        if dy:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * dx / dy)
        share = np.clip(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy or 1), 0, 1)
        on_edge |= np.hypot(x - x0 - share * dx, y - y0 - share * dy) <= slack
    return inside | on_edge


def _beside_patches(name: str, case: Path, option: str) -> Array:
    with named_faults(case.name):
        patches = foam_patches(case)
    if name in patches:
        return patches[name].cells
    walls = [patch.cells for patch in patches.values() if patch.is_wall]
    if name.lower() != "wall" or not walls:
        raise InputError(
            f"{option}: the case has no patch '{name}'. It has: {listed(patches, 20)}."
        )
    return np.concatenate(walls)


def _beside_solids(name: str, data: Matrix, option: str) -> Array:
    from scipy.ndimage import binary_dilation

    layout = data.layout
    if name.lower() != "wall":
        raise InputError(
            f"{option}: '{name}' is no region, and only an OpenFOAM case has named patches. "
            "Give wall, or a box such as x=0:2,y=-1:1."
        )
    if layout.grid_axes == "p":
        raise InputError(f"{option}: a cloud of points has no walls. Mark them with {option}_mask.")
    survey = data.preview()
    assert survey.changing is not None
    # A point that drops out now and then is no solid, and neither is a steady inflow.
    steady = survey.valid & ~survey.changing
    speeds = np.abs(
        layout.by_component(data.latest.column(0))[list(layout.directions) or slice(None)]
    ).sum(axis=0)
    solid = (survey.coverage == 0) | (steady & (speeds == 0))
    solid = solid if solid.any() else steady
    if not solid.any():
        raise InputError(
            f"{option}: the data has no masked or never-changing points, so no walls are known. "
            f"Mark them with {option}_mask, or give a box."
        )
    around = np.ones((3,) * len(layout.grid_shape), bool)
    return binary_dilation(solid.reshape(layout.grid_shape), around).ravel() & ~solid

"""A block is a piece of a longer record, and holds one instant or many."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...options import Settings
from ...readers.assembly import assemble
from ...readers.axes import DEFAULT_AXES
from ...readers.series.joining import same_places
from ...results.labelled import dimension_names
from ...snapshots import Layout
from ...snapshots.description import Snapshots
from ...text import shape_text
from .opening import reading_options


def open_block(block: object, settings: Settings, like: Layout | None) -> Snapshots:
    """Open a block, and check that it lies on the grid ``like``. One instant needs no time axis."""
    axes = settings["axes"] if like is None else like.axes
    if isinstance(block, np.ndarray):
        axes = axes or DEFAULT_AXES.get(block.ndim)
        if axes and block.ndim == len(axes) - 1:
            block = np.expand_dims(block, axes.index("t"))
    if not isinstance(block, Snapshots):
        names_its_axes = hasattr(block, "dims")
        if names_its_axes and like is not None:
            block, settings = _aligned(block, like, settings)
        reading = reading_options(
            {**settings, "data": block, "axes": settings["axes"] if names_its_axes else axes}
        )
        block = assemble(reading.look_into(), reading, is_block=True)
    if like is not None:
        require_same_grid(block.layout, like)
    return block


def _aligned(block: Any, like: Layout, settings: Settings) -> tuple[Any, Settings]:
    """Put an xarray object's variables, dimensions and coordinates in the order of ``like``."""
    names = dimension_names(like)
    for wanted in (like.file_names, like.components):
        if set(wanted) <= set(getattr(block, "data_vars", ())):
            settings = {**settings, "variables": list(wanted)}
        if set(wanted) <= set(block.indexes.get(names.get("c"), ())):
            block = block.sel({names["c"]: list(wanted)})
    if not {names[axis] for axis in like.grid_axes} <= set(block.dims):
        return block, settings
    if names["t"] not in block.dims and set(block.dims) <= set(names.values()):
        block = block.expand_dims(names["t"])
    for axis, places in like.coordinates.items():
        index = block.indexes.get(names.get(axis))
        if index is not None and np.array_equal(np.sort(index), np.sort(places, axis=None)):
            block = block.sel({names[axis]: places.ravel()})
    order = [axis for axis in like.axes if names[axis] in block.dims]
    if "t" not in order:
        return block, settings
    return block.transpose(*map(names.get, order), ...), {**settings, "axes": "".join(order)}


def require_same_grid(layout: Layout, like: Layout) -> None:
    shape, wanted = (one.lengths(one.space_axes) for one in (layout, like))
    if (layout.space_axes, shape) != (like.space_axes, wanted):
        raise InputError(
            f"These snapshots are {shape_text(shape)} (axes {layout.space_axes}), and the earlier "
            f"ones were {shape_text(wanted)} ({like.space_axes}). Give them in the same shape, "
            "and set axes if the first block had no time axis."
        )
    have_places = layout.coordinates and like.coordinates
    if have_places and not same_places(layout.coordinates, like.coordinates):
        raise InputError(
            "These snapshots lie at other points than the earlier ones. Interpolate them to "
            "the first grid."
        )
    if layout.file_names != like.file_names and "c1" not in layout.file_names + like.file_names:
        raise InputError(
            f"These snapshots hold {listed(layout.file_names)}, and the earlier ones held "
            f"{listed(like.file_names)}. Choose the same variables."
        )

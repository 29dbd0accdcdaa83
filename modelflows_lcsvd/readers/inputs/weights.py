"""Read each point's weight from a file, a variable, the latitude or the cells' volumes."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

import numpy as np

from ...errors import InputError
from ...snapshots import Array, Layout, Snapshots
from ...snapshots.geometry import cell_sizes
from ..contents import Contents, Variable
from .point_values import read_point_values


def read_weights(given: Any, data: Snapshots, contents: Callable[[], Contents]) -> Array:
    """Return the weights, with shape (points,).

    A word is ``latitude``, ``volume``, or the name of a variable beside the data.
    """
    if isinstance(given, str):
        given = _named_weights(given, data.layout, contents)
    weights = read_point_values(given, data.layout, "weights", np.nan)
    if not (np.isfinite(weights).all() and weights.min() >= 0):  # as under a mask
        weights = np.where(data.preview().valid, weights, 0)
    if not (np.isfinite(weights).all() and weights.min() >= 0):
        weights = np.where(data.look_at_every_value().valid, weights, 0)
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise InputError(
            "weights must be finite and not negative at every valid point, and not all zero."
        )
    return weights


def _named_weights(name: str, layout: Layout, contents: Callable[[], Contents]) -> Array | Variable:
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
    return contents().find(name)[0]


def _volumes(layout: Layout) -> Array:
    try:
        sizes = cell_sizes(layout)
    except (RuntimeError, ValueError):  # Qhull's word for points that span no area or volume
        sizes = None
    if sizes is None:
        raise InputError(
            "weights: volume needs coordinates that span the data's directions, or a mesh. Give "
            "the weights as a file."
        )
    return np.broadcast_to(sizes, layout.grid_shape)

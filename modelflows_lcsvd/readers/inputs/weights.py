"""Read each point's weight or cost from a file or a variable, or work the weights out."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

import numpy as np

from ...errors import InputError
from ...snapshots import Array, Layout, Matrix
from ...snapshots.geometry import cell_sizes
from ...text import counted
from ..contents import Contents, Variable
from .point_values import read_point_values


def read_weights(given: Any, data: Matrix, contents: Callable[[], Contents]) -> Array:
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


def read_costs(
    given: Any, data: Matrix, contents: Callable[[], Contents], forbidden: Array | None
) -> Array:
    """Return the costs, with shape (points,). One that is not needed and not given is infinite."""
    if isinstance(given, str):
        given = _variable(given, "costs", contents)
    costs = read_point_values(given, data.layout, "costs", np.nan)
    is_priced = np.isfinite(costs) & (costs >= 0)
    is_lacking = ~is_priced if forbidden is None else ~is_priced & ~forbidden
    for look in (data.at_sensors.preview, data.at_sensors.look_at_every_value):
        if is_lacking.any():
            is_lacking &= look().valid
    if is_lacking.any():
        raise InputError(
            f"costs: the cost is negative, infinite or missing at "
            f"{counted(int(is_lacking.sum()), 'point')} where a sensor may go, such as point "
            f"{is_lacking.argmax()}. Give a cost of 0 or more there, or forbid those places."
        )
    return np.where(is_priced, costs, np.inf)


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
    return _variable(name, "weights", contents)


def _variable(name: str, option: str, contents: Callable[[], Contents]) -> Variable:
    if Path(name).suffix and name not in contents().variables:
        raise InputError(f"{option}: {name} does not exist. Check the path.")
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

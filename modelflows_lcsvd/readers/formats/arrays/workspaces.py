"""Read named arrays among which one lists the points, as ``X_star`` does beside ``U_star``."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

from ....snapshots import Array
from ...axes import MOST_COMPONENTS
from ...contents import Contents, Coordinate, Variable, leaf, named_arrays

_POINT_LIST = re.compile(
    r"x(_?star)?|xyz?|(node_?|cell_?)?(coords?|coordinates|cent(re|er)s)|points|nodes|geometry",
    re.IGNORECASE,
)


def is_point_list(array: Variable) -> bool:
    """Tell by name and shape whether an array lists the 2D or 3D coordinates of points."""
    return bool(
        _POINT_LIST.fullmatch(leaf(array.name))
        and array.dtype.kind == "f"
        and len(array.shape) == 2
        and min(array.shape) in (2, 3)
        and max(array.shape) > 3
    )


def _column(points: Variable, number: int) -> Array:
    return points.values().take(number, points.shape.index(min(points.shape)))


def workspace(
    name: str, kind: str, arrays: Sequence[Variable], others: dict[str, str], *, instant: bool
) -> Contents:
    """Do as ``named_arrays``, with coordinates also from an array of points by directions."""
    attached_coordinates = {array.name: dict(array.coordinates) for array in arrays}
    contents = named_arrays(name, kind, arrays, others, instant=instant)
    # With a Y of the same shape beside it, X is half of a narrow meshgrid.
    halves = {array.shape for array in arrays if re.fullmatch(r"(?i)y(_?star)?", leaf(array.name))}
    lists = [array for array in arrays if is_point_list(array) and array.shape not in halves]
    for data in arrays:
        fitting = [points for points in lists if max(points.shape) in data.shape]
        long_axes = sum(length > MOST_COMPONENTS for length in data.shape)
        is_field = data.rank >= 2 - instant and long_axes <= 2 - instant and data not in lists
        if len(fitting) == 1 and is_field and "y" not in data.coordinates:
            for number, axis in enumerate("xyz"[: min(fitting[0].shape)]):
                data.coordinates[axis] = Coordinate(partial(_column, fitting[0], number), axis)
            if fitting[0].name in contents.candidates and data.name in contents.candidates:
                contents.candidates.remove(fitting[0].name)
        data.coordinates.update(
            attached_coordinates[data.name]
        )  # what the file attaches outranks a name
    return contents

"""Parse regions of space, typed or as Python values: boxes, circles, polygons and named walls."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Union

from ..errors import InputError
from .values import items_of, number, positive

ShapeOrWall = Union[str, dict[str, Any]]  # a wall's name, or a shape

_BOX_KEYS = ("x", "y", "z", "x_index", "y_index", "z_index", "p_index")
_POLYGONS = ("polygon", "polygon_xz", "polygon_yz")
_EXAMPLE = (
    "Write a box as x=0:2,y=-1:1 (an end may be left open), a circle as x=0,y=0,radius=1, or a "
    "polygon as polygon=(0,0)(2,0)(2,1)."
)


def regions_or_walls(value: Any) -> list[ShapeOrWall]:
    groups = [value] if isinstance(value, (str, Mapping)) else items_of(value, ";")
    return [_region(region) for group in groups for region in items_of(group, ";")]


def _region(value: Any) -> ShapeOrWall:
    if isinstance(value, str):
        if re.fullmatch(r"[^\W\d][\w.-]*", value.strip()):
            return value.strip()
        sides = re.split(r"[,\s]+(?=[A-Za-z_]+\s*=)", value.strip())
        value = dict(side.partition("=")[::2] for side in sides)
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{value!r} is not a box. {_EXAMPLE}")
    keys = {str(key).strip().lower(): entry for key, entry in value.items()}
    if "radius" in keys:
        return _circle(keys)
    if len(keys) == 1 and next(iter(keys)) in _POLYGONS:
        return {key: _corners(corners) for key, corners in keys.items()}
    return {key: _ends(key, ends) for key, ends in keys.items()}


def _ends(key: str, ends: Any) -> tuple[float, float]:
    ends = ends.split(":") if isinstance(ends, str) else ends
    if key not in _BOX_KEYS or not isinstance(ends, Sequence) or len(ends) != 2:
        raise InputError(f"'{key}' is not a range of {', '.join(_BOX_KEYS)}. {_EXAMPLE}")
    low, high = (
        limit if str(end).strip() in ("", "None", str(limit)) else number(end)
        for end, limit in zip(ends, (-math.inf, math.inf))
    )
    return min(low, high), max(low, high)


def _circle(keys: dict[str, Any]) -> ShapeOrWall:
    centre = {key: coordinate for key, coordinate in keys.items() if key != "radius"}
    if not centre or centre.keys() - set(_BOX_KEYS):
        raise InputError(f"a circle needs its centre and its radius. {_EXAMPLE}")
    return {
        **{key: number(coordinate) for key, coordinate in centre.items()},
        "radius": positive(keys["radius"]),
    }


def _corners(given: Any) -> list[tuple[float, ...]]:
    if isinstance(given, str):
        # With a space between its numbers, a corner may have decimal commas.
        pairs = [pair.strip() for pair in re.findall(r"\(([^()]*)\)", given)]
        given = [items_of(pair, r",?\s+" if " " in pair else ",") for pair in pairs]
    try:
        corners = [tuple(map(number, corner)) for corner in given]
    except TypeError:
        corners = []
    if len(corners) < 3 or any(len(corner) != 2 for corner in corners):
        raise InputError(f"a polygon needs three or more corners of two numbers. {_EXAMPLE}")
    return corners


def as_text(region: ShapeOrWall) -> str:
    def side(value: Any) -> str:
        if isinstance(value, list):
            return "".join(f"({a},{b})" for a, b in value)
        return f"{value[0]}:{value[1]}" if isinstance(value, tuple) else str(value)

    if isinstance(region, str):
        return region
    return ",".join(f"{key}={side(value)}" for key, value in region.items())

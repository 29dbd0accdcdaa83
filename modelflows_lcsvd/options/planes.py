"""Read the slices of a 3-D field, such as ``y=0.05;z=1``."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError


def planes(given: Any) -> str:
    """Return the planes as checked text. A direction with no place leaves that to the data."""
    if isinstance(given, Mapping):
        given = [f"{axis}={place}" for axis, place in given.items()]
    text = ";".join(map(str, given)) if isinstance(given, (list, tuple)) else str(given)
    parts = []
    for part in filter(None, re.split(r"[;,]\s*(?=[a-z]|$)", re.sub(r"\s", "", text.lower()))):
        if re.fullmatch("xy|yx|xz|zx|yz|zy", part):
            (part,) = set("xyz") - set(part)
        axis, has_place, place = part.partition("=")
        try:
            number = float(place.replace(",", ".")) if has_place else 0
        except ValueError:
            number = math.nan
        if axis not in ("x", "y", "z") or not math.isfinite(number):
            raise InputError(f"'{part}' is no plane. Write planes such as y=0.05;z=1, or xy.")
        parts.append(f"{axis}={number!r}" if has_place else axis)
    if not parts:
        raise InputError("Name a plane, such as y=0.05.")
    return ";".join(parts)

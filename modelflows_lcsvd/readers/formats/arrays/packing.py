"""Apply the NetCDF conventions' packing, fill values and valid ranges, as netCDF4 does."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....snapshots import Array
from ...contents import attribute_text

PACKING = ("scale_factor", "add_offset")
FILLS = ("_FillValue", "missing_value")
_LIMITS = ("valid_range", "valid_min", "valid_max")
ATTRIBUTES = (*PACKING, *FILLS, *_LIMITS, "_Unsigned")


@dataclass(frozen=True, eq=False)
class Coding:
    """A coding turns stored numbers into values.

    Gaps are found before unpacking, free of rounding.
    """

    stored: np.dtype[Any]  # unsigned, where the file says that its signed type stands for that
    dtype: np.dtype[Any]
    fills: tuple[Any, ...]
    scale: Any = 1
    offset: Any = 0
    low: Any = -np.inf
    high: Any = np.inf

    def decode(self, raw: Array) -> Array:
        raw = np.asarray(raw).astype(self.stored, copy=False)
        values = raw.astype(self.dtype)
        for fill in self.fills:
            values[raw == fill] = np.nan
        if (self.low, self.high) != (-np.inf, np.inf):
            values[(raw < self.low) | (raw > self.high)] = np.nan
        if (self.scale, self.offset) != (1, 0):
            values *= self.scale
            values += self.offset
        return values


def _numbers(attributes: Mapping[str, Any], key: str) -> Array:
    given = np.ravel(attributes.get(key, []))
    return given if given.dtype.kind in "fiu" else np.empty(0)


def _cast(given: Array, dtype: np.dtype[Any]) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return given.astype(dtype)


def coding_of(
    name: str,
    dtype: np.dtype[Any],
    attributes: Mapping[str, Any],
    sample: Callable[[], Array],
    warnings: list[str],
    default_fill: Any = None,
) -> Coding | None:
    """Return the coding that the attributes give, or None if the stored numbers are the values.

    ``sample`` reads some stored numbers.
    """
    if dtype.kind not in "fiu" or (default_fill is None and not set(attributes) & set(ATTRIBUTES)):
        return None
    stored = dtype = dtype.newbyteorder("=")
    if dtype.kind == "i" and attribute_text(attributes.get("_Unsigned", "")).lower() == "true":
        stored = np.dtype(f"u{dtype.itemsize}")

    def held(given: Array) -> Array:
        """Keep those of the numbers that the stored type holds exactly."""
        return _cast(given, stored)[
            (_cast(given, dtype) == given) | (_cast(given, stored) == given)
        ]

    markers = [_numbers(attributes, key) for key in FILLS]
    if default_fill is not None and not markers[0].size:
        markers.append(np.array([default_fill], dtype))
    # A marker written in double precision still means its neighbour in single precision.
    fills = [_cast(given, dtype) if dtype.kind == "f" else held(given) for given in markers]
    packing = {key: given[0] for key in PACKING if (given := _numbers(attributes, key)).size}
    for key in PACKING:
        if key in attributes and key not in packing:
            warnings.append(f"The {key} of '{name}' is no number, and is not used. Check the file.")
    coding = Coding(
        stored,
        np.result_type(stored, np.float32, *(number.dtype for number in packing.values())),
        tuple(fill for fill in np.concatenate(fills) if not np.isnan(fill)),
        packing.get("scale_factor", 1),
        packing.get("add_offset", 0),
    )

    limits = {key: given for key in _LIMITS if (given := _numbers(attributes, key)).size}
    usable = {key: held(given) for key, given in limits.items()}
    usable = {
        key: given
        for key, given in usable.items()
        if given.size == limits[key].size == (2 if key == "valid_range" else 1)
    }
    low, high = _bounds(usable)
    if low > high:
        usable, low, high = {}, -np.inf, np.inf
    if limits.keys() - usable.keys() and "valid_range" not in usable:
        warnings.append(
            f"The {' and '.join(sorted(limits.keys() - usable.keys()))} of '{name}' does not fit "
            f"its type ({dtype.name}), and is not used. Values beyond it stay data."
        )
    limited = replace(coding, low=low, high=high)
    if packing and dtype.kind != "f" and any(limits[key].dtype.kind == "f" for key in usable):
        # Old reanalyses give the range in unpacked units, and netCDF4 then masks nearly all.
        raw = sample()
        values = coding.decode(raw)
        has_value = ~np.isnan(values)
        fits = ((low <= values[has_value]) & (values[has_value] <= high)).all()
        if fits and np.isnan(limited.decode(raw)[has_value]).sum() > has_value.sum() / 2:
            warnings.append(
                f"The valid range of '{name}' is in unpacked units, against the NetCDF "
                "conventions, and is not used."
            )
            return coding
    return limited


def _bounds(limits: dict[str, Array]) -> tuple[Any, Any]:
    if "valid_range" in limits:
        return limits["valid_range"][0], limits["valid_range"][1]
    low = limits["valid_min"][0] if "valid_min" in limits else -np.inf
    return low, limits["valid_max"][0] if "valid_max" in limits else np.inf

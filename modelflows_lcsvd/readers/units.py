"""Read the units in headings, and convert lengths to the data's unit."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache

from ..errors import InputError
from ..snapshots import Array

_METRES = {
    **{"km": 1e3, "m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "\u00b5m": 1e-6, "nm": 1e-9},
    **{"in": 0.0254, "ft": 0.3048},
    **dict.fromkeys(("meter", "meters", "metre", "metres"), 1),
}
_PIXELS = ("px", "pix", "pixel", "pixels")
_HEADINGS = (
    r"([XYZUVWxyzuvw]) \([^()]*\) ?\[([^\[\]]*)\]",  # Dantec gives the unit twice
    r"(.+?)\s*\[(?![ijk]\])([^\[\]]*)\]",  # STAR-CCM+ names components [i], [j] and [k]
    r"(.+?)\s*\((.*)\)",
    r"([XYZUVWxyzuvw]) +([mck\u00b5]?m|px|pixels?|\S+/\S+)",
    r"([XYZxyz])[_-]([mck]?m|px)",
)


@lru_cache(maxsize=256)  # the files of a series repeat their headings
def split_unit(heading: str) -> tuple[str, str]:
    """Split ``x [mm]``, ``x(mm)``, ``x_mm`` or Tecplot's ``X mm`` into a name and a unit."""
    heading = heading.strip().strip("\"'")
    for pattern in _HEADINGS:
        if match := re.fullmatch(pattern, heading):
            return match[1], match[2].strip()
    return heading, ""


def is_length(unit: str) -> bool:
    return unit.lower() in _METRES


def in_unit_of(label: str, values: Array, heading: str, name: str) -> Array:
    """Convert coordinates under ``heading`` in file ``name`` to the data's unit in ``label``."""
    file_unit, data_unit = (split_unit(text)[1].lower() for text in (heading, label))
    if file_unit in _METRES and data_unit in _METRES:
        return values * (_METRES[file_unit] / _METRES[data_unit])
    if {file_unit, data_unit} & set(_PIXELS) and {file_unit, data_unit} & _METRES.keys():
        raise InputError(f"{name} gives {heading}, but the data has {label}. Use the data's unit.")
    return values


_SPELLINGS = {
    "m": r"met(er|re)s?",
    "s": r"sec(ond)?s?",
    "k": r"kelvins?|deg(rees?)?_?k",
    "degc": r"(deg(rees?)?_?|\u00b0)?c(elsius)?",
    "pa": r"pascals?",
    "hpa": r"mbar|millibars?",
}


def _powers(unit: str) -> dict[str, int]:
    unit = re.sub(r"\*\*|[\^{}]", "", unit.lower()).replace(" per ", "/")
    powers: Counter[str] = Counter()
    for slash, name, power in re.findall(r"(/?)\s*([^\s\d./*-]+|\d[\d.e-]*)(-?\d+)?", unit):
        name = next((key for key, known in _SPELLINGS.items() if re.fullmatch(known, name)), name)
        powers[name] += int(power or 1) * (-1 if slash else 1)
    return {name: power for name, power in powers.items() if name != "1"}


def same_unit(one: str, other: str) -> bool:
    """Return whether two units agree: ``m/s`` equals ``m s-1``, and a missing unit fits any."""
    return not one or not other or one == other or _powers(one) == _powers(other)

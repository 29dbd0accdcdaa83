"""Read what OpenFOAM says through names alone: times, and the components of its usual fields."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ....errors import listed
from ..meshes.foam_files import SYMMETRIC_ORDER

TIME = r"-?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_WIDTHS = {
    1: r"(?:p|p_rgh|T|k|epsilon|omega|nut|nuTilda|rho|alpha|alphat|Q|Lambda2|Co|Ma|yPlus|mag\(.*\))"
    r"(?:Mean|Prime2Mean)?",
    3: r"(?:U|Urel|vorticity|wallShearStress|grad\([pT]\))(?:Mean)?",
    6: r"UPrime2Mean|(?:turbulenceProperties:)?R",
    9: r"grad\(U\)",
}
_LONG_NAMES = ("wallShearStress", "UPrime2Mean", "turbulenceProperties:R", "vorticityMean")


def time_of(folder: Path) -> float | None:
    """Return the time that a folder is named after, or None."""
    return float(folder.name) if re.fullmatch(TIME, folder.name) else None


def other_runs(paths: Sequence[Path]) -> list[str]:
    """Warn if these files of one start folder have a like in another."""
    folder = paths[0].absolute().parent
    if time_of(folder) is None or len({path.parent for path in paths}) > 1:
        return []
    others = [
        other.name
        for other in sorted(folder.parent.iterdir())
        if other != folder and time_of(other) is not None and (other / paths[0].name).is_file()
    ]
    advice = f"To join them, give the folder {folder.parent}."
    return [f"The runs that start at {listed(others)} are not read. {advice}"] if others else []


def width_of(field: str) -> int | None:
    """Count the components of a usual field, with or without a phase such as ``.water``."""
    bare = field.partition(".")[0]
    return next((width for width, names in _WIDTHS.items() if re.fullmatch(names, bare)), None)


def words_of(stem: str) -> list[str]:
    """Return the set and fields that a file's name joins with underscores."""
    return re.split(r"_(?!rgh)", stem)


def component_names(field: str, width: int) -> list[str]:
    """Name a field's columns in the file's order, with the numbers that they have in a case."""
    numbers = map(SYMMETRIC_ORDER.index, range(6)) if width == 6 else range(width)
    return [field] if width == 1 else [f"{field}:{number}" for number in numbers]


def in_component_order(names: list[str]) -> list[str]:
    """Sort the components of each field by their number, and keep the order of the fields."""
    fields = [re.sub(r":\d$", "", name) for name in names]
    return [name for _, name in sorted(zip(map(fields.index, fields), names))]


def full_name(start: str, width: int) -> str | None:
    """Return the usual field of that width whose name was cut to ``start``, or None."""
    fitting = (name for name in _LONG_NAMES if name.startswith(start) and width_of(name) == width)
    return next(fitting, None)


def main_field(names: list[str]) -> list[str]:
    """Return the components of the only field, or else of the velocity."""
    fields = {re.sub(r":\d$", "", name) for name in names}
    return names if len(fields) == 1 else [name for name in names if re.fullmatch(r"U:\d", name)]

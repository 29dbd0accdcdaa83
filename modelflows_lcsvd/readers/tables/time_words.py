"""Know the words that head a column of times, for tables, logs and solvers' headings alike."""

from __future__ import annotations

import re

from ..units import split_unit

_UNITS = {
    "ns": r"n(ano)?s(ec(ond)?s?)?",
    "us": r"(u|\u00b5|\u03bc|micro)s(ec(ond)?s?)?|micros",
    "ms": r"m(illi)?s(ec(ond)?s?)?",
    "s": r"s(ec(ond)?s?)?",
    "min": r"min(ute)?s?",
    "h": r"h(ou)?rs?|h",
    "d": r"d|days?",
}
_KIND = (
    r"rel|relative|abs|absolute|elapsed|run|test|scan|sample|log|unix|epoch|utc|ptp|frame"
    r"|flow|physical|solution|sim|simulation|cur|date"
)
_TIME = re.compile(
    rf"(({_KIND}) ?)?(time ?(stamp)?|(uhr)?zeit|tiempo|temps|tempo|tijd|czas)"
    r"( (rel|relative|elapsed|utc))?|t|elapsed|date"
)
_STEP = re.compile(r"(time ?)?step|iteration|time iter|frame|snapshot|instant")


def _words(name: str) -> str:
    return re.sub(r"[\s_.-]+", " ", name.lower()).strip()


def is_time_word(name: str) -> bool:
    """Return whether a name without its unit, such as ``Elapsed time``, means the time."""
    return bool(_TIME.fullmatch(_words(name)))


def is_step_word(name: str) -> bool:
    """Return whether a name means a count of instants."""
    return bool(_STEP.fullmatch(_words(name)))


def is_unit_word(name: str) -> bool:
    """Return whether a name is a unit of time that is spelt out, as ``Seconds`` is."""
    is_unit = any(re.fullmatch(known, name.lower()) for known in _UNITS.values())
    return is_unit and len(name) > 2 and name.lower() != "min"


def time_unit(label: str) -> str:
    """Return the unit in a label such as ``time [ms]``, ``t_ms`` or ``Seconds``, or else ""."""
    name, unit = split_unit(label.lower())
    word = unit.split()[0] if unit else re.split(r"[\s_/]+|^time", name)[-1]
    return next((key for key, known in _UNITS.items() if re.fullmatch(known, word)), "")


def is_clock_heading(heading: str) -> bool:
    """Return whether a heading's name means the time, with or without a unit."""
    name, unit = split_unit(heading)
    if unit.upper().lstrip("\u00b0") in ("K", "C"):
        return False
    stem = re.sub(r"[\s_/]+[^\s_/]+$", "", name)
    units = ("s", "ms") if stem == "T" else _UNITS  # T_min and T_h are temperatures
    return (
        is_time_word(name)
        or is_unit_word(name)
        or (is_time_word(stem) and time_unit(name) in units)
        or bool(re.fullmatch(r"time_?\w{1,2}", name.lower()))
    )

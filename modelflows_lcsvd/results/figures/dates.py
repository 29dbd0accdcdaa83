"""Write times in units such as "hours since 1970-01-01" as dates."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...snapshots import Array
from ...text import SECONDS_IN_UNIT

_UNITS = re.compile(
    r"\[\s*(?P<step>[a-z]+)\s+since\s+(?P<year>\d{1,4})-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?"
    r"(?:[T\s]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT|[+-]\d\d?:?\d*)?(?:,\s*(?P<calendar>\w+) calendar)?\s*\]",
    re.IGNORECASE,
)
_DAY = 86400.0
# For instants at least so many seconds apart: the letters of a date to keep, and its rounding.
_PRECISIONS = ((_DAY, 10, 1.0), (600, 16, 60.0), (1, 19, 1.0), (1e-3, 23, 1e-3), (0, 26, 1e-6))
_FIRST_GREGORIAN_YEAR = 1583  # the standard calendar is Julian before


def date_names(times: Array, label: str, instants: Array) -> list[str] | None:
    """Return the dates of some instants, or None if the label does not tell them for certain.

    A label looks like "time [days since 1850-01-01]", or "time [days since 1850-01-01, noleap
    calendar]". Dates are in the time zone of its epoch, and as precise as the time step needs.
    """
    if (units := _UNITS.search(label)) is None:
        return None
    lengths = [
        n for name, n in SECONDS_IN_UNIT.items() if re.fullmatch(name, units["step"].lower())
    ]
    if not lengths:  # months and years have no one length
        return None
    seconds = np.asarray(times, float) * lengths[0]
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    step = 1.01 * steps.min() if len(steps) else 1.0  # stored times are rounded
    letters, rounding = next(precision for least, *precision in _PRECISIONS if step >= least)
    time_of_day = sum(
        float(units[part] or 0) * length
        for part, length in (("hour", 3600), ("minute", 60), ("second", 1))
    )
    offsets = np.rint((time_of_day + seconds[instants]) / rounding) * rounding
    try:
        dates = _dates_after(units, offsets)
    except (ImportError, ValueError, OverflowError):
        return None
    return [date.isoformat(" ", "microseconds")[: int(letters)] for date in dates]


def _dates_after(units: re.Match[str], seconds: Array) -> list[Any]:
    """Count from the midnight that starts the epoch's day."""
    year, month, day = (int(units[part] or 1) for part in ("year", "month", "day"))
    calendar = (units["calendar"] or "standard").lower()
    spans = [timedelta(seconds=offset) for offset in seconds.tolist()]
    is_modern = year + min(seconds.min(initial=0), 0) / (365 * _DAY) >= _FIRST_GREGORIAN_YEAR
    if calendar == "proleptic_gregorian" or (calendar in ("standard", "gregorian") and is_modern):
        return [datetime(year, month, day) + span for span in spans]
    import cftime

    epoch = cftime.datetime(year, month, day, calendar=calendar)
    return [epoch + span for span in spans]

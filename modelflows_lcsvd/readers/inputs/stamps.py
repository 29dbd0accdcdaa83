"""Find the time of each row of a log: in a column of numbers, or in dates and clock times."""

from __future__ import annotations

import re
import warnings
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from ..tables.cells import DATE, EMPTY
from ..tables.headings import role_of
from ..tables.table import Table
from ..tables.time_words import is_clock_heading, is_step_word, time_unit
from ..units import split_unit

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_COUNTER = re.compile(r".*(step|frame|snapshot|instant|iter(ation)?)")
_CLOCK = re.compile(
    r"(.*?)[T\s_]*(\d+):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


class Stamps(NamedTuple):
    """Stamps are the times of a log's rows, as they were written."""

    times: Array  # NaN in an empty cell
    unit: str  # a key of SECONDS, or "" if the log does not say


def is_counter(heading: str) -> bool:
    """Return whether a heading names a count of rows, steps or frames."""
    name = split_unit(heading.lower())[0]
    counts = role_of(heading) == "index" or bool(_COUNTER.fullmatch(name))
    return counts and not time_unit(heading)


def names_time(heading: str) -> bool:
    """Return whether a heading names the time. A bare ``T`` is a temperature."""
    name = split_unit(heading)[0]
    if time_unit(heading):
        return is_clock_heading(heading) or is_step_word(name)
    return is_clock_heading(heading) and name != "T"


def stamps_in(table: Table) -> Stamps | None:
    """Return the first column of times that rises, or else the first that is named as the time."""
    columns = [
        (names_time(heading), Stamps(table.values[:, number], time_unit(heading)))
        for number, heading in enumerate(table.header or ())
        if names_time(heading) or (split_unit(heading)[1].islower() and time_unit(heading))
    ]
    named = [stamps for is_named, stamps in columns if is_named and _has_times(stamps.times)]
    rising = [stamps for stamps in named if _rises(stamps.times)]
    if rising:
        return _with_fraction(rising[0], named)
    written = _written_seconds(table)
    others = [Stamps(written, "s")] if written is not None and _has_times(written) else []
    others += [stamps for is_named, stamps in columns if not is_named and _rises(stamps.times)]
    return next(iter(others + named), None)


def _has_times(times: Array) -> bool:
    return int(np.isfinite(times).sum()) >= min(len(times), 2)


def _rises(times: Array) -> bool:
    steps = np.diff(times[np.isfinite(times)])
    return bool(steps.any() and steps.min() >= 0)


def _with_fraction(whole: Stamps, columns: list[Stamps]) -> Stamps:
    """Add the column of nanoseconds, or the like, that a scanner writes beside whole seconds."""
    if whole.unit != "s" or np.nansum(whole.times % 1):
        return whole
    for part in columns:
        if part.unit in ("ms", "us", "ns") and not _rises(part.times):
            fraction = part.times * SECONDS[part.unit]
            if np.nanmax(fraction) < 1:
                return Stamps(whole.times - np.nanmin(whole.times) + fraction, "s")
    return whole


def _written_seconds(table: Table) -> Array | None:
    """Return the seconds since the first row, from dates and clock times in one column or two."""
    texts = []
    for number in sorted({*table.dates, *table.words}):
        moments = table.dates.get(number)
        if moments is not None and moments.dtype.kind in "Mm":
            stamped = moments[~np.isnat(moments)]
            if stamped.size and stamped[-1] != stamped[0]:
                return (moments - stamped[0]) / np.timedelta64(1, "s")
            continue
        cells = table.words[number] if moments is None else moments.tolist()
        first = next((cell for cell in cells if cell.lower() not in EMPTY), "")
        if DATE.search(first):
            texts.append((":" in first, cells))
    clocks = next((cells for has_clock, cells in texts if has_clock), None)
    dates = next((cells for has_clock, cells in texts if not has_clock), None)
    if clocks is None:
        return None if dates is None else _seconds_of_dates(dates)
    seconds, dates_beside = zip(*map(_seconds_of_day, clocks))
    of_day = np.array(seconds)
    stamped = np.flatnonzero(np.isfinite(of_day))
    if not stamped.size:
        return None
    of_date = _seconds_of_dates(dates or list(dates_beside))
    if of_date is None:  # the clock starts again at midnight, or at the hour if it shows no hours
        period = 3600 if clocks[stamped[0]].count(":") == 1 and np.nanmax(of_day) < 3600 else 86400
        of_date = np.zeros(len(of_day))
        of_date[stamped[1:]] = period * np.cumsum(np.diff(of_day[stamped]) < -period / 2)
    return np.round(of_date + of_day - of_day[stamped[0]], 9)


def _seconds_of_day(cell: str) -> tuple[float, str]:
    """Return a cell's clock time in seconds, and the date that stands beside it."""
    match = _CLOCK.match(cell)
    if not match:
        return np.nan, ""
    date, hours, minutes, seconds, digits, half, sign, zone_hours, zone_minutes = match.groups()
    if seconds is None and digits:  # a spreadsheet shows 10:15:59.9 as 15:59.9
        hours, minutes, seconds = "0", hours, minutes
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    zone = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    return 3600 * hour + 60 * (int(minutes) - zone) + float(f"{seconds or 0}.{digits or 0}"), date


def _seconds_of_dates(cells: list[str]) -> Array | None:
    """Return each date's seconds since the first, or None if these are no dates.

    Day and month are taken in the order that makes the log rise, and be the shortest.
    """
    import pandas

    codes, dates = pandas.factorize(np.array(cells, object))
    is_year_first = any(re.match(r"\d{4}", date) for date in dates)
    readings = []
    for is_day_first in (False,) if is_year_first else (True, False):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas remarks on dates that fit one order only
            days = [pandas.to_datetime(d, dayfirst=is_day_first, errors="coerce") for d in dates]
        seconds = np.array([np.nan if pandas.isna(day) else day.timestamp() for day in days])
        known = seconds[np.isfinite(seconds)]
        if known.size:
            readings.append((not _rises(known), np.ptp(known), seconds - known[0]))
    return min(readings, key=lambda reading: reading[:2])[2][codes] if readings else None

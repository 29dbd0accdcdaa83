"""Convert times in units such as "hours since 2001-01-01", which may differ between files."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...machine import import_extra
from ...snapshots import Array
from ...text import SECONDS_IN_UNIT

_GREGORIAN = ("", "standard", "gregorian", "proleptic_gregorian")


@dataclass(frozen=True, eq=False)
class SeriesClock:
    """A clock reads a time coordinate, and knows its units and calendar."""

    read: Callable[[], Array]
    units: str
    calendar: str = ""

    def __call__(self) -> Array:
        return self.read()

    def counted_as(self, units: str, calendar: str) -> Array | None:
        """Return the times in other units, or None if they cannot be converted."""
        times = np.asarray(self.read(), float)
        (step, epoch), (wanted_step, wanted_epoch) = _split(self.units), _split(units)
        if (step, epoch) == (wanted_step, wanted_epoch) or not step or not wanted_step:
            return times
        if bool(epoch) != bool(wanted_epoch):
            return None
        try:
            if step.rstrip("s") == wanted_step.rstrip("s") == "month":
                return times + _months(epoch) - _months(wanted_epoch)
            offset = (
                0.0 if epoch == wanted_epoch else self._epoch_offset(epoch, wanted_epoch, calendar)
            )
            return (times * _seconds(step) + offset) / _seconds(wanted_step)
        except (ValueError, TypeError):  # cftime's answers to a date that it cannot parse
            return None

    def _epoch_offset(self, epoch: str, wanted: str, calendar: str) -> float:
        """Return the seconds from the wanted epoch to this clock's epoch."""
        cftime = import_extra("cftime", "netcdf", "Joining times that start from different dates")
        calendars = [name.lower() for name in (self.calendar, calendar)]
        start, wanted_start = (
            cftime.num2date(0, f"seconds since {date}", name or "standard")
            for date, name in zip((epoch, wanted), calendars)
        )
        if start.calendar != wanted_start.calendar and set(calendars) <= set(_GREGORIAN):
            start = start.change_calendar(wanted_start.calendar)
        return float((start - wanted_start).total_seconds())


def _split(units: str) -> tuple[str, str]:
    step, *epoch = re.split(r"(?i)\s+since\s+", units.strip(), maxsplit=1)
    return step.lower(), "".join(epoch)


def _seconds(step: str) -> float:
    for pattern, seconds in SECONDS_IN_UNIT.items():
        if re.fullmatch(pattern, step):
            return seconds
    raise ValueError(step)


def _months(epoch: str) -> int:
    year, month = map(int, re.findall(r"\d+", epoch)[:2])
    return 12 * year + month


def label_with_units(name: str, units: str, calendar: str = "") -> str:
    """Label a coordinate. Any unusual calendar goes along, or its dates would be drawn wrongly."""
    if calendar.lower() not in ("", "standard", "gregorian") and " since " in units:
        units += f", {calendar} calendar"
    return f"{name} [{units}]" if units else name

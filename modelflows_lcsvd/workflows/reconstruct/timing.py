"""A log's clock is set against the plan's: its unit, its rate, and the rows that it dropped."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from ...algorithms.estimation.sensor_model import SensorModel
from ...errors import InputError
from ...readers.inputs.clock import fit_clock
from ...readers.inputs.readings import ReadingsLog
from ...readers.inputs.stamps import SECONDS, time_unit
from ...snapshots import Array
from ...text import counted

_SAME_RATE = 0.01
_WAY_OUT = "Resample them, or set history to none."


class TimedReadings(NamedTuple):
    """These are the readings of each instant, with their times in the plan's unit."""

    values: Array  # (components, sensors, instants)
    times: Array | None
    rate: int = 1  # readings for each time step of the plan
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def timed(log: ReadingsLog, given: Any, model: SensorModel, has_history: bool) -> TimedReadings:
    """Put the readings on the plan's clock. Only history needs that clock to be even."""
    planned = model.filtering.time_step
    if log.times is None or log.stamps is None:
        is_needed = has_history and log.values.shape[-1] > 1
        if not is_needed:
            return TimedReadings(log.values, None)
        return _without_times(log, given, planned)._replace(rate=model.filtering.rate)
    if not has_history or len(log.times) < 2:
        step = float(log.times[-1] - log.times[0]) / max(len(log.times) - 1, 1)
        factor, notes = _conversion(log.time_unit, step, model, _SAME_RATE)
        return TimedReadings(log.values, factor * log.times, 1, notes)

    clock = fit_clock(log.stamps, _WAY_OUT)
    tolerance = _SAME_RATE + clock.uncertainty
    factor, notes = _conversion(log.time_unit, clock.step, model, tolerance)
    rate = (
        model.filtering.rate if planned is None else _rate(factor * clock.step, planned, tolerance)
    )
    if not rate:
        raise InputError(
            f"history needs readings at the plan's time step of {planned:g}, or a whole fraction "
            f"of it, but theirs is {factor * clock.step:g}. Check the time column's units. "
            f"{_WAY_OUT}"
        )
    if clock.uncertainty * clock.ticks[-1] > 0.1:
        notes += (f"An even clock with a step of {factor * clock.step:g} is fitted to the times.",)
    warnings: tuple[str, ...] = ()
    if clock.dropped:
        warnings = (
            f"The times show that the log lacks {counted(clock.dropped, 'row')}. History bridges "
            "each, so there are more snapshots than rows.",
        )
    return TimedReadings(clock.bridged(log.values), factor * clock.times, rate, notes, warnings)


def _without_times(log: ReadingsLog, given: Any, planned: float | None) -> TimedReadings:
    step = "" if planned is None else f" of {planned:g}"
    words = f"No time was found in the readings, so history assumes the plan's time step{step}."
    is_file = isinstance(given, Path)
    is_the_plans = (
        is_file and given.name == "readings.csv" and given.with_name("sensors.csv").exists()
    )
    if planned is None or is_the_plans or not (is_file or log.is_table):
        return TimedReadings(log.values, None, notes=(words,))
    advice = "To have the rate checked, add a column named time."
    return TimedReadings(log.values, None, warnings=(f"{words} {advice}",))


def _conversion(
    unit: str, step: float, model: SensorModel, tolerance: float
) -> tuple[float, tuple[str, ...]]:
    """Return the factor from the log's unit of time to the plan's, and any note about it."""
    plan_unit, planned = time_unit(model.layout.labels.get("t", "")), model.filtering.time_step
    if not unit or unit == (plan_unit or "s"):
        return 1.0, ()
    if plan_unit:
        note = f"The times are converted from {unit} to the plan's {plan_unit}."
        return SECONDS[unit] / SECONDS[plan_unit], (note,)
    # Of seconds and the log's unit, the plan has the one that puts the two rates closest.
    rates = {
        each: _rate(step * SECONDS[unit] / SECONDS[each], planned or 0, tolerance)
        for each in ("s", unit)
    }
    assumed = min(rates, key=lambda each: rates[each] or float("inf"))
    note = f"The log's times are in {unit}. The plan's have no unit, and are taken as {assumed}."
    return SECONDS[unit] / SECONDS[assumed], (note,)


def _rate(step: float, planned: float, tolerance: float) -> int:
    """Return how many readings there are for each of the plan's steps, or 0 if no whole number."""
    rate = round(planned / step) if step > 0 else 0
    return rate if rate and abs(rate * step / planned - 1) <= tolerance else 0

"""Fit an even clock to a logger's stamps, which may be rounded, jitter, or skip dropped rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...snapshots import Array

_WANDER = 0.3  # of a step: stamps this near to a line need no closer look
_MOST_JITTER = 0.25  # the steps' standard deviation, over the step
_OFTEN = 0.05  # the share of repeated stamps that shows a clock slower than the rows
_SEARCHES = 12  # each finds one more of the dropped rows that lie close together


class EvenClock(NamedTuple):
    """An even clock gives each row of a log a tick. The ticks of dropped rows have no row."""

    ticks: Array  # one for each row, rising from 0
    start: float
    step: float
    uncertainty: float = 0.0  # of the step, as a share of it

    @property
    def times(self) -> Array:
        """Return the time of every tick."""
        return self.start + self.step * np.arange(self.ticks[-1] + 1)

    @property
    def dropped(self) -> int:
        """Return how many ticks have no row."""
        return int(self.ticks[-1]) + 1 - len(self.ticks)

    def bridged(self, values: Array) -> Array:
        """Return the values, whose last axis is time, with NaN for each dropped row."""
        if not self.dropped:
            return values
        spread = np.full((*values.shape[:-1], self.ticks[-1] + 1), np.nan)
        spread[..., self.ticks] = values
        return spread


def fit_clock(stamps: Array, way_out: str = "Resample the log.") -> EvenClock:
    """Fit a clock to two or more stamps, among which NaN marks a row without one."""
    rows = np.flatnonzero(np.isfinite(stamps))
    first = float(stamps[rows[0]])
    times = stamps[rows] - first
    steps = np.diff(times) / np.diff(rows)

    def uneven(cause: str, at: int) -> InputError:
        return InputError(
            f"The readings are not evenly sampled: {cause}. Their time step is {steps[at]:g} "
            f"after time {stamps[rows[at]]:g}, and mostly {np.median(steps):g}. {way_out}"
        )

    if steps.min() < 0 or not times[-1]:
        raise uneven("their time does not rise", int(steps.argmin()))
    step = times[-1] / (rows[-1] - rows[0])
    if np.abs(times - step * (rows - rows[0])).max() <= _WANDER * step:
        ticks, allowed = rows, 1.0
    elif rounding := _rounding(steps):
        ticks, allowed = _ticks_of_rounded(times, rows, rounding), 1 + rounding / step
    else:
        ticks, allowed = _ticks_of_exact(times, rows)
    if ticks[-1] - rows[-1] > len(stamps):
        raise uneven("more than half of the rows are missing", int(steps.argmax()))
    step, offset = _line(ticks, times)
    misses = times - offset - step * ticks
    if np.abs(misses).max() > allowed * step:
        raise uneven("no even clock fits them", int(np.abs(steps - np.median(steps)).argmax()))
    every_row = np.arange(len(stamps))
    skipped = np.interp(every_row, rows, ticks - rows).astype(int)
    uncertainty = float(2 * np.ptp(misses) / times[-1])
    return EvenClock(every_row + skipped, first + offset, step, uncertainty)


def repeated_rows(stamps: Array, values: Array) -> Array:
    """Mark the rows that were written twice, if the time rises without them. Time is last."""
    is_repeat = np.zeros(len(stamps), bool)
    late = np.flatnonzero(stamps[1:] <= np.fmax.accumulate(stamps)[:-1]) + 1
    if late.size:
        times, firsts = np.unique(stamps, return_index=True)
        earlier = firsts[np.searchsorted(times, stamps[late])]
        is_repeat[late] = (earlier < late).all() and np.array_equal(
            values[..., late], values[..., earlier], equal_nan=True
        )
    return is_repeat


def filled(stamps: Array) -> Array:
    """Return the stamps, with a time for each row that has none."""
    rows, every_row = np.flatnonzero(np.isfinite(stamps)), np.arange(len(stamps))
    if len(rows) == len(stamps):
        return stamps
    trend = every_row * (stamps[rows[-1]] - stamps[rows[0]]) / (rows[-1] - rows[0])
    return trend + np.interp(every_row, rows, stamps[rows] - trend[rows])


def _line(ticks: Array, times: Array) -> tuple[float, float]:
    """Return the slope and the offset of the best line."""
    centred = ticks - ticks.mean()
    slope = float(centred @ (times - times.mean()) / (centred @ centred))
    return slope, float(times.mean() - slope * ticks.mean())


def _rounding(steps: Array) -> float:
    """Return what the stamps are rounded to, or 0 if that is too fine to hide a dropped row."""
    rising = steps[steps > 0]
    usual = float(np.sort(rising)[len(rising) // 2])
    if (steps == 0).mean() > _OFTEN:
        return usual
    digit = 10.0 ** np.floor(np.log10(1.01 * usual))
    # Rounding makes a step one digit longer or shorter at regular intervals; losses are irregular.
    intervals = np.diff(np.flatnonzero(np.abs(np.abs(steps - usual) / digit - 1) < 0.01))
    is_regular = len(intervals) > 2 and (np.abs(intervals - np.median(intervals)) <= 1).mean() > 0.8
    return digit if is_regular or (len(rising) < len(steps) and usual < 1.01 * digit) else 0.0


def _ticks_of_exact(times: Array, rows: Array) -> tuple[Array, float]:
    """Return the ticks, and by how many steps the stamps' jitter lets them miss the clock."""
    spans, counts = np.diff(times), np.diff(rows)
    steps = spans / counts
    step = np.sort(steps)[(len(steps) - 1) // 2]
    step = steps[np.abs(steps / step - 1) <= 0.5].mean()
    excess = spans / step - counts
    # A late stamp is made up for by the next step, and a dropped row is not.
    lasting = np.convolve(excess, np.ones(3))[1:-1]
    dropped = np.where((excess > 0.5) & (lasting > 0.5), np.rint(excess), 0)
    jitter = float(np.median(np.abs(np.diff(excess - dropped))))
    # A logger that waits between its rows lets the jitter add up.
    drift = 2 * jitter * np.sqrt(len(times)) if jitter < _MOST_JITTER else 0.0
    return rows + np.append(0, np.cumsum(dropped)).astype(int), _WANDER + drift


def _ticks_of_rounded(times: Array, rows: Array, rounding: float) -> Array:
    """Return the ticks. A dropped row shows as a lasting rise in how late the stamps are."""
    count, spans = len(times), np.diff(times)
    is_plain = spans <= np.median(spans) + 1.5 * rounding
    step = spans[is_plain].sum() / np.diff(rows)[is_plain].sum()
    if not step:
        return rows
    cuts, width = np.arange(1, count), int(8 * max(rounding / step, 1))
    before, after = np.minimum(cuts, width), np.minimum(count - cuts, width)
    least = 0.6 + rounding / step * (1 / before + 1 / after) / 2
    ticks = rows
    for _ in range(_SEARCHES):
        sums = np.append(0, np.cumsum(times / step - (ticks - ticks[0])))
        rise = (sums[cuts + after] - sums[cuts]) / after - (
            sums[cuts] - sums[cuts - before]
        ) / before
        suspects = np.flatnonzero(rise > least)
        if not suspects.size:
            break
        dropped = np.zeros(count, int)
        for run in np.split(suspects, np.flatnonzero(np.diff(suspects) > 1) + 1):
            at = run[rise[run].argmax()]
            dropped[at + 1] = round(rise[at])
        ticks = ticks + np.cumsum(dropped)
        step = _line(ticks, times)[0]
    return ticks

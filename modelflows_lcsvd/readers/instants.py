"""Choose the instants to use, and warn of anything odd in their times."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..snapshots import Array, Layout
from ..text import counted
from .contents import Contents, Instant, leaf

_SAME_TIME = 1e-3  # of a step: times are often written with few digits

_STEP_OR_RATE = re.compile(
    r"(?P<step>dt|delta_?t|time_?step)|f_?s|fps|(?:sampl(?:e|ing)|frame)_?(?:rate|freq(?:uency)?)",
    re.IGNORECASE,
)


class Window(NamedTuple):
    """A window holds the options that choose instants, as their parsers leave them."""

    time_range: str | None = None
    snapshot_range: str | None = None
    time_step: float | None = None

    @property
    def narrows(self) -> bool:
        """Return whether a range of times or snapshots is given."""
        return bool(self.time_range or self.snapshot_range)

    def by_number(self, count: int) -> Array:
        """Return the numbers within ``snapshot_range``, out of ``count`` instants."""
        ends = (self.snapshot_range or ":").split(":")
        return np.arange(count)[slice(*(int(end) if end else None for end in ends))]

    def _limits(self, step: float) -> tuple[float, float]:
        start, stop = (self.time_range or ":").split(":")
        slack = _SAME_TIME * step
        return float(start or -math.inf) - slack, float(stop or math.inf) + slack

    def timed(self, times: Array | None, numbers: Array) -> Array | None:
        """Return the times, using ``time_step`` if the data has none or they only count frames."""
        if self.time_step is None:
            return times
        if times is None:
            return self.time_step * numbers
        counts_frames = np.isin(times[0] - numbers[0], (0, 1)) and np.ptp(times - numbers) == 0
        return self.time_step * times if counts_frames else times

    def kept(self, count: int, times: Array | None) -> Array:
        """Return the numbers of the instants to use."""
        numbers, times = self.by_number(count), self.timed(times, np.arange(count))
        span = ""
        if self.time_range:
            if times is None:
                raise InputError(
                    "time_range needs times, and the data holds none that rise. Give time_step "
                    "too, or use snapshot_range."
                )
            start, stop = self._limits(np.abs(np.diff(times)).min() if count > 1 else 0)
            numbers = numbers[(times[numbers] >= start) & (times[numbers] <= stop)]
            span = f", at times {times[0]:g} to {times[-1]:g}"
        return self._require_two_snapshots(numbers, count, span)

    def kept_of_series(self, run: Sequence[Instant], probe: int) -> Array:
        """Return the numbers of the instants to use from a series.

        Where only the files know their times, the ends of the range are found by bisection.
        """
        listed = np.array([instant.time for instant in run], float)
        if not np.isnan(listed).any():
            return self.kept(len(run), listed)
        if not self.time_range or run[probe].read().time is None:
            return self.kept(len(run), None)
        pair: Array = np.arange(2) + min(probe, len(run) - 2)
        pair_times = np.array([run[int(number)].read().time or 0.0 for number in pair])
        if not pair_times[1] > pair_times[0] or self.timed(pair_times, pair) is not pair_times:
            counts_frames = pair_times[1] > pair_times[0]
            return self.kept(
                len(run), np.arange(len(run)) + pair_times[0] - pair[0] if counts_frames else None
            )

        def first_after(time: float) -> int:
            low, high = 0, len(run)
            while low < high and math.isfinite(time):
                middle = (low + high) // 2
                is_after = (run[middle].read().time or 0) > time
                low, high = (low, middle) if is_after else (middle + 1, high)
            return high if time > 0 else low

        start, stop = map(first_after, self._limits(pair_times[1] - pair_times[0]))
        numbers = self.by_number(len(run))
        span = f", the middle one at time {pair_times[0]:g}"
        return self._require_two_snapshots(
            numbers[(numbers >= start) & (numbers < stop)], len(run), span
        )

    def _require_two_snapshots(self, numbers: Array, count: int, span: str) -> Array:
        if self.narrows and len(numbers) < 2:
            given = [f"{name} {limits}" for name, limits in zip(self._fields, self[:2]) if limits]
            raise InputError(
                f"{' with '.join(given)} leaves {counted(len(numbers), 'snapshot')} of the "
                f"data's {count:,}{span}. Widen the range."
            )
        return numbers


def timing_warnings(layout: Layout, window: Window) -> list[str]:
    """Return warnings about an unused ``time_step`` and about uneven time steps."""
    if layout.times is None or len(layout.times) < 2:
        return []
    steps = np.diff(layout.times)
    usual, warnings = float(np.median(steps)), []
    stride = np.diff(window.by_number(1 << 16)[:2]).max(initial=1)
    if window.time_step and not math.isclose(stride * window.time_step, usual, rel_tol=0.01):
        warnings.append(
            f"time_step is not used: the data holds its own times, {usual:g} apart. Leave it out."
        )
    if layout.time_step is None:
        at = int(np.abs(steps - usual).argmax())
        warnings.append(
            f"The time steps are uneven: mostly {usual:g}, but {steps[at]:g} after time "
            f"{layout.times[at]:g}. Each snapshot counts alike, and there are no frequencies or "
            "history. Choose an even stretch with time_range."
        )
    return warnings


def step_suggestions(contents: Contents) -> list[str]:
    """Suggest a scalar beside the data as the time step. It is not taken, as it may not be one."""
    for name, variable in contents.variables.items():
        words = _STEP_OR_RATE.fullmatch(leaf(name))
        if words and math.prod(variable.shape) == 1 and variable.dtype.kind in "fiu":
            value = float(variable.values().ravel()[0])
            if 0 < value < math.inf:
                return [
                    f"The data has no times, but holds {name} = {value:.6g}. If the snapshots are "
                    f"{(step := value if words['step'] else 1 / value):.6g} apart, set time_step "
                    f"to {step:.6g}. In PIV, dt is often the gap between two laser pulses instead."
                ]
    return []

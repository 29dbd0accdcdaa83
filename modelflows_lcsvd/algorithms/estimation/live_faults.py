"""The causal rules of ``faults`` are applied here to one instant at a time, in bounded memory.

All arrays are (readings,).
"""

from __future__ import annotations

from collections import deque
from functools import partial

import numpy as np

from ...snapshots import Array
from .faults import STUCK_RUN, UNIQUE, WILD, corrections
from .innovations import MEMORY, NEGLIGIBLE, Innovations, ReadingsModel


class RunningSum:
    """This sums the latest ``MEMORY`` rows afresh each time, so that no rounding builds up."""

    def __init__(self, width: int) -> None:
        self._rows, self._ones, self._oldest = np.zeros((MEMORY, width)), np.ones(MEMORY), 0

    def after(self, row: Array | tuple[float, ...]) -> Array:
        self._rows[self._oldest] = row
        self._oldest = (self._oldest + 1) % MEMORY
        return self._ones.dot(self._rows)


class StuckWatch:
    """This marks the cells that ``faults.stuck_cells`` would, from counts of the record so far."""

    def __init__(self, may_stick: Array) -> None:
        count, self._is_watched = len(may_stick), ~may_stick
        self._previous, self._low, self._high = np.full((3, count), np.nan)
        self._clipped_at = np.full((2, count), np.nan)
        self._repeats, self._runs, self._pairs = np.zeros((3, count))
        self._has_clipped = False

    def marked(self, reading: Array) -> Array:
        is_repeat, self._previous = reading == self._previous, reading
        is_inside = (reading > self._low) & (reading < self._high)
        low, high = np.fmin(self._low, reading), np.fmax(self._high, reading)
        self._low, self._high = low, high
        self._repeats = (self._repeats + 1) * is_repeat
        self._runs += is_inside > is_repeat
        if not (self._has_clipped or np.count_nonzero(is_repeat)):
            return is_repeat
        self._pairs += is_inside & (self._repeats == 1)
        has_moved = low < high
        dwells = (reading == (low, high)) & (has_moved & (self._repeats >= STUCK_RUN // 2))
        if np.count_nonzero(dwells):
            self._clipped_at, self._has_clipped = np.where(dwells, reading, self._clipped_at), True
        is_stuck = (self._repeats >= STUCK_RUN - 1) | (reading == self._clipped_at).any(axis=0)
        return is_stuck & (self._pairs <= 1 + self._runs / 20) & self._is_watched & has_moved.any()


class WildWatch:
    """This marks the cells that ``faults.wild_cells`` would."""

    def __init__(self, trained: Array) -> None:
        self._low, self._high, self._tame_lead = trained[0] - WILD, trained[1] + WILD, 0

    def marked(self, values: Array) -> Array:
        is_wild = (values < self._low) | (values > self._high)
        self._tame_lead += int(np.count_nonzero(values == values) - 2 * np.count_nonzero(is_wild))
        return is_wild if self._tame_lead >= 0 else np.zeros_like(is_wild)


class ProbeWatch:
    """This tests cheaply for a suspect, and only then puts the latest instants to ``corrections``.

    ``model`` predicts readings with a probe left out. A filter's residuals need none.
    """

    def __init__(self, count: int, sensors: int, model: ReadingsModel | None) -> None:
        self._sensors, self._model, self._excess = sensors, model, RunningSum(count)
        # The corrections are running means of running means, so they look twice as far back.
        self._latest: deque[tuple[Array, Array, Array]] = deque(maxlen=2 * MEMORY)

    def mended(self, values: Array, innovations: Innovations) -> tuple[Array, Array] | None:
        """Return the faulty cells and the corrected values, or None if all are sound."""
        misfit, usual, worst_fold = innovations
        self._latest.append((values, misfit, usual))
        excess = misfit * misfit / (usual + NEGLIGIBLE) - UNIQUE * worst_fold
        excess[excess != excess] = 0
        if self._sensors < 2 or not np.count_nonzero(self._excess.after(excess) > 0):
            return None
        readings, misfits, usuals = map(np.array, zip(*self._latest))
        without = None if self._model is None else partial(self._model.innovations, readings)
        cells, correction = corrections(
            Innovations(misfits, usuals, worst_fold), without, self._sensors, True
        )
        return (cells[-1], values - correction[-1]) if cells[-1].any() else None

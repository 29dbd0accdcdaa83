"""How many modes to keep."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...snapshots import Array
from ...text import counted


def modes_for(sensors: int, fraction: float) -> int:
    """Return ``fraction`` of the sensor count as a number of modes, which is at least 1.

    Halves round up; the small addend keeps 0.29 * 50 from falling just short of a half.
    """
    return max(math.floor(fraction * sensors + 0.5 + 1e-9), 1)


def numerical_rank(values: Array, size: float, dtype: np.dtype) -> int:
    """Count the singular values that stand above the rounding of data whose norm is ``size``."""
    rounding = 2 * np.finfo(dtype).eps if dtype == np.float32 else 50 * np.finfo(float).eps
    return int((values > rounding * size).sum())


class Truncation(NamedTuple):
    """Limits on the number of modes, of which the strictest holds."""

    modes: int | None = None
    svd_tolerance: float | None = None  # the least singular value over the first

    def count(self, values: Array) -> int:
        """Return how many of the descending singular ``values`` to keep."""
        above = np.count_nonzero(values > (self.svd_tolerance or 0) * values[0])
        return min(int(above) if self.svd_tolerance else len(values), self.modes or len(values))

    def of_resolved(self, values: Array) -> tuple[int, tuple[str, ...]]:
        """Return the count for all the values above rounding, and any warning that it is low."""
        if not len(values):
            raise InputError(
                "The sensors see no signal: their readings are zero, or constant with the mean "
                "subtracted. Move them to where the flow changes."
            )
        count = self.count(values)
        if count < len(values) or count >= (self.modes or 0):
            return count, ()
        return count, (
            f"Kept {counted(count, 'mode')} of the {self.modes} asked for: the sensors' "
            "readings hold no more above rounding level.",
        )

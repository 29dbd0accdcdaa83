"""How many modes to keep."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...snapshots import Array
from ...text import counted

SPARE_MODES = 4  # beyond those kept: they show whether the last kept one stands apart


def modes_for(sensors: int, fraction: float) -> int:
    """Return ``fraction`` of the sensor count as a number of modes, which is at least 1.

    Halves round up; the small addend keeps 0.29 * 50 from falling just short of a half.
    """
    return max(math.floor(fraction * sensors + 0.5 + 1e-9), 1)


def numerical_rank(values: Array, size: float, shape: tuple[int, ...], dtype: np.dtype) -> int:
    """Count the singular values that stand above the rounding of a matrix whose norm is ``size``.

    Independent errors of Frobenius norm e have the spectral norm e (1/√m + 1/√n), by Bai and Yin
    (1988). Double precision keeps the Frobenius bound, as the SVD's own rounding rules there.
    """
    spectral = min(sum(length**-0.5 for length in shape), 1)
    rounding = np.finfo(dtype).eps * (2 * spectral if dtype == np.float32 else 50)
    return int((values > rounding * size).sum())


class Totals(NamedTuple):
    """Sums of squares of the whole matrix that is decomposed, and of its fluctuations."""

    whole: float
    fluctuating: float

    def held_by(self, values: Array) -> Array:
        """Return the share of the fluctuations that the first 1, 2, … modes leave no error in."""
        return 1 - (self.whole - np.cumsum(np.square(values))) / (self.fluctuating or self.whole)


class Truncation(NamedTuple):
    """Limits on the number of modes, of which the strictest holds."""

    modes: int | None = None
    svd_tolerance: float | None = None  # the least singular value over the first
    energy: float | None = None  # the share of the fluctuations' energy to hold

    def count(self, values: Array, totals: Totals | None = None) -> int:
        """Return how many of the singular ``values`` to keep. The share needs ``totals``."""
        limits = [len(values), self.modes or len(values)]
        if self.svd_tolerance:
            limits.append(int(np.count_nonzero(values > self.svd_tolerance * values[0])))
        if self.energy and totals:
            limits.append(int(np.count_nonzero(totals.held_by(values) < self.energy - 1e-12)) + 1)
        return min(limits)

    def of_resolved(
        self, values: Array, totals: Totals | None = None
    ) -> tuple[int, tuple[str, ...]]:
        """Return the count for all the values above rounding, and any warning that it is low."""
        if not len(values):
            raise InputError(
                "The sensors see no signal: their readings are zero, or constant with the mean "
                "subtracted. Move them to where the flow changes."
            )
        count = self.count(values, totals)
        if count < len(values) or count >= (self.modes or 0):
            return count, ()
        return count, (
            f"Kept {counted(count, 'mode')} of the {self.modes} asked for: the sensors' "
            "readings hold no more above rounding level.",
        )

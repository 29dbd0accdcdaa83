"""Missing values: how they are recognised, left out or filled in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .layout import Array

PIV_MARKER = 9.99e9
_HUGE = 1e30  # NetCDF's default fill value and the largest floats lie above this


class SurveyNeeded(Exception):
    """The quick path met something that only a survey of all values can settle.

    Clean data is the common case, so no pass is spent on looking for gaps until sums or
    sensors hint at them. The workflow then surveys the data and starts again.
    """


def missing(values: Array, marker: float | None = None) -> Array:
    """Where ``values`` holds NaN or a marker. Infinities are errors, not gaps."""
    size = np.abs(values)
    found = ~(size < _HUGE) & (size != np.inf)
    found |= (size == PIV_MARKER) | (size == np.float32(PIV_MARKER))
    if marker is not None:
        found |= (values == marker) | (values == np.float32(marker))
    return found


@dataclass(frozen=True, eq=False)
class Cleaning:
    """Turns stored values into the numbers that the algorithms see."""

    dtype: np.dtype[Any]
    marker: float | None = None
    dropped: Array | None = None  # (rows,): these read as zero
    fill: tuple[Array, Array] | None = None  # gaps read as left @ right.T
    blank: bool = False  # gaps read as NaN

    def of_rows(self, rows: Any) -> Cleaning:
        if self.dropped is None and self.fill is None:
            return self
        dropped = None if self.dropped is None else self.dropped[rows]
        fill = self.fill and (self.fill[0][rows], self.fill[1])
        return replace(self, dropped=dropped, fill=fill)

    def apply(self, matrix: Array, times: slice) -> tuple[Array, Array | None]:
        values, gaps = matrix.astype(self.dtype, copy=False), None
        if self.dropped is not None and self.dropped.any():
            values = values.copy(order="K")
            values[self.dropped] = 0
        if self.blank:
            values = np.where(missing(values, self.marker), np.nan, values)
        elif self.fill is not None:
            gaps = missing(values, self.marker)
            guess = self.fill[0] @ self.fill[1][times].T
            values = np.where(gaps, guess.astype(self.dtype, copy=False), values)
        return values, gaps

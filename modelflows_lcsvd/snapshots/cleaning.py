"""Recognise missing values, and leave them out or fill them in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .layout import Array

PIV_MARKER = 9.99e9
_HUGE = 1e30  # NetCDF's default fill value and the largest floats lie above this


def missing(values: Array, marker: float | None = None) -> Array:
    """Mark where ``values`` holds NaN or a marker. Infinities are errors, not gaps."""
    size = np.abs(values)
    is_missing = ~(size < _HUGE) & (size != np.inf)
    is_missing |= (size == PIV_MARKER) | (size == np.float32(PIV_MARKER))
    if marker is not None:
        is_missing |= is_marker(values, marker)
    return is_missing


def is_marker(values: Array, marker: float) -> Array:
    return (values == marker) | (values == np.float32(marker))


def look_over(values: Array, squares: Array, marker: float | None) -> tuple[Array, Array]:
    """Return each row's count of missing values, and a bound on the size of the other values.

    Only rows whose ``squares`` hint at NaN or a marker are looked into, so clean ones cost nothing.
    For those the row's norm stands in for its largest value.
    """
    counts, is_plain = np.zeros(len(values), np.int32), squares < 0.99 * PIV_MARKER**2
    if marker is not None:
        is_plain &= ~is_marker(values, marker).any(axis=1)
    if is_plain.all():
        return counts, np.sqrt(squares.max(initial=0))
    largest, doubtful = np.sqrt(squares[is_plain].max(initial=0)), np.flatnonzero(~is_plain)
    is_blank = np.isnan(values[doubtful]).all(axis=1)  # a mask, and quick to tell
    counts[doubtful[is_blank]], doubtful = values.shape[1], doubtful[~is_blank]
    gaps = missing(values[doubtful], marker)
    counts[doubtful] = gaps.sum(axis=1)
    return counts, np.maximum(largest, np.abs(values[doubtful][~gaps]).max(initial=0))


@dataclass(frozen=True, eq=False)
class Cleaning:
    """The way from stored values to the numbers that the algorithms see."""

    dtype: np.dtype[Any]
    marker: float | None = None
    dropped: Array | None = None  # (rows,): these read as zero
    fill: Any = None  # sparse (rows, instants): what gaps read as
    blank: bool = False  # gaps read as NaN

    def of_rows(self, rows: Any) -> Cleaning:
        if self.dropped is None and self.fill is None:
            return self
        dropped = None if self.dropped is None else self.dropped[rows]
        fill = None if self.fill is None else self.fill[rows]
        return replace(self, dropped=dropped, fill=fill)

    def apply(self, matrix: Array, times: slice) -> tuple[Array, Array | None]:
        """Return the cleaned values, (rows, instants), and a mask of any that were filled in.

        The caller must clear the dropped rows.
        """
        values, gaps = matrix.astype(self.dtype, copy=False), None
        if self.blank:
            values = np.where(missing(values, self.marker), np.nan, values)
        elif self.fill is not None:
            gaps = missing(values, self.marker)
            guess = self.fill[:, times].toarray()
            values = np.where(gaps, guess.astype(self.dtype, copy=False), values)
        return values, gaps

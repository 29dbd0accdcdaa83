"""Find which points hold data, from a look at every value or at a few snapshots."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listed
from ..text import counted
from .blocks import Block, Sums
from .cleaning import missing
from .layout import Array, Layout

_FLOAT32_RANGE = (1e-12, 1e12)  # outside it, squares need float64
_SMALLEST_VALUE = 1e-140
BLANK_SHARE = 0.05  # of the usual count of values: a snapshot with no more than that is blank


class Survey(NamedTuple):
    """Whether each point is valid, changes in time, and has gaps."""

    valid: Array
    changing: Array | None  # None where nobody looked
    coverage: Array  # the share of the point's values that were measured


def inspect(block: Block, marker: float | None) -> Sums:
    """Return each row's count of missing values, and its lowest and highest other value."""
    gaps = missing(block.values, marker)
    values = np.where(gaps, np.nan, block.values) if gaps.any() else block.values
    return gaps.sum(axis=1), np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)


def refuse_infinities(layout: Layout, low: Array, high: Array) -> None:
    infinite = (np.isinf(low) | np.isinf(high)).any(axis=0)
    if infinite.any():
        first = layout.subscripts(np.flatnonzero(infinite)[:1])
        where = ", ".join(f"{axis}_index {index[0]}" for axis, index in first.items())
        raise InputError(
            f"The data holds infinities at {counted(infinite.sum(), 'point')}, first at {where}. "
            "Cut the snapshots where the run diverged, or set those values to NaN."
        )


def valid_among(coverage: Array, keep_gaps: bool) -> Array:
    valid = coverage > 0 if keep_gaps else coverage == 1
    if not valid.any():
        way_out = "Set gaps to 'fill'." if coverage.any() else "Check the choice of variables."
        raise InputError(f"No point is valid at every instant. {way_out}")
    return valid


def blank_warning(numbers: Iterable[int]) -> str:
    names = [int(number) for number in numbers]
    return (
        f"Left out {counted(len(names), 'blank snapshot')}, with next to no values: "
        f"{listed(names)} (counted from 0)."
    )


def coverage_of(layout: Layout, gaps: Array) -> Array:
    """Return each point's share of measured instants, from each row's count of missing values."""
    return 1 - layout.by_component(gaps).max(axis=0) / layout.snapshot_count


def is_ordinary(largest: float) -> bool:
    """Tell whether values of that size can be squared in float32 as well as in float64."""
    return _FLOAT32_RANGE[0] < largest < _FLOAT32_RANGE[1]


def refuse_tiny(largest: float) -> None:
    if largest == 0:
        raise InputError("The data is zero everywhere. Check the file and the choice of variables.")
    if largest < _SMALLEST_VALUE:
        raise InputError(f"The data's largest value is {largest:.3g}. Rescale it to other units.")


def remarks(survey: Survey, region: Array | None = None) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings on the points that are left out."""
    never, dropped = (survey.coverage == 0).sum(), (~survey.valid & (survey.coverage > 0)).sum()
    never -= 0 if region is None else (~region).sum()
    note = f"Never valid, so left out: {counted(never, 'point')}."
    warning = (
        f"Dropped {counted(dropped, 'point')} with gaps at some instants, which leaves "
        f"{survey.valid.sum():,}. Set gaps to 'fill' to keep them."
    )
    return [note] * bool(never), [warning] * bool(dropped)

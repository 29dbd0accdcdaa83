"""The pass that looks at every value: for gaps, infinities and points that never change."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import InputError
from ..text import counted
from .blocks import Block, Sums
from .cleaning import missing
from .matrix import Snapshots, Survey

_FLOAT32_RANGE = (1e-12, 1e12)  # outside it, squares need float64
_SMALLEST_VALUE = 1e-140


def _inspect(block: Block, marker: float | None) -> Sums:
    gaps = missing(block.values, marker)
    values = np.where(gaps, np.nan, block.values) if gaps.any() else block.values
    return gaps.sum(axis=1), np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)


def surveyed(data: Snapshots, keep_gaps: bool) -> Snapshots:
    """The data with invalid points left out. Points with some gaps stay if ``keep_gaps``."""
    layout, total = data.layout, data.layout.snapshot_count
    inspect = partial(_inspect, marker=data.cleaning.marker)
    found = data.sum_by_row("Looking for gaps", inspect, combine=[np.add, np.fmin, np.fmax])
    gaps, low, high = (layout.by_component(values) for values in found)

    infinite = (np.isinf(low) | np.isinf(high)).any(axis=0)
    if infinite.any():
        first = layout.subscripts(np.flatnonzero(infinite)[:1])
        where = ", ".join(f"{axis}_index {index[0]}" for axis, index in first.items())
        raise InputError(
            f"The data holds infinities at {counted(infinite.sum(), 'point')}, first at {where}. "
            "Cut the snapshots where the run diverged, or set those values to NaN."
        )

    coverage = 1 - gaps.max(axis=0) / total
    gappy = (coverage > 0) & (coverage < 1)
    valid = coverage > 0 if keep_gaps else coverage == 1
    if not valid.any():
        way_out = "Set gaps to 'fill'." if gappy.any() else "Check the choice of variables."
        raise InputError(f"No point is valid at every instant. {way_out}")
    largest = float(np.maximum(np.abs(low[:, valid]), np.abs(high[:, valid])).max())
    if largest == 0:
        raise InputError("The data is zero everywhere. Check the file and the choice of variables.")
    if largest < _SMALLEST_VALUE:
        raise InputError(f"The data's largest value is {largest:.3g}. Rescale it to other units.")

    notes, warnings = data.notes, data.warnings
    if not coverage.all():
        notes += (f"Never valid, so left out: {counted((coverage == 0).sum(), 'point')}.",)
    if gappy.any() and not keep_gaps:
        warnings += (
            f"Dropped {counted(gappy.sum(), 'point')} with gaps at some instants, which leaves "
            f"{valid.sum():,}. Set gaps to 'fill' to keep them.",
        )
    single_is_enough = _FLOAT32_RANGE[0] < largest < _FLOAT32_RANGE[1]
    cleaning = replace(
        data.cleaning,
        dtype=data.dtype if single_is_enough else np.dtype(float),
        dropped=None if valid.all() else layout.by_row(~valid),
    )
    survey = Survey(valid, valid & (high > low).any(axis=0), coverage)
    return replace(data, cleaning=cleaning, survey=survey, notes=notes, warnings=warnings)

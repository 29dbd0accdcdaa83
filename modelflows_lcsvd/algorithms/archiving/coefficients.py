"""The cosine transforms of σ u and σ t, for every mode that an archive might keep."""

from __future__ import annotations

import math
from typing import Any, Callable, NamedTuple

import numpy as np

from ... import progress
from ...machine import free_memory
from ...snapshots import Array, Matrix
from ...snapshots.archive import cosine_transform
from ...threads import in_order
from ..decomposition.exact import temporal_factors
from ..decomposition.preprocessed import Preprocessed
from ..decomposition.truncation import Truncation
from ..decomposition.weighting import weigh
from .arrangement import Arrangement, best_arrangement
from .rounding import histogram

_BEYOND_THE_MODES = 0.1  # of the allowed squared error: weaker modes would round to nothing
_LONG = 1000  # snapshots, from which iteration may be quicker than the Gram matrix


class Coefficients(NamedTuple):
    spatial: Any  # (modes, components, *arrangement.shape), in memory or on disk
    temporal: Array  # (modes, instants)
    values: Array  # σ
    counts: Array  # each mode's histogram
    arrangement: Arrangement
    norm: float  # of the data
    moving: float  # the fluctuations' share of its energy
    beyond: float  # the share of it that no mode holds

    def of_modes(self, numbers: Array) -> Array:
        return np.concatenate([self.spatial[_place(self.spatial, n)] for n in numbers.tolist()])


def _place(spatial: Any, number: int) -> tuple[slice, ...]:
    return (slice(number, number + 1), *(slice(0, length) for length in spatial.shape[1:]))


def room_of(data: Matrix) -> float:
    """Return the bytes that one array may take."""
    return min(data.memory_limit, free_memory()) / 4


def coefficients_of(
    data: Matrix, tolerance: float, allocate: Callable[[tuple[int, ...]], Any]
) -> Coefficients:
    """Decompose to well within ``tolerance``, a share of the norm, a few modes at a time."""
    layout, moments = data.layout, data.moments()
    energy, moving = float(moments.squares.sum()), float(data.fluctuations(moments).sum())
    left_out = _BEYOND_THE_MODES * tolerance**2 * energy
    cut = Truncation(energy=1 - left_out / moving) if left_out < moving else Truncation(1)
    accuracy = 0.01 if layout.snapshot_count > _LONG else None
    svd = temporal_factors(Preprocessed(data, weigh(data, False, "none", None)), cut, accuracy)
    values = svd.values[: cut.count(svd.values, svd.totals)]
    values = values[values > 1e-14 * values[0]]
    norm, count = math.sqrt(energy), len(values)
    temporal = cosine_transform(values[:, None] * svd.temporal[:, :count].T, 1)
    counts = np.array([histogram(series, norm) for series in temporal], float)

    group = max(int(room_of(data) / (layout.row_count * data.dtype.itemsize)) - 1, 1)
    for start in range(0, count, group):
        modes = data.times(svd.temporal[:, start : min(start + group, count)], "Decomposing")[0]
        if not start:
            step = tolerance * norm * math.sqrt(12 / (count * layout.row_count))
            tried = modes[np.unique(np.linspace(0, len(modes) - 1, 4).astype(int)[1:3])]
            arrangement = best_arrangement(layout, data.valid_points, tried, step)
            spatial = allocate((count, len(layout.components), *arrangement.shape))

        def transformed(mode: Array, chosen: Arrangement = arrangement) -> tuple[Array, Array]:
            coefficients = chosen.transformed(layout.by_component(mode))
            return coefficients, histogram(coefficients, norm)

        each = progress.track(in_order(transformed, list(modes), 4), "Transforming", len(modes))
        for number, (coefficients, tally) in enumerate(each, start):
            spatial[_place(spatial, number)] = coefficients[None]
            counts[number] += tally
        del modes
    beyond = max(1 - values @ values / (energy if accuracy else svd.size**2), 0)
    beyond = min(beyond, left_out / energy)  # more is the rounding of that difference
    return Coefficients(
        spatial, temporal, values, counts, arrangement, norm, moving / energy, beyond
    )

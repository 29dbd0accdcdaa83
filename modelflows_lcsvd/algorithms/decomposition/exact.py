"""The exact SVD, where every row is a sensor."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...machine import require_memory
from ...snapshots import Array, Block, Snapshots, Sums
from .. import factors
from . import stride
from .modes import Decomposition, Recipe, in_svd_form, mode_count, numerical_rank, spatial_product
from .weighting import Weighting


def exact_svd(data: Snapshots, recipe: Recipe, weighting: Weighting) -> Decomposition:
    """The leading modes of the kept snapshots, and all snapshots projected on them."""
    reduced, size = _all_rows_reduced(data, slice(None, None, recipe.stride), weighting)
    _, sigma, t = factors.wide_svd(reduced, recipe.modes)
    count, warnings = mode_count(sigma[: numerical_rank(sigma, size, data.dtype)], recipe)
    temporal = stride.with_skipped(t[:, :count], recipe.stride, data.layout.snapshot_count)
    spatial, moments = spatial_product(data, temporal, weighting)
    if recipe.stride > 1:
        temporal = stride.projected(data, spatial, moments, weighting)
    found = in_svd_form(spatial, temporal, weighting)
    is_projection = recipe.stride == 1 and data.cleaning.fill is None
    return Decomposition(*found, moments, weighting.subtract_mean, is_projection, warnings)


def _triangle_of(block: Block, *metric: Array, kept: slice, centre: bool) -> Sums:
    values = block.values.astype(float)
    peak = np.abs(values).max()
    for weights in metric:
        values *= weights[:, None]
    energy = np.vdot(values, values)
    values = (factors.centred(values) if centre else values)[:, kept]
    if np.isfinite(energy) and len(values) > values.shape[1]:
        values = np.linalg.qr(values, mode="r")
    return values, np.array([energy, peak * peak])


def _all_rows_reduced(data: Snapshots, kept: slice, weighting: Weighting) -> tuple[Array, float]:
    """A small matrix with the singular values and temporal vectors of all rows (blocked QR)."""
    instants = data.layout.snapshot_count
    columns = len(range(instants)[kept])
    require_memory(
        10 * 8 * instants * min(columns, data.layout.row_count),
        "The SVD with all sensors",
        "Give a sensor count, or raise snapshot_stride.",
        data.memory_limit,
    )
    function = partial(_triangle_of, kept=kept, centre=weighting.subtract_mean)
    metric = [] if weighting.metric is None else [weighting.metric]
    reduced, energy = np.empty((0, columns)), 0.0
    for band in data.sweep("Reducing all rows", function, *metric, whole_rows=4 * columns):
        triangle, (band_energy, peak) = band.sums
        data.require_clean(np.array([peak]))
        reduced, energy = np.vstack([reduced, triangle]), energy + band_energy
        if len(reduced) > columns:
            reduced = np.linalg.qr(reduced, mode="r")
    return reduced, math.sqrt(energy)

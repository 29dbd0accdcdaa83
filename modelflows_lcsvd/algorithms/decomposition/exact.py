"""The exact SVD, where every row is a sensor."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from ...machine import require_memory
from ...snapshots import Array, Block, Snapshots, Sums, Task
from ...snapshots.jobs import Band
from ...snapshots.sources import in_memory
from ...threads import one_blas_thread
from .. import factors
from . import stride
from .krylov import TemporalFactors, block_size, by_krylov, has_whole_rows
from .modes import (
    Decomposition,
    ModeOptions,
    in_svd_form,
    mode_count,
    numerical_rank,
    spatial_product,
)
from .weighting import Weighting

_KRYLOV_COST = 35  # products with the data that it takes, weighed against the Gram matrix's pace
_RESOLVED = {4: 3e-3, 8: 1e-5}  # by the size of the type: a singular value over the data's norm


def exact_svd(data: Snapshots, mode_options: ModeOptions, weighting: Weighting) -> Decomposition:
    """The leading modes of the kept snapshots, and all snapshots projected on them."""
    sigma, t, size = data.repeated_if_invalid(
        partial(_temporal_vectors, data, mode_options, weighting)
    )
    count, warnings = mode_count(sigma[: numerical_rank(sigma, size, data.dtype)], mode_options)
    temporal = stride.with_skipped(t[:, :count], mode_options.stride, data.layout.snapshot_count)
    spatial, moments = spatial_product(data, temporal, weighting)
    if mode_options.stride > 1:
        temporal = stride.projected(data, spatial, moments, weighting)
    found = in_svd_form(spatial, temporal, weighting)
    is_projection = mode_options.stride == 1 and data.cleaning.fill is None
    return Decomposition(*found, moments, weighting.subtract_mean, is_projection, warnings)


def _temporal_vectors(
    data: Snapshots, mode_options: ModeOptions, weighting: Weighting
) -> TemporalFactors:
    """By the quickest method that resolves the modes asked for."""
    rows, instants = data.layout.row_count, data.layout.snapshot_count
    columns = len(range(0, instants, mode_options.stride))
    if mode_options.modes is not None and 4 * block_size(mode_options.modes) < min(columns, rows):
        # The Gram matrix costs its product and its eigenproblem; a file, mostly its reads.
        cost = columns * (1 + 6 * columns / rows) / (1 if in_memory(data.array) else 6)
        is_long = min(cost, 2 * columns) > _KRYLOV_COST * max(block_size(mode_options.modes), 16)
        has_room = has_whole_rows(data) and 24 * columns**2 <= max(
            data.memory_limit or math.inf, 64e6
        )
        if is_long or not has_room:
            found = by_krylov(data, mode_options.modes, mode_options.stride, weighting)
            if found is not None and _resolves(found, mode_options, data.dtype):
                return found
    require_memory(
        10 * 8 * instants * min(columns, rows),
        "The SVD with all sensors",
        "Give a sensor count, or raise snapshot_stride.",
        data.memory_limit,
    )
    if columns <= rows:
        found = _by_gram(data, mode_options, weighting)
        if _resolves(found, mode_options, np.dtype(float)):
            return found
    return _by_qr(data, mode_options, weighting)


def _resolves(found: TemporalFactors, mode_options: ModeOptions, dtype: np.dtype[Any]) -> bool:
    """Squares lose the weak modes. The first one that is left out counts, as it sets the error."""
    values, needed = (
        found.values,
        len(found.values) if mode_options.modes is None else mode_options.modes,
    )
    if mode_options.svd_tolerance is not None:
        needed = min(needed, int((values > mode_options.svd_tolerance * values[0]).sum()))
    return bool(values[min(needed, len(values) - 1)] > _RESOLVED[dtype.itemsize] * found.size)


def _decomposed(block: Block, metric: Sums, step: int, centre: bool) -> Array:
    values = block.values.astype(float, copy=False)
    for weights in metric:
        values = values * weights[:, None]
    values = factors.centred(values) if centre else values
    return values if step == 1 else np.ascontiguousarray(values[:, ::step])


def _reduced(block: Block, *metric: Array, step: int, centre: bool, to_gram: bool) -> Sums:
    values, energy = _decomposed(block, metric, step, centre), np.array(0.0)
    if centre or not to_gram:
        energy += block.squares @ metric[0] ** 2 if metric else block.squares.sum()
    if to_gram:
        return values.T @ values, energy
    is_tall = np.isfinite(energy) and len(values) > values.shape[1]
    return (np.linalg.qr(values, mode="r") if is_tall else values), energy


def _bands(
    data: Snapshots, mode_options: ModeOptions, weighting: Weighting, to_gram: bool
) -> Iterator[Band]:
    function = partial(
        _reduced, step=mode_options.stride, centre=weighting.subtract_mean, to_gram=to_gram
    )
    task = Task(function, () if weighting.metric is None else (weighting.metric,))
    rows = (1 if to_gram else 4) * data.layout.snapshot_count // mode_options.stride
    return data.sweep("Reducing all rows", task, whole_rows=max(rows, 1))


def _by_gram(data: Snapshots, mode_options: ModeOptions, weighting: Weighting) -> TemporalFactors:
    """The method of snapshots."""
    gram, energy = np.array(0.0), 0.0
    for band in _bands(data, mode_options, weighting, True):
        gram, energy = gram + band.sums[0], energy + float(band.sums[1])
    gram = np.nan_to_num(gram, copy=False, posinf=0, neginf=0)  # such a pass is made again
    with one_blas_thread() if len(gram) < 400 else nullcontext():
        energies, vectors = factors.descending_eigh(gram)
    size = math.sqrt(energy if weighting.subtract_mean else np.trace(gram))
    return TemporalFactors(np.sqrt(energies), vectors, size)


def _by_qr(data: Snapshots, mode_options: ModeOptions, weighting: Weighting) -> TemporalFactors:
    """Blocked QR keeps every digit."""
    columns = len(range(0, data.layout.snapshot_count, mode_options.stride))
    reduced, energy = np.empty((0, columns)), 0.0
    for band in _bands(data, mode_options, weighting, False):
        reduced, energy = (
            np.vstack([reduced, np.nan_to_num(band.sums[0], posinf=0, neginf=0)]),
            energy + float(band.sums[1]),
        )
        if len(reduced) > columns:
            reduced = np.linalg.qr(reduced, mode="r")
    return TemporalFactors(*factors.wide_svd(reduced, mode_options.modes)[1:], math.sqrt(energy))

"""Compute the exact SVD, in which every row is a sensor."""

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
from ...snapshots.seen_once import SeenOnce
from ...snapshots.sources import in_memory
from ...threads import one_blas_thread
from .. import factors
from ..products import multiply_in_bands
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
from .spatial_krylov import by_spatial_krylov
from .weighting import Weighting

_KRYLOV_COST = 35  # products with the data that it takes, weighed against the Gram matrix's pace
_RESOLVED = {4: 3e-3, 8: 1e-5}  # by the size of the type: a singular value over the data's norm


def exact_svd(data: Snapshots, mode_options: ModeOptions, weighting: Weighting) -> Decomposition:
    """Compute the leading modes of the kept snapshots, and project all snapshots on them."""
    sigma, t, size = data.repeated_if_invalid(
        partial(_temporal_vectors, data, mode_options, weighting)
    )
    count, warnings = mode_count(sigma[: numerical_rank(sigma, size, data.dtype)], mode_options)
    temporal = stride.with_skipped(t[:, :count], mode_options.stride, data.layout.snapshot_count)
    spatial, moments = spatial_product(data, temporal, weighting)
    if mode_options.stride > 1:
        temporal = stride.projected(data, spatial, moments, weighting)
    svd_factors = in_svd_form(spatial, temporal, weighting)
    is_projection = mode_options.stride == 1 and data.cleaning.fill is None
    return Decomposition(*svd_factors, moments, weighting.subtract_mean, is_projection, warnings)


def _temporal_vectors(
    data: Snapshots, mode_options: ModeOptions, weighting: Weighting
) -> TemporalFactors:
    """Compute the temporal factors by the quickest method that resolves the modes asked for.

    Block Krylov iteration is tried for a long record, then the method of snapshots, and blocked QR
    comes last.
    """
    if isinstance(data, SeenOnce):
        return _within_the_sums(data, weighting)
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
            modes, step = mode_options.modes, mode_options.stride
            temporal_factors = by_spatial_krylov(data, modes, weighting) if step == 1 else None
            temporal_factors = temporal_factors or by_krylov(data, modes, step, weighting)
            if temporal_factors is not None and _resolves(
                temporal_factors, mode_options, data.dtype
            ):
                return temporal_factors
            data.summed = None  # its span is too rough for the weak modes
    require_memory(
        10 * 8 * instants * min(columns, rows),
        "The SVD with all sensors",
        "Give a sensor count, or raise snapshot_stride.",
        data.memory_limit,
    )
    if columns <= rows:
        temporal_factors = _by_gram(data, mode_options, weighting)
        if _resolves(temporal_factors, mode_options, np.dtype(float)):
            return temporal_factors
    return _by_qr(data, mode_options, weighting)


def _within_the_sums(data: SeenOnce, weighting: Weighting) -> TemporalFactors:
    """Take the best vectors within the span that one read kept, by a Rayleigh-Ritz step."""
    vectors = data.kept.summed.stretches[0].vectors[:, int(weighting.subtract_mean) :]
    products, size = np.zeros((vectors.shape[1],) * 2), 0.0
    for band in multiply_in_bands(data, vectors, "Decomposing", squares=True):
        (product, squares), metric = band.sums, weighting.at(band.rows)
        products += factors.gram(product, metric)
        size += squares.sum() if metric is None else squares @ metric**2
    _, values, rotation = np.linalg.svd(factors.gram_root(products)[0])
    return TemporalFactors(values, vectors @ rotation.T, math.sqrt(size))


def _resolves(
    temporal_factors: TemporalFactors, mode_options: ModeOptions, dtype: np.dtype[Any]
) -> bool:
    """Tell whether the needed singular values are large enough to be taken from their squares.

    Squaring loses the weak modes. The first mode that is left out counts too, as it sets the error.
    """
    values, needed = (
        temporal_factors.values,
        len(temporal_factors.values) if mode_options.modes is None else mode_options.modes,
    )
    if mode_options.svd_tolerance is not None:
        needed = min(needed, int((values > mode_options.svd_tolerance * values[0]).sum()))
    return bool(
        values[min(needed, len(values) - 1)] > _RESOLVED[dtype.itemsize] * temporal_factors.size
    )


def _decomposed(block: Block, metric: Sums, step: int, centre: bool) -> Array:
    """Return a block as it is decomposed: weighted, centred and strided, in float64."""
    values = block.values.astype(float, copy=False)
    for weights in metric:
        values = values * weights[:, None]
    values = factors.centred(values) if centre else values
    return values if step == 1 else np.ascontiguousarray(values[:, ::step])


def _reduced(block: Block, *metric: Array, step: int, centre: bool, to_gram: bool) -> Sums:
    """Reduce a block to its Gram matrix, or else to the R of its QR factorisation if it is tall.

    Its weighted energy is returned too, or zero where the Gram matrix's trace gives that.
    """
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
    """Apply the method of snapshots: solve the eigenproblem of the Gram matrix ``VᵀV``.

    The matrix is (kept snapshots, kept snapshots), and is summed in float64 in one pass.
    """
    gram, energy = np.array(0.0), 0.0
    for band in _bands(data, mode_options, weighting, True):
        gram, energy = gram + band.sums[0], energy + float(band.sums[1])
    gram = np.nan_to_num(gram, copy=False, posinf=0, neginf=0)  # such a pass is made again
    with one_blas_thread() if len(gram) < 400 else nullcontext():
        energies, vectors = factors.descending_eigh(gram)
    size = math.sqrt(energy if weighting.subtract_mean else np.trace(gram))
    return TemporalFactors(np.sqrt(energies), vectors, size)


def _by_qr(data: Snapshots, mode_options: ModeOptions, weighting: Weighting) -> TemporalFactors:
    """Take the SVD of the factor R of ``V = QR``, which keeps every digit.

    R is built by blocked (tall-skinny) QR: each band's factor is stacked under the factor so far,
    and the stack is factorised again.
    """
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

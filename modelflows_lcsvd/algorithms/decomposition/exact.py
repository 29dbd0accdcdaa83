"""The SVD in which every row is a sensor: exact, or to an accuracy that is asked for."""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ...machine import require_memory
from ...snapshots import Array, Matrix
from ...threads import one_blas_thread
from .. import factors
from .krylov import TemporalFactors, block_size, by_krylov
from .modes import Decomposition, EnergyCheck, ModeOptions
from .preprocessed import Preprocessed
from .truncation import SPARE_MODES, Totals, Truncation, numerical_rank
from .weighting import Weighting

_KRYLOV_COST = 35  # products with the data that it takes, weighed against the Gram matrix's pace
_ESTIMATE_COST = 8  # likewise, to reach an accuracy of about a percent
_RESOLVED = {4: 3e-3, 8: 1e-5}  # by the size of the type: a singular value over the data's norm


def exact_svd(data: Matrix, mode_options: ModeOptions, weighting: Weighting) -> Decomposition:
    """Compute the leading modes of the kept snapshots, and project all snapshots on them."""
    matrix, truncation = Preprocessed(data, weighting, mode_options.stride), mode_options.truncation
    svd = temporal_factors(matrix, truncation, mode_options.accuracy)
    shape = data.layout.row_count, len(svd.temporal)
    sigma = svd.values[: numerical_rank(svd.values, svd.size, shape, data.dtype)]
    count, warnings = truncation.of_resolved(sigma, svd.totals)
    spatial, moments = svd.product or matrix.times(svd.temporal[:, :count])
    spatial, temporal = spatial[:count], svd.temporal[:, :count]
    if matrix.stride > 1:  # the error of skipping snapshots is left to a sample
        temporal = matrix.coefficients(spatial, moments)
        return Decomposition.of(matrix, spatial, temporal, moments, warnings)
    spare = slice(count, min(count + SPARE_MODES, len(sigma)))
    shortfall = np.zeros(count) if svd.shortfall is None else svd.shortfall[:count]
    return replace(
        Decomposition.of(matrix, spatial, temporal, moments, warnings),
        is_projection=svd.is_projection and data.fill is None,
        is_orthogonal=data.fill is None,
        check=EnergyCheck(shortfall, svd.temporal[:, spare] * sigma[spare]),
    )


def temporal_factors(
    matrix: Preprocessed, truncation: Truncation, accuracy: float | None
) -> TemporalFactors:
    """Take the quickest method that resolves the modes asked for.

    Block Krylov iteration is tried for many snapshots, then the method of snapshots. Blocked QR,
    which keeps every digit, comes last.
    """
    data, (rows, columns), modes = matrix.data, matrix.shape, truncation.modes
    if data.span is not None:  # the best vectors within it
        span = data.span[:, int(matrix.weighting.subtract_mean) :]
        gram, moments = matrix.gram_within(span, precise=True)
        values, rotation = factors.rayleigh_ritz(gram)
        # What was dropped on the way was no stronger than the weakest vector.
        shortfall = (values[-1] / (values + 1e-300)) ** 3 * (data.span.shape[1] < columns)
        size = math.sqrt(matrix.weighting.energy(moments.squares))
        totals = matrix.totals(moments, truncation)
        return TemporalFactors(values, span @ rotation, size, totals, shortfall)
    width = block_size(modes or 8, accuracy)
    if (modes or accuracy) and 4 * width < min(columns, rows):
        # The Gram matrix costs its product and its eigenproblem, and only one pass.
        cost = columns * (1 + 6 * columns / rows)
        is_long = min(cost / data.pass_cost, 2 * columns) > _KRYLOV_COST * max(width, 16)
        is_long |= accuracy is not None and cost > _ESTIMATE_COST * width
        has_room = data.has_whole_rows and 24 * columns**2 <= max(data.memory_limit, 64e6)
        if is_long or not has_room:
            iterated = by_krylov(matrix, truncation, accuracy)
            if iterated is not None and (accuracy or _resolves(iterated, truncation, data.dtype)):
                return iterated
    require_memory(
        10 * 8 * data.layout.snapshot_count * min(columns, rows),
        "The SVD with all sensors",
        "Give a sensor count, or raise snapshot_stride.",
        data.source.memory_limit,
    )
    if columns <= rows:
        gram, size = matrix.gram()
        with one_blas_thread() if columns < 400 else nullcontext():
            by_gram = _of_all(*factors.rayleigh_ritz(gram, is_graded=False), size)
        if _resolves(by_gram, truncation, np.dtype(float)):
            return by_gram
    factor, size = matrix.triangular_factor()
    needed = None if truncation.energy else modes and modes + SPARE_MODES
    return _of_all(*factors.wide_svd(factor, needed)[1:], size)


def _of_all(values: Array, temporal: Array, size: float) -> TemporalFactors:
    """Add the totals, which all the modes together give."""
    moving = np.square(temporal - temporal.mean(axis=0)).sum(axis=0) @ values**2
    return TemporalFactors(values, temporal, size, Totals(float(values @ values), moving))


def _resolves(squared: TemporalFactors, truncation: Truncation, dtype: np.dtype[Any]) -> bool:
    """Tell whether the needed singular values are large enough to be taken from their squares.

    Squaring loses the weak modes. The first mode that is left out counts too, as it sets the error.
    """
    weakest = squared.values[: truncation.count(squared.values, squared.totals) + 1][-1]
    return bool(weakest > _RESOLVED[dtype.itemsize] * squared.size)

"""The exact SVD, in which every row is a sensor."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import numpy as np

from ...machine import require_memory
from ...snapshots import Matrix
from ...threads import one_blas_thread
from .. import factors
from .krylov import TemporalFactors, block_size, by_krylov
from .modes import Decomposition, ModeOptions
from .preprocessed import Preprocessed
from .truncation import Truncation, numerical_rank
from .weighting import Weighting

_KRYLOV_COST = 35  # products with the data that it takes, weighed against the Gram matrix's pace
_RESOLVED = {4: 3e-3, 8: 1e-5}  # by the size of the type: a singular value over the data's norm


def exact_svd(data: Matrix, mode_options: ModeOptions, weighting: Weighting) -> Decomposition:
    """Compute the leading modes of the kept snapshots, and project all snapshots on them."""
    matrix, truncation = Preprocessed(data, weighting, mode_options.stride), mode_options.truncation
    sigma, temporal, size, product = _temporal_factors(matrix, truncation)
    count, warnings = truncation.of_resolved(sigma[: numerical_rank(sigma, size, data.dtype)])
    spatial, moments = product or matrix.times(temporal[:, :count])
    spatial, temporal = spatial[:count], temporal[:, :count]
    if matrix.stride > 1:
        temporal = matrix.coefficients(spatial, moments)
    return Decomposition.of(matrix, spatial, temporal, moments, warnings)


def _temporal_factors(matrix: Preprocessed, truncation: Truncation) -> TemporalFactors:
    """Take the quickest method that resolves the modes asked for.

    Block Krylov iteration is tried for many snapshots, then the method of snapshots. Blocked QR,
    which keeps every digit, comes last.
    """
    data, (rows, columns), modes = matrix.data, matrix.shape, truncation.modes
    if data.span is not None:  # the best vectors within it
        span = data.span[:, int(matrix.weighting.subtract_mean) :]
        gram, size = matrix.gram_within(span, precise=True)
        values, rotation = factors.rayleigh_ritz(gram)
        return TemporalFactors(values, span @ rotation, size)
    if modes is not None and 4 * block_size(modes) < min(columns, rows):
        # The Gram matrix costs its product and its eigenproblem, and only one pass.
        cost = columns * (1 + 6 * columns / rows) / data.pass_cost
        is_long = min(cost, 2 * columns) > _KRYLOV_COST * max(block_size(modes), 16)
        has_room = data.has_whole_rows and 24 * columns**2 <= max(data.memory_limit, 64e6)
        if is_long or not has_room:
            iterated = by_krylov(matrix, modes)
            if iterated is not None and _resolves(iterated, truncation, data.dtype):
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
            by_gram = TemporalFactors(*factors.rayleigh_ritz(gram, is_graded=False), size)
        if _resolves(by_gram, truncation, np.dtype(float)):
            return by_gram
    factor, size = matrix.triangular_factor()
    return TemporalFactors(*factors.wide_svd(factor, modes)[1:], size)


def _resolves(squared: TemporalFactors, truncation: Truncation, dtype: np.dtype[Any]) -> bool:
    """Tell whether the needed singular values are large enough to be taken from their squares.

    Squaring loses the weak modes. The first mode that is left out counts too, as it sets the error.
    """
    weakest = squared.values[: truncation.count(squared.values) + 1][-1]
    return bool(weakest > _RESOLVED[dtype.itemsize] * squared.size)

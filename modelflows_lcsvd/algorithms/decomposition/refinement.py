"""The cut after the pass: all the sensors' temporal vectors go through it, and the best stay."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Moments
from .. import factors
from .preprocessed import Preprocessed
from .truncation import Truncation

# A product of more than this share of the data is not held: that saves memory, and costs a pass.
_HELD_SHARE = 0.08


def best_product(
    matrix: Preprocessed, right: Array, truncation: Truncation, refine: bool
) -> tuple[Array, Moments, Array]:
    """Multiply by as few of the vectors ``right``, (kept snapshots, width), as ``truncation`` asks.

    With ``refine`` they are first turned to the right singular vectors of ``A @ right``, which is a
    Rayleigh-Ritz step. Return ``matrix.times(right @ Z)`` and that choice Z, (width, count). It
    takes one pass if ``A @ right`` is small enough to hold, and two otherwise.
    """
    data, width = matrix.data, right.shape[1]
    size = width * matrix.shape[0] * data.dtype.itemsize
    is_held = width <= _HELD_SHARE * data.layout.snapshot_count and size <= data.memory_limit / 4
    if is_held:
        product, moments = matrix.times(right)
        gram = matrix.weighting.gram(product)
    else:
        gram, moments = matrix.gram_within(right)
    values, rotation = (
        factors.rayleigh_ritz(gram) if refine else (np.sqrt(gram.diagonal()), np.eye(width))
    )
    rotation = rotation[:, : truncation.count(values, matrix.totals(moments, truncation))]
    if is_held:
        return rotation.T.astype(data.dtype) @ product, moments, rotation
    return (*matrix.times(right @ rotation), rotation)

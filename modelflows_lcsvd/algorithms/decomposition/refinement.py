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

    The leading ones, or all with ``refine``, are turned to the right singular vectors of their
    product: a Rayleigh-Ritz step. Return ``matrix.times(right @ Z)`` and Z, (width, count). It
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
    totals = matrix.totals(moments, truncation)
    used = width if refine else truncation.count(np.sqrt(gram.diagonal()), totals)
    values, rotation = factors.rayleigh_ritz(gram[:used, :used])
    rotation = np.pad(rotation[:, : truncation.count(values, totals)], ((0, width - used), (0, 0)))
    if is_held:
        return rotation.T.astype(data.dtype) @ product, moments, rotation
    return (*matrix.times(right @ rotation), rotation)

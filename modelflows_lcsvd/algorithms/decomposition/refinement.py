"""Refined lcSVD: all the sensors' temporal vectors go through the pass, and the cut comes after."""

from __future__ import annotations

from ...snapshots import Array, Moments
from .. import factors
from .preprocessed import Preprocessed

# A product of more than this share of the data is not held: that saves memory, and costs a pass.
_HELD_SHARE = 0.08


def refined_product(matrix: Preprocessed, right: Array, count: int) -> tuple[Array, Moments, Array]:
    """Multiply by the ``count`` combinations of ``right`` that capture the most energy.

    This is a Rayleigh-Ritz step. ``right`` is (kept snapshots, width), and the combinations Z,
    (width, count), are the leading right singular vectors of ``A @ right``. Return
    ``matrix.times(right @ Z)`` and Z. It takes one pass if ``A @ right`` is small enough to hold,
    and two otherwise.
    """
    data, width = matrix.data, right.shape[1]
    size = width * matrix.shape[0] * data.dtype.itemsize
    if width <= _HELD_SHARE * data.layout.snapshot_count and size <= data.memory_limit / 4:
        product, moments = matrix.times(right)
        rotation = factors.rayleigh_ritz(matrix.weighting.gram(product))[1][:, :count]
        return rotation.T.astype(data.dtype) @ product, moments, rotation
    rotation = factors.rayleigh_ritz(matrix.gram_within(right)[0])[1][:, :count]
    return (*matrix.times(right @ rotation), rotation)

"""Choose the rounding step, and the modes that are worth their bits, for an allowed error.

The transforms are orthonormal, so the squared error is that of the coefficients. One step for all
gives the fewest bits (Gersho and Gray, Vector Quantization and Signal Compression, chapter 8).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...snapshots import Array

_ROUNDS_UP = 0.6  # a fraction above this does: zeros are cheap, so small values lean to them
_ERROR_PER_BIT = 0.13  # in steps squared: what one more bit saves, at the best allocation
_BITS_TO_PLACE = 5  # for the sign and the place of a coefficient that is not zero
_SHIFT = 17  # bits of a float32 that are dropped, which leaves 64 bins to the octave
_LOWEST, _HIGHEST = (int(np.float32(size).view("i4")) >> _SHIFT for size in (2.0**-44, 2.0))
_BINS = np.arange(_LOWEST, _HIGHEST + 1, dtype="i4")
_SIZES = ((_BINS << _SHIFT) + (1 << _SHIFT - 1)).view("f4").astype(float)


def rounded(values: Array, step: float, dtype: np.dtype) -> Array:
    """Return whole numbers of steps."""
    return np.copysign(np.abs(values) / step + (1 - _ROUNDS_UP), values).astype(dtype)


def histogram(coefficients: Array, norm: float) -> Array:
    """Count the coefficients by their size over the data's ``norm``."""
    bins = np.abs(coefficients / norm, dtype="f4", casting="same_kind").ravel().view("i4") >> _SHIFT
    return np.bincount(np.clip(bins - _LOWEST, 0, len(_BINS) - 1), minlength=len(_BINS))


class Rounding(NamedTuple):
    step: float  # over the data's norm
    kept: Array  # the numbers of the modes
    error: float  # squared, over the data's


def _rounding(counts: Array, energies: Array, step: float) -> Rounding:
    sizes = _SIZES / step
    levels = np.floor(sizes + 1 - _ROUNDS_UP)
    usual = (_ROUNDS_UP**3 + (1 - _ROUNDS_UP) ** 3) / 3  # where a bin is as wide as a step
    errors = counts @ np.where(sizes < 7 + _ROUNDS_UP, np.square(sizes - levels), usual) * step**2
    bits = counts @ np.where(levels > 0, np.log2(levels + 1) + _BITS_TO_PLACE, 0)
    is_kept = errors + _ERROR_PER_BIT * step**2 * bits < energies
    is_kept[0] = True
    return Rounding(step, np.flatnonzero(is_kept), np.where(is_kept, errors, energies).sum())


def coarsest_rounding(counts: Array, energies: Array, allowed: float) -> Rounding:
    """Return the largest step whose squared error is within ``allowed``.

    ``counts`` holds each mode's histogram, of its spatial and its temporal coefficients together.
    """
    low, high = _SIZES[0], 1.0
    for _ in range(20):
        middle = (low * high) ** 0.5
        is_within = _rounding(counts, energies, middle).error <= allowed
        low, high = (middle, high) if is_within else (low, middle)
    return _rounding(counts, energies, low)

"""Handle complex arrays that are real but for rounding, as an inverse FFT leaves them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..snapshots import Array, Region
from ..snapshots.sources import chunk_shape, whole

_ROUNDING = 1e-6  # the largest imaginary part, over the largest real one
_SLAB_VALUES = 1 << 21


def is_real_but_for_rounding(array: Any) -> bool:
    length, *rest = array.shape or (0,)
    step, largest = max(_SLAB_VALUES // max(math.prod(rest), 1), 1), np.zeros(2)
    for start in range(0, length, step):
        slab = np.asarray(array[(slice(start, min(start + step, length)), *whole(rest))])
        sizes = [np.fmax.reduce(np.abs(part), None, initial=0) for part in (slab.real, slab.imag)]
        largest = np.maximum(largest, sizes)
    return bool(largest[1] < _ROUNDING * largest[0])


class _RealPart:
    def __init__(self, array: Any) -> None:
        self.array, self.shape, self.chunks = array, array.shape, chunk_shape(array)
        self.dtype = np.empty(0, array.dtype).real.dtype

    def __getitem__(self, region: Region) -> Array:
        return np.ascontiguousarray(self.array[region].real)


def real_part(array: Any) -> Any:
    """Return the real part of an array, without loading one that is on disk."""
    if isinstance(array, np.ndarray):
        return np.ascontiguousarray(array.real)
    return array.real if hasattr(array, "real") else _RealPart(array)

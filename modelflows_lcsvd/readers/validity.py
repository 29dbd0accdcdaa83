"""The flags by which PIV programs mark a vector as bad, in columns of text or in arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Callable

import numpy as np

from ..snapshots import Array, Region
from ..snapshots.sources import Stored, chunk_shape, is_dask

_PIVVIEW_BAD = 2 | 4 | 8  # its bits for masked, no result and disabled; 0 is inactive

# Each names its flags, and tells from them where a vector is bad.
_RULES: dict[tuple[str, ...], Callable[..., Array]] = {
    ("isvalid",): lambda valid: valid == 0,  # DaVis
    ("chc",): lambda choice: (choice < 0) | ((choice == 0) & (choice > 0).any()),  # Insight, PIVPy
    # OpenPIV. In older files a lone mask marks vectors that were replaced, and those are data.
    ("mask", "flags"): lambda mask, flags: mask != 0,
    ("isnan",): lambda gap: gap != 0,  # PIVlab's Tecplot files
    ("piv_flags",): lambda bits: (bits == 0) | (np.nan_to_num(bits).astype(int) & _PIVVIEW_BAD > 0),
    ("vtkvalidpointmask",): lambda valid: valid == 0,  # ParaView
    **{
        (name,): lambda kind: kind == 0  # PIVlab
        for name in ("vector type", "typevector", "typevector_original", "typevector_filtered")
    },
}
FLAG_NAMES = frozenset(name for names in _RULES for name in names)


def _stand_out(is_flagged: Array, values: Array) -> bool:
    """Tell whether flagged values are unlike their neighbours, and so were never replaced."""
    for axis in np.flatnonzero(np.array(values.shape) > 2):
        steps = np.abs(np.diff(values, axis=axis, prepend=np.nan, append=np.nan))
        steps = np.moveaxis(steps, axis, 0)
        nearest = np.moveaxis(np.fmin(steps[:-1], steps[1:]), 0, axis)
        flagged, others = (nearest[(is_flagged == kind) & (nearest >= 0)] for kind in (True, False))
        if len(flagged) and len(others) and np.median(flagged) > 3 * np.quantile(others, 0.75):
            return True
    return False


def rejected(flags: Mapping[str, Array], components: Sequence[Callable[[], Array]]) -> Array:
    """Mark the bad vectors. The ``components`` are read only if OpenPIV's flags need them."""
    marks = [
        rule(*(flags[name] for name in names))
        for names, rule in _RULES.items()
        if flags.keys() >= set(names)
    ]
    is_flagged = flags.get("flags", np.zeros(0)) > 0
    if is_flagged.any() and any(_stand_out(is_flagged, read()) for read in components):
        marks.append(is_flagged)
    return np.asarray(np.any(marks, axis=0))


class _Blanked:
    def __init__(self, array: Any, is_bad: Array) -> None:
        self.array, self.is_bad = array, is_bad
        self.shape, self.chunks = array.shape, chunk_shape(array)
        self.dtype = np.result_type(array.dtype, np.float32)

    def __getitem__(self, region: Region) -> Array:
        return np.where(self.is_bad[region], self.dtype.type(np.nan), self.array[region])


def blanked(stored: Stored, is_bad: Array) -> Stored:
    """Return the array with NaN at the bad vectors, without loading one that is on disk."""
    lazy = _Blanked(stored.array, is_bad.transpose(stored.order))
    is_at_hand = isinstance(stored.array, np.ndarray) or is_dask(stored.array)
    return Stored(lazy[(slice(None),)] if is_at_hand else lazy, stored.order)

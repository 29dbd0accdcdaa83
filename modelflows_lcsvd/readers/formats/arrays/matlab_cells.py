"""Join cell and struct arrays of like matrices into one array: frames, components, or both."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ....snapshots import Array
from ....text import shape_text
from ...contents import Variable, direction_of

_MOST_COMPONENTS = 4


def _is_cell(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype.kind == "O"


def with_logicals(array: Array) -> Array:
    """Restore logicals, which SciPy gives as uint8: a mask must not compete with the data."""
    return array.view(bool) if array.dtype == np.uint8 and array.max() <= 1 else array


class CellArray:
    """This class gathers a workspace's cell arrays, whose meaning may depend on its times."""

    def __init__(self, arrays: list[Variable], others: dict[str, str]) -> None:
        self.arrays, self.others = arrays, others
        self.short: list[Variable] = []  # of two or three entries, which may be components

    def add(self, name: str, cells: Array) -> None:
        """Join the cells into one array, or list them in ``others`` if that is not possible."""
        cells = np.squeeze(cells)
        if cells.ndim == 1 and all(_is_cell(c) and c.size == cells[0].size for c in cells):
            cells = np.squeeze(np.stack([inner.ravel(order="F") for inner in cells]))
        if cells.ndim == 2 and cells.shape[0] > cells.shape[1]:
            cells = cells.T
        frames = list(cells.flat)
        if not frames or not all(
            type(frame) is np.ndarray
            and frame.dtype.kind in "fiubc"
            and frame.size
            and frame.shape == frames[0].shape
            for frame in frames
        ):
            self.others[name] = "a cell array"
            return
        if all(np.array_equal(frame, frames[0]) for frame in frames):
            # A grid that is repeated for each frame.
            self.arrays.append(Variable.of(name, with_logicals(frames[0])))
            return
        joined = with_logicals(np.stack([np.squeeze(frame) for frame in frames]))
        if cells.ndim == 1:
            self.arrays.append(Variable.of(name, np.moveaxis(joined, 0, -1)))
            if len(frames) <= 3 and joined.ndim > 2 and not direction_of(name):
                self.short.append(self.arrays[-1])
        elif joined.ndim == 1:  # a matrix of single numbers
            self.arrays.append(Variable.of(name, joined.reshape(cells.shape)))
        elif cells.ndim == 2 and len(cells) <= min(_MOST_COMPONENTS, cells.shape[1] - 1):
            joined = np.moveaxis(joined.reshape(cells.shape + joined.shape[1:]), 1, -1)
            self.arrays.append(Variable.of(name, joined, axes=f"c{'?' * (joined.ndim - 2)}t"))
        else:
            self.others[name] = (
                f"a {shape_text(cells.shape)} cell array that does not show which way time runs "
                "(join it with cat)"
            )

    def settle(self, instant: bool) -> list[str]:
        """Mark the cells whose entries are components. Return warnings where that is a guess."""
        time_arrays = [a for a in self.arrays if direction_of(a.name) == "t" and a.rank == 1]
        counts, warnings = {max(time_array.shape) for time_array in time_arrays}, []
        for cell in self.short:
            *entry, count = cell.shape
            if count in counts or cell.dtype.kind == "b":
                continue
            axes = "?" * len(entry) + "c"
            if not counts & set(entry) and not instant:
                if len(entry) < 3:
                    continue  # a few frames, as PIVlab saves them
                axes = axes[1:-1] + "tc"
                warnings.append(
                    f"The {count} cells of '{cell.name}' are taken for components, each with time "
                    "last, unless axes is set. If they are instants, set axes to yxzt."
                )
            self.arrays[self.arrays.index(cell)] = replace(cell, axes=axes)
        return warnings

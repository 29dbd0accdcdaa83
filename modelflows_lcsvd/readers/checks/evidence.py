"""The evidence on a layout is what the file and the user stated, and a small sample of values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Layout
from ...snapshots.cleaning import missing
from ...snapshots.sources import Stacked, chunk_shape, in_memory, is_dask, reading_data

FEW = 12  # so many columns or runs, at most, are too few for a line of a grid
_SAMPLE_VALUES = 12_000  # about so many: more is surer, and slows every run on a bare array


class Doubt(NamedTuple):
    """A doubt is a sign against the layout, with the option that settles it."""

    sign: str
    option: str
    way_out: str
    likelier_axes: str = ""
    settles: bool = False  # it is proof enough alone

    @property
    def warning(self) -> str:
        return f"The layout is a guess, and {self.sign}. {self.way_out}"


class Sample(NamedTuple):
    """Along each axis the sample holds pairs of neighbours, so that it shows steps too."""

    values: Array  # in the order of the layout's axes, with NaN where there is no data
    indices: list[Array]

    def steps(self, axis: int) -> Array:
        return np.diff(self.values, axis=axis).compress(np.diff(self.indices[axis]) == 1, axis)


@dataclass(frozen=True, eq=False)
class Evidence:
    layout: Layout
    array: Any  # in the stored order
    marker: float | None
    stated: frozenset[str]  # the axes that the file or the user named
    are_points_chosen: bool  # by the user
    fitted: Mapping[str, int]  # coordinates that were placed by their length alone, and their ranks
    unplaced: Mapping[str, tuple[int, ...]]  # the shapes of those that fit nowhere
    times: Array | None  # as the file has them, even if they do not rise
    headings: Sequence[str]  # of a table's columns
    heading_axis: str
    file_names: Sequence[str]  # of a series

    @property
    def is_time_known(self) -> bool:
        return "t" in self.stated or ("t" in self.fitted and not self.time_ties)

    @property
    def time_ties(self) -> list[int]:
        """List the other guessed axes that an array of times would fit as well."""
        layout = self.layout
        return [
            number
            for number, (axis, length) in enumerate(zip(layout.axes, layout.shape))
            if axis not in self.stated | {"t"} and length == layout.snapshot_count
            if "t" in self.fitted and "t" not in self.stated and self.fitted.get(axis, 1) == 1
        ]

    def with_time_on(self, axis: int) -> str:
        """Return the axes with time at that place, and the others in their present order."""
        others = self.layout.space_axes
        return others[:axis] + "t" + others[axis:]

    @cached_property
    def sample(self) -> Sample | None:
        """Return None where a sample would cost a read of much of the file."""
        layout, array = self.layout, self.array
        shape = layout.lengths(layout.stored_axes)
        count = round(_SAMPLE_VALUES ** (1 / max(sum(length > 4 for length in shape), 1)))
        if in_memory(array):
            indices = [_spread(length, count) for length in shape]
            values = _take(array, indices)
        elif is_dask(array) or max(chunk_shape(array)) > 1:
            return None
        else:  # a block in the middle, since scattered values would take a seek each
            region = tuple(slice(max(n - count, 0) // 2, min((n + count) // 2, n)) for n in shape)
            indices = [np.arange(part.start, part.stop) for part in region]
            with reading_data():
                values = np.asarray(array[region])
        values = values.astype(float)
        values[missing(values, self.marker) | ~(np.abs(values) < 1e150)] = np.nan
        order = [layout.stored_axes.index(axis) for axis in layout.axes]
        return Sample(values.transpose(order), [indices[axis] for axis in order])


def _spread(length: int, count: int) -> Array:
    """Return about ``count`` indices: both ends, where labels are kept, and pairs between."""
    if length <= count + 4:
        return np.arange(length)
    firsts = np.linspace(0, length - 2, max(count // 2, 3)).astype(int)
    return np.unique(np.concatenate([firsts, firsts + 1, np.arange(count // 8)]))


def _take(array: Any, indices: list[Array]) -> Array:
    if isinstance(array, np.ndarray):
        return array[np.ix_(*indices)]
    if isinstance(array, Stacked):
        return np.stack([_take(array.parts[number], indices[1:]) for number in indices[0]])
    return array[tuple(slice(0, length) for length in array.shape)][np.ix_(*indices)]

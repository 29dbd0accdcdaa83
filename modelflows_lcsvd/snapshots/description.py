"""What was loaded: where its values lie, and what its axes mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .layout import Array, Layout
from .sources import joined, picked, reading_data, whole


@dataclass(frozen=True, eq=False, repr=False)
class Snapshots:
    """Data as :func:`load` has understood it.

    ``shape``, ``axes``, ``components``, ``coordinates`` and ``notes`` describe it, and
    ``numpy.asarray`` gives its values. The other attributes are private.
    """

    array: Any  # in layout.stored_axes order
    layout: Layout
    dtype: np.dtype[Any]  # in which it is computed
    marker: float | None = None  # that stands for a missing value
    notes: tuple[str, ...] = ()  # how it was read, and why
    warnings: tuple[str, ...] = ()
    memory_limit: int | None = None  # bytes
    scheduler: str | None = None  # Dask's
    origin: Any = None  # what it was read from and how, in its reader's own terms
    numbers: Any = None  # of its snapshots, among all that they were chosen from
    doubted_options: tuple[str, ...] = ()  # that would settle the doubts about its layout
    is_time_a_guess: bool = False  # which neither the file nor the values confirm
    disorder: str = ""  # where the times that it states fail to rise

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    @property
    def axes(self) -> str:
        return self.layout.axes

    @property
    def components(self) -> tuple[str, ...]:
        return self.layout.components

    @property
    def coordinates(self) -> dict[str, Array]:
        return self.layout.coordinates

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.array.dtype.itemsize

    @property
    def time_axis(self) -> int:
        """Return the place of time among the axes of ``array``."""
        return self.layout.stored_axes.index("t")

    def __repr__(self) -> str:
        return f"Snapshots(shape={self.shape}, axes={self.axes!r}, components={self.components})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        with reading_data():
            stored = self.array[whole(self.array.shape)]
        stored = np.asarray(stored, dtype=dtype)
        values = stored.transpose([self.layout.stored_axes.index(axis) for axis in self.axes])
        return values.copy() if copy else values

    def remarked(self, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> Snapshots:
        return replace(self, notes=(*self.notes, *notes), warnings=(*self.warnings, *warnings))

    def during(self, instants: Array) -> Snapshots:
        """Return the snapshots at some ascending instants."""
        shape = tuple(len(instants) if a == "t" else n for a, n in zip(self.axes, self.shape))
        times = None if self.layout.times is None else self.layout.times[instants]
        return replace(
            self,
            array=picked(self.array, self.time_axis, instants),
            layout=replace(self.layout, shape=shape, times=times),
        )

    def without(self, instants: Sequence[int]) -> Snapshots:
        """Leave some instants out. The others keep their times, or else their places as times."""
        kept = np.delete(np.arange(self.layout.snapshot_count), instants)
        rest = self.during(kept)
        starts = np.searchsorted(kept, self.layout.starts).tolist()
        ends = [*starts[1:], len(kept)]
        conditions = {n: a for n, a, b in zip(self.layout.conditions, starts, ends) if a < b}
        layout = replace(rest.layout, conditions=conditions)
        if layout.times is None and np.ptp(kept) >= len(kept):
            labels = {**layout.labels, "t": "snapshot"}
            layout = replace(layout, times=kept.astype(float), labels=labels)
        return replace(rest, layout=layout, numbers=self.numbers[kept])

    def with_components(self, numbers: Sequence[int]) -> Snapshots:
        layout, axis = self.layout, self.layout.stored_axes.index("c")
        shape = tuple(len(numbers) if a == "c" else n for a, n in zip(self.axes, self.shape))
        names = tuple(self.components[number] for number in numbers)
        file_names = tuple(layout.file_names[number] for number in numbers)
        return replace(
            self,
            array=joined([picked(self.array, axis, np.array([n])) for n in numbers], axis),
            layout=replace(layout, shape=shape, components=names, renamed_from=file_names),
        )

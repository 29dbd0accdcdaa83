"""Say what each axis of the data means, and map a field to the rows of the snapshot matrix."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .components import directions_of, is_scalar, velocity_among

Array = NDArray[Any]
_EVEN = 0.05  # of a step: what rounded times and a wandering clock may add


def even_step(times: Array) -> float | None:
    """Return the step of evenly spaced times, or None. Calendar months count as even."""
    steps = np.diff(times)
    if not len(steps) or not steps.min() > 0:
        return None
    days = 31 * steps / steps.max()
    are_months = (np.abs(days - days.round()) < 1e-4).all() and days.min() > 27.5
    is_even = np.abs(steps / np.median(steps) - 1).max() <= _EVEN
    return float(steps.mean()) if is_even or are_months else None


@dataclass(frozen=True, eq=False)
class Layout:
    """This describes the shape of the data as its owner sees it, and as it lies in storage.

    A *point* is a flat C-order index into the grid, the space axes without the components.
    A *row* of the snapshot matrix is one component at one point. Rows follow the storage
    order, so that a block of the matrix is a view of the data and never a copy.
    """

    shape: tuple[int, ...]
    axes: str  # a letter of "cyxzpt" for each axis
    stored_axes: str  # the same letters, slowest first
    components: tuple[str, ...]
    coordinates: dict[str, Array] = field(default_factory=dict)  # broadcast to grid_shape
    labels: dict[str, str] = field(default_factory=dict)  # figure labels of x, y, z and t
    times: Array | None = None
    mesh: Any = None  # a PyVista data set whose points or cells are the grid's points
    latitude: Array | None = None  # in degrees; broadcasts to grid_shape
    on_cells: bool = False  # of the mesh
    conditions: dict[str, int] = field(default_factory=dict)  # each record's first snapshot
    units: dict[str, str] = field(default_factory=dict)  # of the components that name one
    renamed_from: tuple[str, ...] = ()  # the file's names, if the user gave others
    dimensions: tuple[tuple[str, str], ...] = ()  # an axis's letter, and its name in the data
    region: Array | None = None  # (points,): marks the part of the field that the user chose

    def lengths(self, axes: str) -> tuple[int, ...]:
        return tuple(self.shape[self.axes.index(axis)] for axis in axes)

    @cached_property
    def space_axes(self) -> str:
        return self.axes.replace("t", "")

    @cached_property
    def row_axes(self) -> str:
        return self.stored_axes.replace("t", "")

    @cached_property
    def grid_axes(self) -> str:
        return self.space_axes.replace("c", "")

    @cached_property
    def grid_shape(self) -> tuple[int, ...]:
        return self.lengths(self.grid_axes)

    @cached_property
    def row_shape(self) -> tuple[int, ...]:
        return self.lengths(self.row_axes)

    @cached_property
    def point_count(self) -> int:
        return math.prod(self.grid_shape)

    @cached_property
    def row_count(self) -> int:
        return math.prod(self.row_shape)

    @property
    def snapshot_count(self) -> int:
        return self.shape[self.axes.index("t")]

    @cached_property
    def time_step(self) -> float | None:
        """Return the time step, or None if the steps are uneven or there are no times."""
        return None if self.times is None else even_step(self.times)

    @property
    def starts(self) -> Array:
        """Return the first snapshot of each record. Without conditions there is one record."""
        return np.array(list(self.conditions.values()) or [0])

    @property
    def file_names(self) -> tuple[str, ...]:
        """Return the names that the components had when they were read."""
        return self.renamed_from or self.components

    def in_file(self, names: Iterable[str]) -> list[str]:
        """Return the file's name for each name. That of another variable stays as it is."""
        file_names = dict(zip(self.components, self.file_names))
        return [file_names.get(name, name) for name in names]

    @cached_property
    def directions(self) -> dict[int, int]:
        """Return the direction, 0 to 2, of each component that is part of the flow's vector.

        The file's names decide, or else the user's. Two or three nameless components are a vector.
        """
        velocity, count = velocity_among(self.components), len(self.components)
        by_name = directions_of(self.file_names) or directions_of(
            [name if name in velocity else "" for name in self.components]
        )
        are_nameless = all(re.fullmatch(r"[cC]\d", name) for name in self.file_names)
        if by_name or not are_nameless or count not in (2, 3):
            return by_name
        plane = sorted(self.grid_axes) if len(self.grid_axes) == count else "xyz"
        guessed = {
            number: "xyz".index(axis)
            for number, (name, axis) in enumerate(zip(self.components, plane))
            if not is_scalar(name)
        }
        return guessed if len(guessed) > 1 else {}

    @cached_property
    def titles(self) -> tuple[str, ...]:
        """Return the components' names for a figure, with U_y for U:1."""
        return tuple(
            re.sub(r":([012])$", lambda digit: "_" + "xyz"[int(digit[1])], name)
            if f"{name[:-1]}3" not in self.components
            else name
            for name in self.components
        )

    def with_length(self, count: int, times: Array | None) -> Layout:
        """Return the same space at other instants."""
        shape = tuple(count if a == "t" else n for a, n in zip(self.axes, self.shape))
        return replace(self, shape=shape, times=times, conditions={})

    def label_of(self, component: int, quantity: str | None = None) -> str:
        """Return a component's name, or else ``quantity``, with the component's unit if any."""
        text = self.titles[component] if quantity is None else quantity
        unit = self.units.get(self.components[component])
        return f"{text} [{unit}]" if unit else text

    def subscripts(self, points: Array) -> dict[str, Array]:
        return dict(zip(self.grid_axes, np.unravel_index(points, self.grid_shape)))

    def rows_of(self, points: Array) -> Array:
        """Return the rows of each component at ``points``, (components, points)."""
        index = {**self.subscripts(points), "c": np.arange(len(self.components))[:, None]}
        rows = np.ravel_multi_index([index[axis] for axis in self.row_axes], self.row_shape)
        return np.reshape(rows, (len(self.components), len(points)))

    def points_of(self, rows: Array) -> tuple[Array, Array]:
        """Return the component and the point of each row."""
        index = dict(zip(self.row_axes, np.unravel_index(rows, self.row_shape)))
        points = np.ravel_multi_index([index[axis] for axis in self.grid_axes], self.grid_shape)
        return index.get("c", np.zeros(len(rows), int)), np.asarray(points)

    def rows_at(self, numbers: Array) -> Array:
        """Return the rows whose numbers run over the points and then the components."""
        component, points = np.divmod(numbers, self.point_count)
        return self.rows_of(points)[component, np.arange(len(points))]

    def spread_rows(self, count: int) -> Array:
        """Draw up to ``count`` rows, evenly over the field and whatever its order in storage."""
        spots = np.arange(count) + 0.999 * np.random.default_rng(0).random(count)
        numbers = np.unique((spots * self.row_count / count).astype(int))
        return self.rows_at(numbers if count < self.row_count else np.arange(self.row_count))

    def coordinates_of(self, points: Array) -> dict[str, Array]:
        index = np.unravel_index(points, self.grid_shape)
        return {
            name: np.broadcast_to(self.coordinates[name], self.grid_shape)[index]
            for name in sorted(self.coordinates)
        }

    def locations(self, points: Array) -> Array:
        """Return the coordinates of ``points``, (points, directions).

        The index stands in along any axis that has no coordinates.
        """
        known = self.coordinates_of(points)
        if self.grid_axes != "p" or not known:
            known = {**self.subscripts(points), **known}
        return np.stack([known[name] for name in sorted(known)], axis=1).astype(float)

    def to_field(self, by_row: Array, axes: str | None = None) -> Array:
        """View (rows, ...) as (*space, ...), with space in the order of ``axes``."""
        stored = by_row.reshape(self.row_shape + by_row.shape[1:])
        order = [self.row_axes.index(axis) for axis in axes or self.space_axes]
        return stored.transpose(*order, *range(len(order), stored.ndim))

    def from_field(self, field: Array) -> Array:
        """Rearrange (*space,) as (rows,)."""
        return field.transpose([self.space_axes.index(axis) for axis in self.row_axes]).ravel()

    def to_snapshots(self, matrix: Array) -> Array:
        """View a (rows, instants) matrix with the data's axes."""
        return np.moveaxis(self.to_field(matrix), -1, self.axes.index("t"))

    def by_component(self, by_row: Array) -> Array:
        """Rearrange (rows,) as (components, points)."""
        leading = "c" if "c" in self.axes else ""
        return self.to_field(by_row, leading + self.grid_axes).reshape(-1, self.point_count)

    def component_sums(self, by_row: Array) -> Array:
        """Sum (rows,) over the points of each component, in float64, to give (components,)."""
        # One at a time: NumPy is ten times slower at once, where the components run fastest.
        rows, axis = by_row.reshape(self.row_shape), self.row_axes.find("c")
        parts = [rows] if axis < 0 else np.moveaxis(rows, axis, 0)
        return np.array([component.sum(dtype=float) for component in parts])

    def by_row(self, values: Array) -> Array:
        """Rearrange values that broadcast to (components, points) as (rows,)."""
        axes = ("c" if "c" in self.axes else "") + self.grid_axes
        full = np.broadcast_to(values, (len(self.components), self.point_count))
        order = [axes.index(axis) for axis in self.row_axes]
        return full.reshape(self.lengths(axes)).transpose(order).ravel()

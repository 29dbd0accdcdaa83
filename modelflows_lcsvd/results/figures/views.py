"""How a value at each point is drawn: along a line, on a plane of a grid, or as a point cloud."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...snapshots import Array, Layout
from .panels import Frame, Panel, literal, wrapped
from .plots import FieldPlot

_MOST_CELLS = 700  # along a side: a picture has no more pixels
_MOST_MARKERS = 40_000
_MOST_ELONGATED = 20  # beyond this a true aspect ratio leaves nothing to see
_MANY_CELLS = 30_000


def directions(layout: Layout) -> list[str]:
    """The directions in which the points spread, the horizontal one first."""
    if layout.grid_axes == "p":
        return sorted(layout.coordinates) or ["p"]
    return sorted(a for a, n in zip(layout.grid_axes, layout.grid_shape) if n > 1) or [
        layout.grid_axes[0]
    ]


def colours_for(*fields: Array, signed: bool = False) -> dict[str, Any]:
    """A colour map and limits that the fields share; diverging about zero if they change sign."""
    finite = np.concatenate([field[np.isfinite(field)] for field in fields])
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    # One spurious PIV vector must not wash out the rest; the colour bar shows the cut.
    usual = float(np.quantile(np.abs(finite), 0.995)) if finite.size else 0.0
    if 0 < 3 * usual < max(-low, high):
        low, high = max(low, -1.5 * usual), min(high, 1.5 * usual)
    largest = max(-low, high)
    if signed or low < -1e-6 * largest < 1e-6 * largest < high or not largest:
        return {"cmap": "RdBu_r", "vmin": -largest or -1, "vmax": largest or 1}
    return {"cmap": "viridis", "vmin": low, "vmax": high}


@dataclass(frozen=True, eq=False)
class View:
    """A line or a plane of the data. In 3-D it passes through ``point``, or is a projection."""

    layout: Layout
    shown: str  # the horizontal direction, and the vertical one if any
    point: int | None = None

    @classmethod
    def of(cls, layout: Layout, point: int | None = None) -> View:
        return cls(layout, "".join(directions(layout)[:2]), point)

    @property
    def is_line(self) -> bool:
        return len(self.shown) == 1

    @cached_property
    def _depth(self) -> str | None:
        return next((axis for axis in directions(self.layout) if axis not in self.shown), None)

    def along(self, direction: str, points: Array) -> Array:
        known = {**self.layout.subscripts(points), **self.layout.coordinates_of(points)}
        return known[direction]

    def label(self, direction: str) -> str:
        if direction in self.layout.coordinates:
            return literal(self.layout.labels.get(direction, direction))
        return "point" if direction == "p" else f"{direction} index"

    @property
    def place(self) -> str:
        """Which plane this is, for a title."""
        if self._depth is None or self.point is None:
            return ""
        depth = self.along(self._depth, np.array([self.point]))[0]
        return f", {self.label(self._depth)} = {depth:.4g}"

    @cached_property
    def _points(self) -> Array:
        """The points to draw: (rows, columns, depth) on a plane of a grid, else flat."""
        layout = self.layout
        points = np.arange(layout.point_count)
        if self.is_line:
            return points[np.argsort(self.along(self.shown, points), kind="stable")]
        if layout.grid_axes == "p":
            if self._depth is not None and self.point is not None:
                depth = self.along(self._depth, points)
                distance = np.abs(depth - depth[self.point])
                points = points[
                    distance <= np.quantile(distance, min(2 * len(points) ** (-1 / 3), 1))
                ]
            return points[:: -(-len(points) // _MOST_MARKERS)]
        order = [layout.grid_axes.index(axis) for axis in self.shown[::-1]]
        grid = np.moveaxis(points.reshape(layout.grid_shape), order, [0, 1])
        grid = grid.reshape(*grid.shape[:2], -1)
        if self._depth is not None and self.point is not None:
            grid = grid[..., layout.subscripts(np.array([self.point]))[self._depth]]
        return grid[:: -(-grid.shape[0] // _MOST_CELLS), :: -(-grid.shape[1] // _MOST_CELLS)]

    @cached_property
    def places(self) -> list[Array]:
        points = self._points if self._points.ndim == 1 else self._points[..., 0]
        return [self.along(direction, points) for direction in self.shown]

    @cached_property
    def true_aspect(self) -> float | None:
        """Height over width, where both are in one unit and the picture stays legible."""
        if self.is_line:
            return None
        width, height = (float(np.ptp(place)) for place in self.places)
        units = {self.layout.labels.get(axis, "").partition("[")[2][:3] for axis in self.shown}
        if len(units) > 1 or not 0 < height < _MOST_ELONGATED * width < _MOST_ELONGATED**2 * height:
            return None
        return height / width

    @property
    def box(self) -> tuple[float, float]:
        """Of the axes without their labels and colour bar, in inches."""
        if self.is_line:
            return 6.6, 2.4
        aspect = self.true_aspect or 0.4
        width = min(5.8, 4.7 / aspect)
        return width, width * aspect

    @cached_property
    def _plot_key(self) -> Hashable:
        """Parallel planes of a grid have the same places, and so share their plot."""
        digest = hashlib.sha256(b"".join(place.tobytes() for place in self.places)).digest()
        return (*map(self.label, self.shown), self.places[0].shape, digest)

    def select(self, values: Array) -> Array:
        """The values that are drawn. A projection shows the largest along each line of sight."""
        chosen = values[self._points]
        return chosen if chosen.ndim == 1 else np.fmax.reduce(chosen, axis=-1)

    def panel(self, values: Array, title: str, quantity: str, colours: dict[str, Any]) -> Panel:
        """A field and nothing else. For more, call ``draw`` in a panel with axes of its own."""
        if self.is_line:
            return Panel(self.box, lambda axes: self.draw(axes, values, title, quantity, colours))
        return Panel(
            self.box,
            lambda plot: plot.show(self.select(values), title, quantity, colours),
            Frame(self._plot_key, partial(FieldPlot, self), self.places[0].size > _MANY_CELLS),
        )

    def draw(
        self,
        axes: Any,
        values: Array,
        title: str,
        quantity: str,
        colours: dict[str, Any],
        **line: Any,
    ) -> None:
        if not self.is_line:
            FieldPlot(self, axes).show(self.select(values), title, quantity, colours)
            return
        axes.plot(self.places[0], self.select(values), linewidth=1.2, **line)
        axes.set_xlabel(self.label(self.shown))
        axes.set_ylabel(wrapped(quantity, self.box[1]))
        axes.set_title(wrapped(title, self.box[0] - 1), pad=8)
        axes.grid(alpha=0.3)

    def shade(self, axes: Any, inside: Array) -> None:
        """Mark where ``inside`` holds. In a projection: all along the line of sight."""
        covered = self.select(-inside.astype(float)) < 0
        if self.is_line:
            axes.fill_between(
                self.places[0],
                0,
                1,
                where=covered,
                transform=axes.get_xaxis_transform(),
                color="0.5",
                alpha=0.3,
            )
        elif covered.ndim == 1:
            axes.scatter(
                *(place[covered] for place in self.places),
                s=6,
                c="0.4",
                marker="x",
                linewidths=0.5,
            )
        elif covered.any():
            axes.contourf(
                *self.places, covered, levels=[0.5, 1.5], colors=[(1, 1, 1, 0.45)], hatches=["///"]
            )

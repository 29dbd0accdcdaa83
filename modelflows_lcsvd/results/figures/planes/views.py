"""Draw a value at each point along a line, or on a plane of a grid, a mesh or a cloud."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....errors import InputError
from ....snapshots import Array, Layout
from ..panels import Frame, Panel, literal, wrapped
from .motionless import motionless_bodies
from .pixels import Pixels, centres
from .plots import FieldPlot, PlaneAxes
from .unstructured import Unstructured

_MOST_CELLS = 700  # along a side: a picture has no more pixels
_PIXELS_PER_INCH = 180  # of a mesh or a cloud
_MOST_ELONGATED = 20  # beyond this a true aspect ratio leaves nothing to see
_MANY_CELLS = 30_000
_BOTH_SIGNS = 0.3  # of the peak: a weak backflow would waste half of a diverging colour map


def directions(layout: Layout) -> list[str]:
    """Return the directions in which the points spread, the horizontal one first."""
    if layout.grid_axes == "p":
        return sorted(layout.coordinates) or ["p"]
    return sorted(a for a, n in zip(layout.grid_axes, layout.grid_shape) if n > 1) or [
        layout.grid_axes[0]
    ]


def strongest(values: Array) -> int:
    return int(np.nan_to_num(np.abs(values)).argmax())


def planes_through(layout: Layout, point: int | None, motion: Array | None = None) -> list[View]:
    """Return the XY, XZ and YZ views in 3-D, and otherwise the one view that there is."""
    spread = directions(layout)
    pairs = itertools.combinations(spread, min(len(spread), 2))
    return [View(layout, "".join(pair), point, motion) for pair in pairs]


def chosen_views(
    layout: Layout, planes: str | None, point: int | None, motion: Array | None
) -> list[View]:
    """Return the views of checked ``planes`` of a 3-D field, or else those through the point."""
    if planes is None or len(directions(layout)) < 3:
        return planes_through(layout, point, motion)
    views = []
    for axis, _, place in (plane.partition("=") for plane in planes.split(";")):
        view = View(layout, "xyz".replace(axis, ""), point, motion)
        if place:
            depths = view.along(axis, np.arange(layout.point_count))
            low, high = depths.min(), depths.max()
            if not abs(float(place) - (low + high) / 2) <= 0.6 * (high - low):
                raise InputError(
                    f"The plane {axis}={place} lies outside the data, whose {axis} runs from "
                    f"{low:.4g} to {high:.4g}. Choose a place in between."
                )
            view = replace(view, point=int(np.abs(depths - float(place)).argmin()))
        views.append(view)
    return views


def colours_for(*fields: Array, signed: bool = False) -> dict[str, Any]:
    """Choose one colour map and limits for the fields, diverging about 0 if both signs count."""
    finite = np.concatenate([field[np.isfinite(field)] for field in fields])
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    # One spurious PIV vector must not wash out the rest; the colour bar shows the cut.
    usual = float(np.quantile(np.abs(finite), 0.995)) if finite.size else 0.0
    if 0 < 3 * usual < max(-low, high):
        low, high = max(low, -1.5 * usual), min(high, 1.5 * usual)
    largest = max(-low, high)
    if signed or min(-low, high) >= _BOTH_SIGNS * largest:
        return {"cmap": "RdBu_r", "vmin": -largest or -1, "vmax": largest or 1}
    return {"cmap": "viridis", "vmin": low, "vmax": high}


@dataclass(frozen=True, eq=False)
class View:
    """A view is a line or a plane of the data.

    In 3-D it passes through ``point``. Without a point, a grid is projected.
    """

    layout: Layout
    shown: str  # the horizontal direction, and the vertical one if any
    point: int | None = None
    motion: Array | None = None  # (points,): zero where nothing changes, to outline a grid's bodies
    window: Array | None = None  # the bounds of the part to show, if not the whole

    @classmethod
    def of(cls, layout: Layout, point: int | None = None, motion: Array | None = None) -> View:
        return cls(layout, "".join(directions(layout)[:2]), point, motion)

    @property
    def is_line(self) -> bool:
        return len(self.shown) == 1

    @property
    def is_unstructured(self) -> bool:
        return self.layout.grid_axes == "p" and not self.is_line

    @cached_property
    def depth_axis(self) -> str | None:
        return next((axis for axis in directions(self.layout) if axis not in self.shown), None)

    def along(self, direction: str, points: Array) -> Array:
        known = {**self.layout.subscripts(points), **self.layout.coordinates_of(points)}
        return known[direction]

    def places_of(self, points: Array) -> Array:
        """Return where the points appear, as (points, directions shown)."""
        return np.column_stack([self.along(direction, points) for direction in self.shown])

    def contains(self, points: Array) -> Array:
        places = self.places_of(points)
        return np.asarray(((places >= self.bounds[0]) & (places <= self.bounds[1])).all(axis=1))

    def name(self, direction: str) -> str:
        if direction in self.layout.coordinates:
            return self.layout.labels.get(direction, direction)
        return "point" if direction == "p" else f"{direction} index"

    def label(self, direction: str) -> str:
        return literal(self.name(direction))

    @cached_property
    def _depth(self) -> float | None:
        if self.depth_axis is None or self.point is None:
            return None
        if self.is_unstructured and not Unstructured.of(self.layout).is_solid:
            return None
        return float(self.along(self.depth_axis, np.array([self.point]))[0])

    @property
    def place(self) -> str:
        """Say which plane this is, for a title."""
        if self.depth_axis is None or self._depth is None:
            return ""
        # A centre on a plane of symmetry is off it by rounding.
        is_zero = abs(self._depth) < 1e-9 * np.ptp(self.layout.coordinates.get(self.depth_axis, 0))
        return f", {self.label(self.depth_axis)} = {0 if is_zero else self._depth:.4g}"

    @property
    def pixels(self) -> Pixels:
        """Return the map from the points of a mesh or a cloud to this view's pixels."""
        columns, rows = (round(inches * _PIXELS_PER_INCH) for inches in self.box)
        return Unstructured.of(self.layout).pixels(
            self.shown, self._depth, self.bounds, (rows, columns)
        )

    @cached_property
    def _part(self) -> Array | None:
        """Return the bounds of the window, or else of the data's region, if it has any width."""
        if self.window is not None or self.layout.region is None or self.is_line:
            return self.window
        places = self.places_of(np.flatnonzero(self.layout.region))
        bounds = np.array([places.min(axis=0), places.max(axis=0)], float)
        return bounds if np.ptp(bounds, axis=0).all() else None

    @cached_property
    def bounds(self) -> Array:
        """Return the least place in each direction shown, and the greatest."""
        if self._part is not None:
            return self._part
        if self.is_unstructured:
            return Unstructured.of(self.layout).bounds(self.shown)
        return np.array([(place.min(), place.max()) for place in self.places], float).T

    @cached_property
    def points(self) -> Array:
        """Return the points to draw: along a line, or (rows, columns, depth) on a grid's plane."""
        layout = self.layout
        points = np.arange(layout.point_count)
        if self.is_line:
            return points[np.argsort(self.along(self.shown, points), kind="stable")]
        order = [layout.grid_axes.index(axis) for axis in self.shown[::-1]]
        grid = np.moveaxis(points.reshape(layout.grid_shape), order, [0, 1])
        grid = grid.reshape(*grid.shape[:2], -1)
        if self.depth_axis is not None and self.point is not None:
            grid = grid[..., layout.subscripts(np.array([self.point]))[self.depth_axis]]
        return grid[:: -(-grid.shape[0] // _MOST_CELLS), :: -(-grid.shape[1] // _MOST_CELLS)]

    @cached_property
    def places(self) -> list[Array]:
        points = self.points if self.is_line else self.points[..., 0]
        return [self.along(direction, points) for direction in self.shown]

    @cached_property
    def true_aspect(self) -> float | None:
        """Return height over width if both are in one unit and the picture stays legible."""
        if self.is_line:
            return None
        width, height = np.ptp(self.bounds, axis=0).tolist()
        units = {self.layout.labels.get(axis, "").partition("[")[2][:3] for axis in self.shown}
        if len(units) > 1 or not 0 < height < _MOST_ELONGATED * width < _MOST_ELONGATED**2 * height:
            return None
        return height / width

    @property
    def box(self) -> tuple[float, float]:
        """Return the size of the axes without their labels and colour bar, in inches."""
        if self.is_line:
            return 6.6, 2.4
        aspect = self.true_aspect or 0.4
        width = min(5.8, 4.7 / aspect)
        return width, width * aspect

    @property
    def is_tall(self) -> bool:
        """Tell whether, with labels and bar, it is so tall that several look better in a row."""
        return self.box[1] + 0.95 > 0.85 * (self.box[0] + 1.9)

    @cached_property
    def _bodies(self) -> Array | None:
        if self.motion is None or self.is_unstructured:
            return None
        bodies = motionless_bodies(self.select(self.motion))
        return bodies if bodies.any() else None

    @cached_property
    def _plot_key(self) -> Hashable:
        """Return a key by which parallel planes with the same places or holes share a plot."""
        arrays = [self.bounds, self.pixels.nearest < 0] if self.is_unstructured else self.places
        arrays = arrays if self._bodies is None else [*arrays, self._bodies]
        digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
        return (*map(self.label, self.shown), arrays[-1].shape, digest)

    def _new_plot(self, axes: Any) -> FieldPlot:
        horizontal, vertical = self.shown[0], self.shown[1]
        is_depth = self.name(vertical).lower().startswith("depth")
        plane = PlaneAxes(
            box=self.box,
            bounds=self.bounds,
            places=[] if self.is_unstructured else self.places,
            holes=self.pixels.nearest < 0 if self.is_unstructured else None,
            bodies=self._bodies,
            labels=(self.label(horizontal), self.label(vertical)),
            is_to_scale=bool(self.true_aspect),
            runs_downward=is_depth and self.bounds[0, 1] >= 0,
        )
        plot = FieldPlot(plane, axes)
        if self._part is not None:
            axes.set_xbound(*self._part[:, 0])  # unlike limits, bounds keep a depth downward
            axes.set_ybound(*self._part[:, 1])
            axes.set_autoscale_on(False)
        return plot

    def select(self, values: Array) -> Array:
        """Return the values to draw. A projection shows the largest along each line of sight."""
        if self.is_unstructured:
            return self.pixels.sample(values)
        chosen = values[self.points]
        return chosen if chosen.ndim == 1 else np.fmax.reduce(chosen, axis=-1)

    def present(self, values: Array) -> Array:
        """Return the data's values in this view, each once, however large its cell is."""
        if not self.is_unstructured:
            return self.select(values)
        if self._depth is None:
            return values
        seen = np.zeros(len(values) + 1, bool)
        seen[self.pixels.nearest] = True
        return values[seen[:-1]]

    def panel(self, values: Array, title: str, quantity: str, colours: dict[str, Any]) -> Panel:
        """Make a panel of a field alone. To add more, call ``draw`` in a panel with bare axes."""
        if self.is_line:
            return Panel(self.box, lambda axes: self.draw(axes, values, title, quantity, colours))
        is_large = self.is_unstructured or self.places[0].size > _MANY_CELLS
        return Panel(
            self.box,
            lambda plot: plot.show(self.select(values), title, quantity, colours),
            Frame(self._plot_key, self._new_plot, is_large),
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
            self._new_plot(axes).show(self.select(values), title, quantity, colours)
            return
        axes.plot(self.places[0], self.select(values), linewidth=1.2, **line)
        axes.set_xlabel(self.label(self.shown))
        axes.set_ylabel(wrapped(quantity, self.box[1]))
        axes.set_title(wrapped(title, self.box[0] - 1), pad=8)
        axes.grid(alpha=0.3)

    def shade(self, axes: Any, inside: Array) -> None:
        """Shade where ``inside`` holds. In a projection that means all along the line of sight."""
        covered = self.select(-inside.astype(float)) < -0.5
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
        elif covered.any():
            places = centres(self.bounds, covered.shape) if self.is_unstructured else self.places
            axes.contourf(
                *places, covered, levels=[0.5, 1.5], colors=[(1, 1, 1, 0.45)], hatches=["///"]
            )

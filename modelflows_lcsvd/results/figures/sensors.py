"""Plot the positions of the sensors."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...snapshots import Array, Layout
from ..tables import sensor_columns
from .numbering import number_markers
from .panels import Figure, Hover, Panel, literal
from .planes.bodies import draw_body
from .planes.views import View, planes_through, strongest

_MOST_NUMBERED = 60
_CROWD, _CROWD_INCHES = 5, 0.2  # this many markers within this distance leave no room for numbers
_LEAST_ZOOM, _MOST_ZOOM = 1.7, 8


def _close_up(view: View, points: Array) -> Array | None:
    """Return the bounds of a window around the crowded sensors, if it would tell them apart."""
    if view.is_line or view.depth_axis or len(points) > _MOST_NUMBERED:
        return None
    places = np.column_stack([view.along(direction, points) for direction in view.shown])
    size = np.ptp(view.bounds, axis=0)
    inches = places * (view.box / size)
    near = np.linalg.norm(inches[:, None] - inches, axis=2) < _CROWD_INCHES
    crowd = places[near[near.sum(axis=1) >= _CROWD].any(axis=0)]
    if not len(crowd):
        return None
    share = max(1.4 * (np.ptp(crowd, axis=0) / size).max(), 1 / _MOST_ZOOM)
    if share > 1 / _LEAST_ZOOM:
        return None
    low = (crowd.min(axis=0) + crowd.max(axis=0) - share * size) / 2
    low = np.clip(low, view.bounds[0], view.bounds[1] - share * size)
    return np.array([low, low + share * size])


def mark_sensors(
    axes: Any, view: View, points: Array, background: Array, fill: Any, size: float = 30
) -> Any:
    places = [view.along(direction, points) for direction in view.shown]
    places += [background[points]] if view.is_line else []
    return axes.scatter(
        *places, c=fill, s=size, edgecolors="k", linewidths=0.6, zorder=3, clip_on=False
    )


def sensors_figure(
    layout: Layout,
    points: Array,
    background: Array,
    quantity: str,
    mounted: int = 0,
    forbidden: Array | None = None,
) -> Figure:
    """Plot the sensors over a value for each point. In 3-D they are projected on each plane."""
    views = planes_through(layout, strongest(background) if layout.grid_axes == "p" else None)
    columns = sensor_columns(layout, points)
    shown = [name for name in columns if name in layout.coordinates or name.endswith("_index")]
    texts = [
        f"sensor {n}: " + ", ".join(f"{name} = {columns[name][n]:.6g}" for name in shown)
        for n in columns["sensor"]
    ]
    unit, *others = {layout.units.get(name) for name in layout.components}
    quantity = literal(f"{quantity} [{unit}]" if unit and not others else quantity)

    fill = np.array(["gold"] * mounted + ["tab:red"] * (len(points) - mounted))
    window = _close_up(views[0], points)
    in_window = np.full(len(points), window is not None)
    for direction, ends in zip(views[0].shown, () if window is None else window.T):
        in_window &= np.abs(views[0].along(direction, points) - ends.mean()) < np.ptp(ends) / 2

    def draw_background(view: View, axes: Any, title: str) -> None:
        view.draw(axes, background, title, quantity, {"cmap": "Blues", "vmin": 0})
        if view.is_unstructured and view.place:
            draw_body(axes, view, views)
        if forbidden is not None:
            view.shade(axes, forbidden)

    def draw(view: View, axes: Any) -> Hover:
        remarks = [f"{len(points)} sensors"]
        remarks += [f"{mounted} mounted (yellow)"] * bool(mounted)
        remarks += ["forbidden region shaded"] * (forbidden is not None)
        remarks += [f"projected on the {view.shown.upper()} plane{view.place}"] * (len(views) > 1)
        draw_background(view, axes, ", ".join(remarks))
        size = 30 if window is None else 14
        markers = mark_sensors(axes, view, points, background, fill, size)
        if window is not None:
            axes.fill(window[[0, 1, 1, 0], 0], window[[0, 0, 1, 1], 1], fill=False, linewidth=0.8)
        if len(points) <= _MOST_NUMBERED:
            places = np.asarray(markers.get_offsets())
            number_markers(axes, places[~in_window], np.flatnonzero(~in_window))
        return Hover(markers, texts)

    def draw_close_up(window: Array, axes: Any) -> None:
        draw_background(views[0], axes, "The framed part, enlarged")
        markers = mark_sensors(axes, views[0], points[in_window], background, fill[in_window])
        axes.set(xlim=window[:, 0], ylim=window[:, 1])
        number_markers(axes, np.asarray(markers.get_offsets()), np.flatnonzero(in_window))

    panels = [Panel(view.box, partial(draw, view)) for view in views]
    if window is not None:
        panels.append(Panel(views[0].box, partial(draw_close_up, window)))
    return Figure(
        "sensors.png",
        "Sensors",
        "Sensor positions, numbered as in sensors.csv",
        lambda: panels,
        in_a_row=window is not None and views[0].is_tall,
    )

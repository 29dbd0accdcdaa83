"""Plot the positions of the sensors."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...snapshots import Array, Layout
from ...text import counted
from ..tables import sensor_columns
from .allowed import few_allowed_points, mark_allowed
from .numbering import number_markers
from .panels import Figure, Hover, Panel, literal
from .planes.bodies import draw_body
from .planes.views import View, planes_through, strongest
from .windows import window_around, window_on_a_crowd

_MOST_NUMBERED = 60


def _close_up(view: View, points: Array, allowed: Array | None) -> View | None:
    """Enlarge the little that is allowed, or the sensors in it, or else any crowd of sensors."""
    windows = []
    if allowed is not None:
        windows += [window_around(view, part) for part in (np.union1d(allowed, points), points)]
    if len(points) <= _MOST_NUMBERED:
        windows.append(window_on_a_crowd(view, points))
    least = 1e-3 * np.ptp(view.bounds, axis=0)  # sensors in a line of sight have no close-up
    wide = (w for w in windows if w is not None and (np.ptp(w, axis=0) > least).all())
    return next((replace(view, window=window) for window in wide), None)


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
    cut_point = strongest(background) if layout.grid_axes == "p" else None
    views = planes_through(layout, cut_point, motion=background)
    columns = sensor_columns(layout, points)
    shown = [name for name in columns if name in layout.coordinates or name.endswith("_index")]
    texts = [
        f"sensor {n}: " + ", ".join(f"{name} = {columns[name][n]:.6g}" for name in shown)
        for n in columns["sensor"]
    ]
    unit, *others = {layout.units.get(name) for name in layout.components}
    quantity = literal(f"{quantity} [{unit}]" if unit and not others else quantity)

    fill = np.array(["gold"] * mounted + ["tab:red"] * (len(points) - mounted))
    top = np.max(background, where=np.isfinite(background), initial=0)
    colours = {"cmap": "Blues", "vmin": 0, "vmax": float(top)}  # the same in every panel
    allowed = few_allowed_points(views[0], background, forbidden)

    def draw_part(view: View, axes: Any, title: str, is_numbered: Array, size: float) -> Hover:
        view.draw(axes, background, title, quantity, colours)
        if view.is_unstructured and view.place:
            draw_body(axes, view, views)
        if allowed is not None:
            mark_allowed(axes, view, allowed, background)
        elif forbidden is not None:
            view.shade(axes, forbidden)
        seen = np.arange(len(points)) if view.window is None else np.flatnonzero(is_numbered)
        markers = mark_sensors(axes, view, points[seen], background, fill[seen], size)
        if len(points) <= _MOST_NUMBERED:
            number_markers(axes, np.asarray(markers.get_offsets()), seen, is_numbered[seen])
        return Hover(markers, [texts[number] for number in seen])

    def draw_whole(view: View, close_up: View | None, axes: Any) -> Hover:
        remarks = [counted(len(points), "sensor")]
        remarks += [f"{mounted} mounted (yellow)"] * bool(mounted)
        if forbidden is not None:
            remarks.append("forbidden region shaded" if allowed is None else "allowed places green")
        remarks += [f"projected on the {view.shown.upper()} plane{view.place}"] * (len(views) > 1)
        if close_up is None:
            return draw_part(view, axes, ", ".join(remarks), np.ones(len(points), bool), 30)
        x, y = close_up.bounds.T
        axes.fill(x[[0, 1, 1, 0]], y[[0, 0, 1, 1]], fill=False, linewidth=0.8, zorder=2)
        return draw_part(view, axes, ", ".join(remarks), ~close_up.contains(points), 14)

    def draw_close_up(close_up: View, axes: Any) -> Hover:
        return draw_part(close_up, axes, "The framed part, enlarged", close_up.contains(points), 30)

    panels = []
    for view in views:
        close_up = _close_up(view, points, allowed)
        panels.append(Panel(view.box, partial(draw_whole, view, close_up)))
        if close_up is not None:
            panels.append(Panel(view.box, partial(draw_close_up, close_up)))
    return Figure(
        "sensors.png",
        "Sensors",
        "Sensor positions, numbered as in sensors.csv",
        lambda: panels,
        in_a_row=len(views) == 1 and views[0].is_tall,
    )

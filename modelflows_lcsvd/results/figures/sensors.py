"""The figure of the sensors."""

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
    """The sensors over a value for each point; in 3-D, projected on each plane."""
    views = planes_through(layout, strongest(background) if layout.grid_axes == "p" else None)
    columns = sensor_columns(layout, points)
    shown = [name for name in columns if name in layout.coordinates or name.endswith("_index")]
    texts = [
        f"sensor {n}: " + ", ".join(f"{name} = {columns[name][n]:.6g}" for name in shown)
        for n in columns["sensor"]
    ]
    unit, *others = {layout.units.get(name) for name in layout.components}
    quantity = literal(f"{quantity} [{unit}]" if unit and not others else quantity)

    def draw(view: View, axes: Any) -> Hover:
        remarks = [f"{len(points)} sensors"]
        remarks += [f"{mounted} mounted (yellow)"] * bool(mounted)
        remarks += ["forbidden region shaded"] * (forbidden is not None)
        remarks += [f"projected on the {view.shown.upper()} plane{view.place}"] * (len(views) > 1)
        view.draw(axes, background, ", ".join(remarks), quantity, {"cmap": "Blues", "vmin": 0})
        if view.is_unstructured and view.place:
            draw_body(axes, view, views)
        if forbidden is not None:
            view.shade(axes, forbidden)
        fill = ["gold"] * mounted + ["tab:red"] * (len(points) - mounted)
        markers = mark_sensors(axes, view, points, background, fill)
        if len(points) <= _MOST_NUMBERED:
            number_markers(axes, np.asarray(markers.get_offsets()))
        return Hover(markers, texts)

    return Figure(
        "sensors.png",
        "Sensors",
        "Sensor positions, numbered as in sensors.csv",
        lambda: [Panel(view.box, partial(draw, view)) for view in views],
    )

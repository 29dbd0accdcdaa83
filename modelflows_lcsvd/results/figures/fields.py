"""Figures of fields: modes, sensors, error maps and reconstructed instants."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, Callable

import numpy as np

from ...snapshots import Array, Layout
from ..tables import sensor_columns
from .panels import Figure, Hover, Panel, literal
from .views import View, colours_for, directions

MOST_MODE_FIGURES = 50
_MOST_NUMBERED = 60


def _strongest(values: Array) -> int:
    return int(np.nan_to_num(np.abs(values)).argmax())


def _field_figure(
    layout: Layout,
    read: Callable[[], Array],
    title: str,
    quantity: str,
    *,
    name: str,
    section: str,
    is_main: bool,
    signed: bool = False,
    view: View | None = None,
) -> Figure:
    """One field. ``read`` is called when it is drawn, so that no more than one is held."""
    flat = view or View.of(layout)

    def panels() -> list[Panel]:
        values = read()
        own = View.of(layout, _strongest(values)) if len(directions(layout)) == 3 else flat
        colours = colours_for(own.select(values), signed=signed)
        return [own.panel(values, literal(title) + own.place, literal(quantity), colours)]

    return Figure(name, section, title, panels, is_main)


def mode_figures(layout: Layout, modes: Array, valid: Array) -> Iterator[Figure]:
    """``modes`` is (N, rows). In 3-D each is shown in the XY plane where it is strongest."""
    several, view = len(layout.components) > 1, View.of(layout)
    prefix = "XY_" if len(directions(layout)) == 3 else ""

    def read(number: int, component: int) -> Array:
        return np.where(valid, layout.by_component(modes[number])[component], np.nan)

    for number in range(min(len(modes), MOST_MODE_FIGURES)):
        for component, name in enumerate(layout.components):
            stem = f"SVDmodeComp_{component + 1}_" * several + f"ModeNum_{number + 1}"
            yield _field_figure(
                layout,
                partial(read, number, component),
                f"Mode {number + 1}" + f", {name}" * several,
                "amplitude",
                name=f"svd_modes/{prefix}{stem}.png",
                section=f"Mode {number + 1}",
                is_main=False,
                signed=True,
                view=view,
            )


def component_figures(
    layout: Layout, by_row: Array, title: str, quantity: str, stem: str, section: str
) -> Iterator[Figure]:
    for component, (name, values) in enumerate(zip(layout.components, layout.by_component(by_row))):
        yield _field_figure(
            layout,
            partial(np.asarray, values),
            f"{title}, {name}",
            quantity.format(name),
            name=f"{stem}_Comp_{component + 1}.png",
            section=section,
            is_main=True,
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
    spread = directions(layout)
    views = [
        View(layout, "".join(pair)) for pair in itertools.combinations(spread, min(len(spread), 2))
    ]
    columns = sensor_columns(layout, points)
    shown = [name for name in columns if name in layout.coordinates or name.endswith("_index")]
    texts = [
        f"sensor {n}: " + ", ".join(f"{name} = {columns[name][n]:.6g}" for name in shown)
        for n in columns["sensor"]
    ]

    def draw(view: View, axes: Any) -> Hover:
        remarks = [f"{len(points)} sensors"]
        remarks += [f"{mounted} mounted (yellow)"] * bool(mounted)
        remarks += ["forbidden region shaded"] * (forbidden is not None)
        remarks += [f"projected on the {view.shown.upper()} plane"] * (len(views) > 1)
        view.draw(axes, background, ", ".join(remarks), quantity, {"cmap": "Blues", "vmin": 0})
        if forbidden is not None:
            view.shade(axes, forbidden)
        places = [view.along(direction, points) for direction in view.shown]
        places += [background[points]] if view.is_line else []
        fill = ["gold"] * mounted + ["tab:red"] * (len(points) - mounted)
        markers = axes.scatter(
            *places, c=fill, s=30, edgecolors="k", linewidths=0.6, zorder=3, clip_on=False
        )
        if len(points) <= _MOST_NUMBERED:
            _number(axes, places)
        return Hover(markers, texts)

    return Figure(
        "sensors.png",
        "Sensors",
        "Sensor positions, numbered as in sensors.csv",
        lambda: [Panel(view.box, partial(draw, view)) for view in views],
    )


def _number(axes: Any, places: list[Array]) -> None:
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import offset_copy

    outline = [withStroke(linewidth=1.5, foreground="w")]
    beside = offset_copy(axes.transData, axes.figure, 3, 3, "points")
    for number, place in enumerate(zip(*places)):
        axes.text(
            *place, str(number), transform=beside, fontsize=7, path_effects=outline, in_layout=False
        )


def error_map_figure(
    layout: Layout,
    component: int,
    place: tuple[int, int],
    original: Array,
    rebuilt: Array,
    reference: float,
) -> Figure:
    """One component at the point and instant of its largest error."""
    point, instant = place
    view, name = View.of(layout, point), literal(layout.components[component])
    error = np.abs(original - rebuilt) / reference
    where = f"snapshot {instant}{view.place}"

    def both_lines(axes: Any) -> None:
        title = f"Original and reconstruction, {where}"
        view.draw(axes, original, title, name, {}, label="original")
        view.draw(axes, rebuilt, title, name, {}, label="reconstruction", linestyle="--")
        axes.legend()

    def panels() -> list[Panel]:
        limits = {**colours_for(view.select(error)), "cmap": "magma", "vmin": 0}
        title = f"Absolute error, at most {error[point]:.3g}"
        last = view.panel(error, title, r"|error| / $U_\mathrm{ref}$", limits)
        if view.is_line:
            return [Panel(view.box, both_lines), last]
        shared = colours_for(view.select(original), view.select(rebuilt))
        return [
            view.panel(original, f"Original, {where}", name, shared),
            view.panel(rebuilt, "Reconstruction", name, shared),
            last,
        ]

    return Figure(
        f"error_maps/Comp_{component + 1}.png",
        "Errors",
        f"{layout.components[component]} at the snapshot with its largest error",
        panels,
        in_a_row=view.box[1] + 0.95 > 0.85 * (view.box[0] + 1.9),  # tall, with labels and bar
    )

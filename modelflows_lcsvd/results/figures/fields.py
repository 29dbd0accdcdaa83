"""Figures of fields: modes, sensors, error maps and reconstructed instants."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, Callable

import numpy as np

from ...snapshots import Array, Layout
from ..tables import sensor_columns
from .drawing import Figure, Hover, literal
from .views import View, colours_for, directions

MOST_MODE_FIGURES = 50
_MOST_NUMBERED = 60


def _panels(figure: Any, view: View, count: int) -> Any:
    """Tall panels stand side by side, and wide ones above each other."""
    return figure.subplots(*_arrangement(view, count), squeeze=False).ravel()


def _arrangement(view: View, count: int) -> tuple[int, int]:
    return (1, count) if view.size[1] > 0.85 * view.size[0] else (count, 1)


def _size(view: View, count: int) -> tuple[float, float]:
    rows, columns = _arrangement(view, count)
    return columns * view.size[0], rows * view.size[1]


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

    def draw(figure: Any) -> None:
        values = read()
        own = View.of(layout, _strongest(values)) if len(directions(layout)) == 3 else flat
        axes = figure.subplots()
        own.draw(axes, values, literal(quantity), colours_for(own.select(values), signed=signed))
        axes.set_title(literal(title) + own.place)

    return Figure(name, section, title, flat.size, draw, is_main)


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

    def draw(figure: Any) -> list[Hover]:
        from matplotlib.patheffects import withStroke

        hovers = []
        panels = figure.subplots(
            len(views), squeeze=False, height_ratios=[view.size[1] for view in views]
        ).ravel()
        for view, axes in zip(views, panels):
            view.draw(axes, background, quantity, {"cmap": "Blues", "vmin": 0})
            if forbidden is not None:
                view.shade(axes, forbidden)
            places = [view.along(direction, points) for direction in view.shown]
            places += [background[points]] if view.is_line else []
            fill = ["gold"] * mounted + ["tab:red"] * (len(points) - mounted)
            markers = axes.scatter(
                *places, c=fill, s=30, edgecolors="k", linewidths=0.6, zorder=3, clip_on=False
            )
            hovers.append(Hover(markers, texts))
            outline = [withStroke(linewidth=1.5, foreground="w")]
            for number, place in enumerate(zip(*places) if len(points) <= _MOST_NUMBERED else ()):
                axes.annotate(
                    str(number),
                    place,
                    (3, 3),
                    textcoords="offset points",
                    fontsize=7,
                    path_effects=outline,
                ).set_in_layout(False)
            remarks = [f"{len(points)} sensors"]
            remarks += [f"{mounted} mounted (yellow)"] * bool(mounted)
            remarks += ["forbidden region shaded"] * (forbidden is not None)
            remarks += [f"projected on the {view.shown.upper()} plane"] * (len(views) > 1)
            axes.set_title(", ".join(remarks), pad=9)
        return hovers

    size = max(view.size[0] for view in views), sum(view.size[1] for view in views)
    return Figure(
        "sensors.png", "Sensors", "Sensor positions, numbered as in sensors.csv", size, draw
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
    count = 2 if view.is_line else 3

    def draw(figure: Any) -> None:
        panels, where = _panels(figure, view, count), f"snapshot {instant}{view.place}"
        shared = colours_for(view.select(original), view.select(rebuilt))
        view.draw(panels[0], original, name, shared, label="original")
        view.draw(panels[-2], rebuilt, name, shared, label="reconstruction", linestyle="--")
        limits = {**colours_for(view.select(error)), "cmap": "magma", "vmin": 0}
        view.draw(panels[-1], error, r"|error| / $U_\mathrm{ref}$", limits)
        panels[-2].set_title("Reconstruction")
        panels[0].set_title(
            f"{'Original and reconstruction' if view.is_line else 'Original'}, {where}"
        )
        panels[-1].set_title(f"Absolute error, at most {error[point]:.3g}")
        if view.is_line:
            panels[0].legend()

    caption = f"{layout.components[component]} at the snapshot with its largest error"
    return Figure(
        f"error_maps/Comp_{component + 1}.png", "Errors", caption, _size(view, count), draw
    )

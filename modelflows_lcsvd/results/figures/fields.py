"""Plot fields: the modes, the sensors, the error maps and the reconstructed instants."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, Callable

import numpy as np

from ...snapshots import Array, Layout
from .isosurfaces import Scene, has_isosurfaces
from .panels import Figure, Panel, literal
from .planes.views import View, chosen_views, colours_for, directions, strongest
from .sensors import mark_sensors

MOST_MODE_FIGURES = 50
_LEADING_MODES = 6  # through whose peak the planes of a 3-D field pass


def field_panels(
    views: Sequence[View],
    read: Callable[[], Array],
    title: str,
    quantity: str,
    signed: bool = False,
) -> list[Panel]:
    """Make a field's panels. ``read`` is called only now, so that at most one field is held.

    The colours span the whole field, so its slices share them, and a faint one looks faint.
    """
    values = read()
    colours = colours_for(
        values if views[0].depth_axis else views[0].present(values), signed=signed
    )
    return [
        view.panel(values, literal(title) + view.place, literal(quantity), colours)
        for view in views
    ]


def _peak_energy_point(layout: Layout, modes: Array, valid: Array) -> int:
    """Return the valid point with the largest sum of squares over leading modes and components.

    ``modes`` is (N, rows). The first is left out, as it is often the mean.
    """
    leading = modes[1:_LEADING_MODES] if len(modes) > 1 else modes
    energy = sum((layout.by_component(mode) ** 2).sum(axis=0) for mode in leading)
    return strongest(np.where(valid, energy, 0))


def _on_one_scale(
    views: Sequence[View], mode: Callable[[], Array], component: int, title: str, signed: bool
) -> list[Panel]:
    """Make a 3-D mode's panels, on the scale of all its slices and of its whole velocity."""
    fields, velocity = mode(), list(views[0].layout.directions)
    colours = colours_for(
        *fields[velocity if component in velocity else [component]], signed=signed
    )
    return [
        view.panel(fields[component], literal(title) + view.place, "amplitude", colours)
        for view in views
    ]


def _isosurface_panels(scene: Scene, mode: Callable[[], Array], titles: list[str]) -> list[Panel]:
    fields = mode()
    component = int(np.nansum(np.square(fields), axis=1).argmax())
    return [scene.panel(fields[component], titles[component])]


def mode_figures(
    layout: Layout,
    modes: Array,
    valid: Array,
    motion: Array | None = None,
    planes: str | None = None,
) -> Iterator[Figure]:
    """Plot the (N, rows) modes. In 3-D they share their planes, so that they can be compared."""
    several, is_3d = len(layout.components) > 1, len(directions(layout)) == 3
    point = _peak_energy_point(layout, modes, valid) if is_3d else None
    by_plane: dict[str, list[View]] = {}
    for view in chosen_views(layout, planes, point, motion):
        by_plane.setdefault(view.shown.upper(), []).append(view)
    scene = Scene(layout, valid) if has_isosurfaces(layout) else None

    def read(number: int, component: Any = slice(None)) -> Array:
        return np.where(valid, layout.by_component(modes[number])[component], np.nan)

    for number in range(min(len(modes), MOST_MODE_FIGURES)):
        section, mode = f"Mode {number + 1}", partial(read, number)
        titles = [section + f", {name}" * several for name in layout.titles]
        if scene is not None:
            yield Figure(
                f"svd_modes/Isosurfaces_ModeNum_{number + 1}.png",
                section,
                "Isosurfaces of the strongest component, which enclose half of its sum of squares",
                partial(_isosurface_panels, scene, mode, titles),
                is_main=False,
            )
        for (plane, views), (component, title) in product(by_plane.items(), enumerate(titles)):
            stem = f"SVDmodeComp_{component + 1}_" * several + f"ModeNum_{number + 1}"
            yield Figure(
                f"svd_modes/{f'{plane}_' * is_3d}{stem}.png",
                section,
                title + f", {plane} plane" * is_3d,
                partial(_on_one_scale, views, mode, component, title, number > 0)
                if is_3d
                else partial(
                    field_panels, views, partial(mode, component), title, "amplitude", number > 0
                ),
                is_main=False,
                component=component,
            )


def component_figures(
    layout: Layout,
    by_row: Array,
    title: str,
    quantity: str,
    stem: str,
    section: str,
    motion: Array | None = None,
) -> Iterator[Figure]:
    """Plot each component of a field that has a value for each row.

    ``quantity`` is in each component's units, and may hold ``{}`` for the component's name.
    """
    fields = layout.by_component(by_row)
    view = View.of(layout, None, motion)
    if view.depth_axis is not None:
        # Where the field departs most from its usual value: in a wake, not in the free stream.
        known = np.ma.masked_invalid(fields)
        departure = ((known - np.ma.median(known, axis=1)[:, None]) ** 2).sum(axis=0)
        view = View.of(layout, strongest(departure.filled(0)), motion)
    for component, (name, values) in enumerate(zip(layout.titles, fields)):
        label = layout.label_of(component, quantity.format(name))
        yield Figure(
            f"{stem}_Comp_{component + 1}.png",
            section,
            f"{title}, {name}",
            partial(field_panels, [view], partial(np.asarray, values), f"{title}, {name}", label),
            component=component,
        )


def error_quantity(
    layout: Layout, component: int, reference: float, word: str = "error"
) -> tuple[str, float]:
    """Return the label and the divisor of a component's error. Only a velocity is normalised."""
    if component in layout.directions:
        return word + r" / $U_\mathrm{ref}$", reference
    return literal(layout.label_of(component, word)), 1.0


def _comparison_panels(
    view: View, component: int, fields: dict[str, Array], where: str
) -> list[Panel]:
    """Show two fields on one scale. ``where`` ends the title of the first."""
    label = literal(view.layout.label_of(component))
    (first, first_field), (second, second_field) = fields.items()

    def both_lines(axes: Any) -> None:
        title = f"{first} and {second.lower()}, {where}"
        view.draw(axes, first_field, title, label, {}, label=first.lower())
        view.draw(axes, second_field, title, label, {}, label=second.lower(), linestyle="--")
        axes.legend()

    if view.is_line:
        return [Panel(view.box, both_lines)]
    shared = colours_for(view.present(first_field), view.present(second_field))
    return [
        view.panel(first_field, f"{first}, {where}{view.place}", label, shared),
        view.panel(second_field, second, label, shared),
    ]


def _error_colours(view: View, error: Array) -> dict[str, Any]:
    return {**colours_for(view.present(error)), "cmap": "magma", "vmin": 0}


def error_map_figure(
    layout: Layout,
    component: int,
    place: tuple[int, int],
    original: Array,
    rebuilt: Array,
    reference: float,
    motion: Array | None = None,
) -> Figure:
    """Plot one component at the point and instant of its largest error."""
    point, instant = place
    view = View.of(layout, point, motion)
    quantity, divisor = error_quantity(layout, component, reference, "|error|")

    def panels() -> list[Panel]:
        error = np.abs(original - rebuilt) / divisor
        fields = {"Original": original, "Reconstruction": rebuilt}
        title = f"Absolute error, at most {error[point]:.3g}"
        return [
            *_comparison_panels(view, component, fields, f"snapshot {instant}"),
            view.panel(error, title, quantity, _error_colours(view, error)),
        ]

    return Figure(
        f"error_maps/Comp_{component + 1}.png",
        "Errors",
        f"{layout.titles[component]} at the snapshot with its largest error",
        panels,
        in_a_row=view.is_tall,
        component=component,
    )


def held_out_figure(
    layout: Layout,
    component: int,
    title: str,
    truth: Array,
    estimate: Array,
    error_rms: Array,
    sensors: Array,
) -> Figure:
    """Plot a held-out snapshot, named by ``title``, and the RMS error over all such snapshots."""
    view = View.of(layout, strongest(error_rms), motion=error_rms)

    def error_map(axes: Any) -> None:
        heading = "Held-out error, and the sensors" + " (projected)" * bool(view.depth_axis)
        quantity = literal(layout.label_of(component, "RMS error"))
        view.draw(axes, error_rms, heading, quantity, _error_colours(view, error_rms))
        mark_sensors(axes, view, sensors, error_rms, "cyan", size=16)

    def panels() -> list[Panel]:
        fields = {"Truth": truth, "From the readings": estimate}
        return [
            *_comparison_panels(view, component, fields, literal(title)),
            Panel(view.box, error_map),
        ]

    return Figure(
        f"held_out/Comp_{component + 1}.png",
        "Held-out test",
        f"{layout.titles[component]}: the truth, the field from readings, and the RMS error",
        panels,
        in_a_row=view.is_tall,
        component=component,
    )

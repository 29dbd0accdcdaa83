"""Figures of measured data that was mended or refined."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...snapshots import Array, Layout
from .curves import BOX
from .fields import field_panels
from .panels import Figure, Panel, literal
from .planes.views import View, colours_for


def side_by_side(
    layout: Layout, component: int, fields: dict[str, Array], name: str, section: str
) -> Figure:
    """Plot some fields of one component, all in the colours of the last."""
    view, label = View.of(layout, None, None), literal(layout.label_of(component))

    def panels() -> list[Panel]:
        colours = colours_for(view.present([*fields.values()][-1]))
        return [view.panel(values, title, label, colours) for title, values in fields.items()]

    caption = f"{layout.titles[component]}: {'; '.join(fields).lower()}"
    return Figure(
        f"{name}/Comp_{component + 1}.png",
        section,
        caption,
        panels,
        in_a_row=view.is_tall,
        component=component,
    )


def before_and_after(
    layout: Layout, component: int, instant: int, before: Array, after: Array
) -> Figure:
    fields = {f"Snapshot {instant} as measured": before, "Repaired": after}
    return side_by_side(layout, component, fields, "before_and_after", "Before and after")


def where_figure(layout: Layout, percent: Array) -> Figure:
    view, title = View.of(layout, None, None), "How often each point was replaced"
    panels = partial(
        field_panels, [view], partial(np.asarray, percent), title, "share of the snapshots [%]"
    )
    return Figure("replaced_where.png", "Where and when", title, panels)


def when_figure(replaced: Array, false: Array) -> Figure:
    def draw(axes: Any) -> None:
        axes.plot(replaced, linewidth=1, label="all that were replaced")
        axes.plot(false, linewidth=1, label="false vectors")
        axes.set(xlabel="snapshot", ylabel="share of the values [%]", title=title)
        axes.set_ylim(0, 1.35 * replaced.max() or 1)
        axes.legend(loc="upper right", ncol=2)
        axes.grid(alpha=0.3)

    title = "How much of each snapshot was replaced"
    return Figure("replaced_when.png", "Where and when", title, lambda: [Panel(BOX, draw)])

"""Draw one of the report's panels on axes that the user can restyle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...options.planes import planes
from ...snapshots import Array, Layout
from .fields import field_panels
from .panels import Panel
from .planes.views import chosen_views, strongest


def drawn(panel: Panel, axes: Any) -> Any:
    """Draw on ``axes``, or on a new pyplot figure, and return the axes."""
    if axes is None:
        from matplotlib import pyplot

        size = panel.box[0] + 1.9, panel.box[1] + 1.1
        axes = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    panel.draw(panel.frame.build(axes) if panel.frame else axes)
    return axes


def checked_number(number: Any, first: int, count: int, name: str) -> int:
    """Return the index of an item whose numbers start at ``first``."""
    if not isinstance(number, (int, np.integer)) or not first <= number < first + count:
        raise InputError(f"{name} must be a whole number from {first} to {first + count - 1}.")
    return int(number) - first


def _component(layout: Layout, component: Any, fields: Array) -> int:
    if component is None:  # the strongest
        return int(np.nansum(np.square(fields), axis=1).argmax())
    if not isinstance(component, str):
        return checked_number(component, 0, len(layout.components), "component")
    spellings: Sequence[tuple[str, ...]] = layout.components, layout.titles, layout.file_names
    for names in spellings:
        if component in names:
            return names.index(component)
    raise InputError(f"There is no component '{component}'. Choose from {listed(layout.titles)}.")


def field_panel(
    layout: Layout,
    by_row: Array,
    title: str,
    choice: tuple[Any, Any],
    is_mode: bool,
    signed: bool = False,
) -> Panel:
    """Make the panel of the component and the plane that ``choice`` names."""
    fields, (component, plane) = layout.by_component(by_row), choice
    number = _component(layout, component, fields)
    asked = None if plane is None else planes(plane)
    view = chosen_views(layout, asked, strongest(fields[number]), None)[0]
    title += f", {layout.titles[number]}" * (len(fields) > 1)
    quantity = "amplitude" if is_mode else layout.label_of(number)
    return field_panels([view], lambda: fields[number], title, quantity, signed)[0]

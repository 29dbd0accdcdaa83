"""Give the components the user's names, and find a component by either of its names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError, listed
from ..snapshots import Layout
from ..snapshots.description import Snapshots
from ..text import counted


def renamed(data: Snapshots, names: Sequence[str] | None) -> Snapshots:
    """Return the data with ``names`` for its components. Their units and directions stay."""
    layout = data.layout
    if names is None or tuple(names) == layout.components:
        return data
    if len(names) != len(layout.components):
        raise InputError(
            f"names gives {counted(len(names), 'name')}, but the data has "
            f"{counted(len(layout.components), 'component')}: {listed(layout.file_names)}. "
            "Give one name for each, or choose other components with variables."
        )
    for name in names:
        if re.search(r"[\x00-\x1f\x7f]", name):
            raise InputError(
                f"names: {name!r} holds a control character, probably from a backslash. "
                "Write the name as plain text."
            )
    units = {
        new: layout.units[old] for old, new in zip(layout.components, names) if old in layout.units
    }
    return replace(
        data,
        layout=replace(
            layout, components=tuple(names), renamed_from=layout.file_names, units=units
        ),
    )


def component_called(name: str, layout: Layout) -> int | None:
    """Return the number of the component with that name, the user's names coming first."""
    # Only the file's names match in any case: U must still be the vector once U:0 is called u.
    for spelling, known in (
        (name, layout.components),
        (name, layout.file_names),
        (name.lower(), [file_name.lower() for file_name in layout.file_names]),
    ):
        if spelling in known:
            return known.index(spelling)
    return None

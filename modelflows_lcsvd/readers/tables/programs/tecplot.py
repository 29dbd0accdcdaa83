"""Read a Tecplot file's zones as one table, joining parts of the domain and timing instants."""

from __future__ import annotations

import io
import itertools
import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Callable

import numpy as np

from ....errors import InputError, listed
from ....snapshots import Array
from ....snapshots.components import velocity_among
from ....text import decode
from ...units import split_unit
from ..headings import role_of
from ..parsed import Table
from ..parts import joined_rows
from .tecplot_grid import grid_files_of, on_grid
from .tecplot_records import variable_names, zone_records
from .tecplot_zone import Zone, has_elements, ordered_shape, packing_of, read_zones, time_of


def read_tecplot(path: Path, content: bytes, head: str, as_plain: Callable[[], Table]) -> Table:
    """Return the zones of a Tecplot text file as one table.

    ``as_plain`` reads a row from each line, which is quicker and serves most PIV files.
    """
    name, names = path.name, variable_names(head)
    is_placed = any(role_of(heading) in ("x", "y", "z") for heading in names)
    grids = [] if is_placed or not names else grid_files_of(path)
    records = zone_records(head + "\n0")  # the head stops short of the numbers
    if len(records) == 1 and not grids:
        settings = records[0].settings
        is_plain = "BLOCK" not in packing_of(settings) and not (
            has_elements(settings) or settings.keys() & {"VARLOCATION", "PASSIVEVARLIST"}
        )
        if is_plain and not _has_more_zones(content, head):
            shape = ordered_shape(settings, name)
            if not settings:
                return as_plain()
            with suppress(InputError):  # the rows may run over several lines
                table = as_plain()
                if (not names or names == table.header) and (
                    not shape or len(table.values) == math.prod(shape)
                ):
                    return replace(table, time=time_of(settings, name))
    zones = read_zones(decode(content), len(names), name)
    if not zones:
        return as_plain()
    if len(grids) == 1:
        names, zones = on_grid(name, names, zones, grids[0])
    table = _with_companion(name, names, zones, head)
    if len(grids) == 1:
        table.notes.append(f"The coordinates are those of the grid file {grids[0].name}.")
    elif grids:
        table.warnings.append(
            f"The data has no coordinates, as it has several grid files beside it: "
            f"{listed(grid.name for grid in grids)}. Keep only the right one there."
        )
    return table


def _has_more_zones(content: bytes, head: str) -> bool:
    start = sum(map(len, itertools.islice(io.BytesIO(content), head.count("\n") + 1)))
    return content.find(b"Z", start) >= 0 or content.find(b"z", start) >= 0


def _with_companion(name: str, names: list[str], zones: list[Zone], title: str) -> Table:
    """Return the variables that lie where the velocity does, with the rest as their companion."""
    warnings: list[str] = []
    zones = _flow_zones(zones, warnings)
    bare, centred = [split_unit(heading)[0] for heading in names], zones[0].on_cells
    velocity = velocity_among(bare)
    on_cells = bare.index(velocity[0]) in centred if velocity else bool(centred)
    table = _table_of(name, names, zones, title, on_cells)
    table.warnings[:0] = warnings
    if left := [heading for heading in names if heading not in (table.header or ())]:
        where = "nodes" if on_cells else "cells"
        try:
            table = replace(table, companion=_table_of(name, names, zones, title, not on_cells))
            table.notes.append(f"On the {where}, and read only when named: {listed(left)}.")
        except InputError:
            table.notes.append(f"Left out, as they lie on {where}: {listed(left)}.")
    return table


def _table_of(name: str, names: list[str], zones: list[Zone], title: str, on_cells: bool) -> Table:
    """Return the coordinates and the variables that lie on the cells, or else on the nodes."""
    warnings: list[str] = []
    notes: list[str] = []
    roles = [role_of(heading) for heading in names] or ["value"] * len(zones[0].columns)
    places = [n for n, role in enumerate(roles) if role in ("x", "y", "z")]
    kept = [n for n in range(len(roles)) if n in places or (n in zones[0].on_cells) == on_cells]
    blocks = [_rows(name, zone, kept, places, on_cells) for zone in zones]
    header = [names[n] for n in kept] if names else None
    places = [kept.index(n) for n in places]
    times = [zone.time for zone in zones]
    titles = listed((zone.title for zone in zones), 4)
    has_clock = any(roles[n] == "t" and names[n] != "T" for n in kept)
    if len(zones) > 1 and not places:
        raise InputError(
            f"{name} has several zones ({titles}), but no variables named x, y or z to place "
            "them. Name the coordinates so, or export one zone."
        )
    if len(set(times)) == 1 and len(zones) > 1 and not has_clock:
        distinct = {block[:, places].tobytes() for block in blocks}
        if len(distinct) == 1:
            times = [float(n) for n in range(len(zones))]
            warnings.append(
                f"The zones of {name} ({titles}) have the same points and no times of their own. "
                "They are read as instants, in the file's order."
            )
        elif len(distinct) < len(zones):
            raise InputError(
                f"Some zones of {name} ({titles}) have the same points, and no time tells them "
                "apart. Give each a SOLUTIONTIME, or export a file for each instant."
            )
        else:
            notes.append(f"Joined the zones {titles}.")
    if has_clock:
        return Table(name, header, np.vstack(blocks), title=title, notes=notes, warnings=warnings)
    instants: dict[float | None, list[Array]] = {}
    for time, block in zip(times, blocks):
        instants.setdefault(time, []).append(block)
    joined = [joined_rows(name, parts, places, "zone") for parts in instants.values()]
    table = Table(name, header, np.vstack(joined), title=title, notes=notes, warnings=warnings)
    if len(instants) == 1:
        return replace(table, time=times[0])
    stamps = np.repeat(np.array(list(instants), float), [len(rows) for rows in joined])
    return replace(
        table, header=[*(header or ()), "time"], values=np.column_stack([table.values, stamps])
    )


def _flow_zones(zones: list[Zone], warnings: list[str]) -> list[Zone]:
    """Return the zones without the boundaries, and without those that stand outside time."""
    timed = [zone for zone in zones if zone.time is not None]
    kept = timed if len({zone.time for zone in timed}) > 1 else zones
    dimension = max(zone.dimension for zone in kept)
    kept = [zone for zone in kept if zone.dimension == dimension]
    if len(kept) < len(zones):
        left = dict.fromkeys(zone.title for zone in zones if zone not in kept)
        warnings.append(f"Left out zones that are boundaries or have no time: {listed(left)}.")
    time = next((zone.time for zone in kept if zone.time is not None), None)
    return [replace(zone, time=time) if zone.time is None else zone for zone in kept]


def _rows(name: str, zone: Zone, kept: list[int], places: list[int], on_cells: bool) -> Array:
    columns = []
    for n in kept:
        column: Array | None = zone.columns[n]
        if (n in zone.on_cells) != on_cells:
            column = zone.centres(zone.columns[n]) if on_cells and n in places else None
        if column is None:
            raise InputError(
                f"{name}, zone {zone.title} has values on cells that cannot be placed. Export "
                "the values at the nodes."
            )
        columns.append(column)
    return np.column_stack(columns)

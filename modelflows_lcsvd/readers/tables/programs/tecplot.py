"""Read a Tecplot file's zones as one table, joining parts of the domain and timing instants."""

from __future__ import annotations

import io
import itertools
import math
from contextlib import suppress
from dataclasses import replace
from typing import Callable

import numpy as np

from ....errors import InputError, listed
from ....snapshots import Array
from ....snapshots.components import velocity_among
from ....text import decode
from ...units import split_unit
from ..headings import role_of
from ..parsed import Table
from .tecplot_records import variable_names, zone_records
from .tecplot_zone import Zone, has_elements, ordered_shape, packing_of, read_zone, time_of


def read_tecplot(name: str, content: bytes, head: str, as_plain: Callable[[], Table]) -> Table:
    """Return the zones of a Tecplot text file as one table.

    ``as_plain`` reads a row from each line, which is quicker and serves most PIV files.
    """
    records = zone_records(head + "\n0")  # the head stops short of the numbers
    if len(records) == 1:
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
                names = variable_names(head)
                if (not names or names == table.header) and (
                    not shape or len(table.values) == math.prod(shape)
                ):
                    return replace(table, time=time_of(settings, name))
    names, text = variable_names(head), decode(content)
    zones: list[Zone] = []
    for record in zone_records(text):
        zones.append(read_zone(record, len(names), zones, name))
    if not zones:
        return as_plain()
    return _table_of(name, names, zones, head)


def _has_more_zones(content: bytes, head: str) -> bool:
    start = sum(map(len, itertools.islice(io.BytesIO(content), head.count("\n") + 1)))
    return content.find(b"Z", start) >= 0 or content.find(b"z", start) >= 0


def _table_of(name: str, names: list[str], zones: list[Zone], title: str) -> Table:
    warnings: list[str] = []
    notes: list[str] = []
    roles = [role_of(heading) for heading in names] or ["value"] * len(zones[0].columns)
    places = [n for n, role in enumerate(roles) if role in ("x", "y", "z")]
    zones = _flow_zones(zones, warnings)
    kept, on_cells = _collocated_variables(names, places, zones[0], notes)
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
    joined = [_joined(name, parts, places) for parts in instants.values()]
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


def _collocated_variables(
    names: list[str], places: list[int], zone: Zone, notes: list[str]
) -> tuple[list[int], bool]:
    """Return the variables that lie where the velocity does, and whether that is on the cells."""
    bare = [split_unit(heading)[0] for heading in names]
    velocity = velocity_among(bare)
    on_cells = bare.index(velocity[0]) in zone.on_cells if velocity else bool(zone.on_cells)
    numbers = range(len(zone.columns))
    kept = [n for n in numbers if n in places or (n in zone.on_cells) == on_cells]
    if left := [heading for n, heading in enumerate(names) if n not in kept]:
        notes.append(
            f"Left out, as they lie on {'nodes' if on_cells else 'cells'}: {listed(left)}."
        )
    return kept, on_cells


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


def _joined(name: str, parts: list[Array], places: list[int]) -> Array:
    """Join the rows of several zones, counting a node on the border of two zones once."""
    if len(parts) == 1:
        return parts[0]
    rows = np.vstack(parts)
    zone_numbers = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    _, first, place = np.unique(rows[:, places], axis=0, return_index=True, return_inverse=True)
    in_first_zone = zone_numbers == zone_numbers[first][place.ravel()]
    if len(np.unique(zone_numbers[in_first_zone])) < len(parts):
        raise InputError(
            f"{name} has a zone that lies wholly on others at the same time. Export one of them."
        )
    return np.asarray(rows[in_first_zone])

"""Read a file of several tables: the sheets of a workbook, or the groups of a TDMS file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from ....errors import InputError, listed
from ....snapshots.components import velocity_among
from ...contents import Contents, Instant
from ...tables.column_choice import NoSuchColumn
from ...tables.columns import chosen_contents, table_contents
from ...tables.table import Table


@dataclass(frozen=True, eq=False)
class Sheets:
    """This record holds the tables of one file by their titles."""

    name: str
    tables: dict[str, Table]
    faults: dict[str, str] = field(default_factory=dict)  # of sheets with numbers but no table

    def only(self) -> Table:
        """Return the only table, and refuse a file with none or several."""
        if len(self.tables) > 1:
            raise InputError(
                f"{self.name} holds several tables: {listed(self.tables)}. "
                "Save the one that you mean in a file of its own."
            )
        if not self.tables:
            raise _no_table(self.name, self.faults)
        return next(iter(self.tables.values()))


def _no_table(name: str, faults: dict[str, str]) -> InputError:
    empty = f"{name} holds no table of numbers. Check that it is the right file."
    return InputError(next(iter(faults.values()), empty))


def sheet_contents(sheets: Sheets, kind: str, instant: bool) -> Contents:
    """Read the tables as the instants of a series, or else as variables side by side."""
    if len(sheets.tables) == 1 and not sheets.faults:
        return replace(table_contents(sheets.only(), instant), kind=kind)
    parts, faults = {}, dict(sheets.faults)
    for title, table in sheets.tables.items():
        try:
            parts[title] = table_contents(table, instant)
        except InputError as error:
            faults[title] = str(error)
    if not parts:
        raise _no_table(sheets.name, faults)
    if not instant and len(parts) > 1 and _are_instants(parts):
        for title, fault in faults.items():
            if _pattern(title) == _pattern(next(iter(parts))):
                raise InputError(fault)
        tables = [sheets.tables[title] for title in parts]
        instants = [Instant(table.name, partial(table_contents, table, True)) for table in tables]
        return Contents(sheets.name, kind, {}, [], instants=instants)
    contents = next(iter(parts.values())) if len(parts) == 1 else _side_by_side(sheets.name, parts)
    contents.warnings += [f"'{title}' is left out: {fault}" for title, fault in faults.items()]
    return replace(contents, kind=kind)


def chosen_sheet_contents(sheets: Sheets, wanted: Sequence[str]) -> Contents:
    """Read the wanted columns of each table that has them."""
    if len(sheets.tables) < 2:
        return chosen_contents(sheets.only(), wanted)
    parts, lacks = {}, []
    for title, table in sheets.tables.items():
        try:
            parts[title] = chosen_contents(table, wanted)
        except NoSuchColumn as error:
            lacks.append(str(error))
    if not parts:
        raise InputError(" ".join(lacks[:3]))
    contents = _side_by_side(sheets.name, parts)
    contents.notes += lacks
    return contents


def _pattern(title: str) -> str:
    return re.sub(r"\d+(?:[.,]\d+)?", "*", title)


def _are_instants(parts: dict[str, Contents]) -> bool:
    """Tell whether the sheets are numbered, share their columns, and have no time axis."""
    layouts = {(_pattern(title), *part.candidates) for title, part in parts.items()}
    axes = [variable.axes or "t" for part in parts.values() for variable in part.variables.values()]
    return len(layouts) == 1 and "t" not in "".join(axes)


def _side_by_side(name: str, parts: dict[str, Contents]) -> Contents:
    """Gather the arrays of all sheets.

    A sheet of one array lends it its title. Others give ``title/column``.
    """
    contents = Contents(name, "", {}, [])
    for title, part in parts.items():
        for column in part.candidates:
            label = title if len(part.candidates) == 1 else f"{title}/{column}"
            contents.variables[label] = replace(part.variables[column], name=label)
        contents.notes += part.notes
        contents.warnings += [f"'{title}': {warning}" for warning in part.warnings]
    contents.candidates = list(contents.variables)
    contents.preferred = velocity_among(contents.candidates)
    return contents

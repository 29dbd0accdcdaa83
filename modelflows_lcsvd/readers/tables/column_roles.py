"""Give each column of a table a role: a coordinate, the time, a label or values."""

from __future__ import annotations

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...snapshots import Array
from ..contents import Coordinate
from ..units import split_unit
from ..validity import rejected
from .headings import precedence, roles_of
from .point_grid import PointGrid, find_grid
from .probe_rows import ProbeRows, probe_rows
from .table import Table


@dataclass(frozen=True, eq=False)
class ColumnRoles:
    """This record holds a table with the heading and the role of each column."""

    table: Table
    headings: list[str]
    roles: list[str]

    def numbers(self, role: str) -> list[int]:
        matching = [
            n
            for n, column_role in enumerate(self.roles)
            if column_role == role and n not in self.table.text_columns
        ]
        if len(matching) > 1 and role in ("x", "y", "z", "t"):
            matching.sort(key=lambda n: precedence(self.headings[n]))
        return matching

    def places(self) -> dict[str, int]:
        return {axis: self.numbers(axis)[0] for axis in "xyz" if self.numbers(axis)}

    def grid(self, rows: Array | slice = slice(None)) -> PointGrid:
        places = {axis: self.table.values[rows, n] for axis, n in self.places().items()}
        return find_grid(places, len(self.table.values[rows]))

    def probes(self) -> ProbeRows | None:
        if self.places() or not self.numbers("t"):
            return None
        return probe_rows(self.table, self.headings, self.table.values[:, self.numbers("t")[0]])

    def label(self, role: str) -> str:
        unit = split_unit(self.headings[self.numbers(role)[0]])[1]
        return f"{role} [{unit}]" if unit else role

    def coordinates(self, grid: PointGrid) -> dict[str, Coordinate]:
        return {
            axis: Coordinate(
                partial(np.asarray, values), self.label(axis), (max(grid.axes.find(axis), 0),)
            )
            for axis, values in grid.coordinates.items()
        }

    def clock(self) -> dict[str, Coordinate]:
        if not self.numbers("t"):
            return {}
        stamps = self.table.values[:, self.numbers("t")[0]]
        return {"t": Coordinate(partial(np.asarray, stamps), self.label("t"), (0,))}

    def unit(self, name: str) -> str:
        """Return the unit of a field, which is named by its whole heading if its name repeats."""
        units = (unit for bare, unit in map(split_unit, self.headings) if bare == name)
        return next(units, split_unit(name)[1])

    def fields(self) -> dict[str, Array]:
        """Return the value columns by name, with NaN where the PIV software rejected a vector."""
        named = {
            split_unit(self.headings[n])[0].lower(): self.table.values[:, n]
            for n in self.numbers("quality")
        }
        columns = [partial(self.table.values.take, n, 1) for n in self.numbers("value")[:2]]
        is_bad = rejected(named, columns)
        fields: dict[str, Array] = {}
        for n in self.numbers("value"):
            name, values = split_unit(self.headings[n])[0], self.table.values[:, n]
            fields[self.headings[n] if name in fields else name] = (
                np.where(is_bad, np.nan, values) if is_bad.any() else values
            )
        return fields


def column_roles(table: Table, headings: list[str], instant: bool) -> ColumnRoles:
    """Give each column its role, and take the time from dates where no column holds it."""
    columns = ColumnRoles(table, headings, roles_of(headings))
    named_t = [n for n in columns.numbers("t") if split_unit(headings[n])[0] == "T"]
    if not instant and columns.numbers("t") == named_t:
        columns = _with_dates_as_time(columns)
    for n in named_t:
        # T is a temperature if it varies within an instant, or beside the real time column.
        if len(columns.numbers("t")) > 1 or (instant and np.ptp(table.values[:, n])):
            columns.roles[n] = "value"
    return columns


def _with_dates_as_time(columns: ColumnRoles) -> ColumnRoles:
    """Add a time column from dates in the first column, or under a heading such as ``time``."""
    table = columns.table
    stamps = [table.dates[n] for n in sorted(table.dates) if not n or columns.roles[n] == "t"]
    if not stamps:
        return columns
    heading, times = _times_of(stamps)
    if not np.ptp(times):
        return columns
    table = replace(table, values=np.column_stack([table.values, times]))
    return ColumnRoles(table, [*columns.headings, heading], [*columns.roles, "t"])


def _times_of(stamps: list[Array]) -> tuple[str, Array]:
    """Return a heading and the seconds from the start.

    Only their order is taken from dates such as 01/02/2024.
    """
    import pandas

    moments = stamps[0]
    if moments.dtype.kind not in "Mm":
        moments = np.array([" ".join(map(str, cells)) for cells in zip(*stamps)])
        if re.match(r"\d{4}-", moments[0]):
            with warnings.catch_warnings(), suppress(ValueError):
                warnings.simplefilter("ignore")  # NumPy remarks that it converts time zones
                moments = moments.astype("datetime64[ns]")
    if moments.dtype.kind not in "Mm":
        return "t", pandas.factorize(moments)[0]
    return "t [s]", (moments - moments.min()) / np.timedelta64(1, "s")

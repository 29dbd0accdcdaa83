"""What the columns of a table mean: coordinates, time, components, or snapshots."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..snapshots import Array
from .contents import Contents, Coordinate, Variable, split_unit, velocity_among
from .point_grid import PointGrid, find_grid
from .table import Table, read_table

_INDEX = re.compile(
    r"|#|unnamed: ?\d+|index|idx|id|no\.?|nr\.?|row|sample|(node|cell|point)[ _]?(number|id)?"
)
_TIME = re.compile(
    r"t|t_m?s|time(_?\w{1,2}|[ _]?step|stamp)?|date(time)?"
    r"|frame|snapshot|instant|step|tiempo|temps|tempo|zeit"
)
_COORDINATE = re.compile(
    r"(?:(?:coordinate|position|pos)[ _]?)?([xyz])"
    r"(?:[ _-]?(?:coord(?:inate)?|pos(?:ition)?|mm|m|px))?|points[:_]([012])"
)
_QUALITY = re.compile(r"chc|isvalid|flags?|mask|vector type")


def role_of(heading: str) -> str:
    """``x``, ``y``, ``z``, ``t``, ``index``, ``quality``, or ``value``."""
    name, unit = split_unit(heading)
    coordinate = _COORDINATE.fullmatch(name.lower())
    if coordinate:
        return coordinate[1] or "xyz"[int(coordinate[2])]
    if _TIME.fullmatch(name.lower()) and unit.upper().lstrip("°") not in ("K", "C"):
        return "t"
    if unit.lower() in ("s", "ms", "sec"):
        return "t"
    if _INDEX.fullmatch(name.lower()):
        return "index"
    return "quality" if _QUALITY.fullmatch(name.lower()) else "value"


def counts_rows(column: Array) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def steps_evenly(column: Array) -> bool:
    steps = np.diff(column)
    return (
        len(column) > 3
        and steps[0] > 0
        and bool(np.allclose(steps, steps.mean(), rtol=0.02, atol=0))
    )


@dataclass(frozen=True, eq=False)
class _Columns:
    table: Table
    headings: list[str]
    roles: list[str]

    def numbers(self, role: str) -> list[int]:
        return [
            n
            for n, own in enumerate(self.roles)
            if own == role and n not in self.table.text_columns
        ]

    def places(self) -> dict[str, int]:
        return {axis: self.numbers(axis)[0] for axis in "xyz" if self.numbers(axis)}

    def grid(self, rows: Array | slice = slice(None)) -> PointGrid:
        places = {axis: self.table.values[rows, n] for axis, n in self.places().items()}
        if not all(np.isfinite(values).all() for values in places.values()):
            raise InputError(
                f"{self.table.name} has empty cells in a coordinate column. Mend those rows."
            )
        return find_grid(places, len(self.table.values[rows]))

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

    def fields(self) -> dict[str, Array]:
        """The value columns by name, with NaN where the PIV software rejected the vector."""
        named = {
            split_unit(self.headings[n])[0].lower(): self.table.values[:, n]
            for n in self.numbers("quality")
        }
        rejected = np.zeros(len(self.table.values), bool)
        if "chc" in named:
            rejected |= named["chc"] < 0
        for name in {"isvalid", "vector type"} & named.keys():
            rejected |= named[name] == 0
        if {"mask", "flags"} <= named.keys():
            rejected |= named["mask"] != 0
        fields: dict[str, Array] = {}
        for n in self.numbers("value"):
            name, values = split_unit(self.headings[n])[0], self.table.values[:, n]
            fields[self.headings[n] if name in fields else name] = (
                np.where(rejected, np.nan, values) if rejected.any() else values
            )
        return fields


def read_text(path: Path, instant: bool) -> Contents:
    return table_contents(read_table(path), instant)


def table_contents(table: Table, instant: bool) -> Contents:
    notes: list[str] = []
    numbered = table.header is None or all(re.fullmatch(r"\d*", name) for name in table.header)
    headings = _guess_headings(table, instant, notes) if numbered else list(table.header or ())
    columns = _Columns(table, headings, [role_of(heading) for heading in headings])
    for n in columns.numbers("t"):
        # T is a temperature if it varies within an instant, or beside the real time column.
        if (
            headings[n][:1] == "T"
            and len(split_unit(headings[n])[0]) == 1
            and (len(columns.numbers("t")) > 1 or (instant and np.ptp(table.values[:, n])))
        ):
            columns.roles[n] = "value"
    fields = columns.fields()
    if not fields:
        raise InputError(f"{table.name} has no columns of values, only: {', '.join(headings)}.")
    is_matrix = not columns.places() and numbered
    if instant and not is_matrix:
        contents = _one_instant(columns, fields)
    elif columns.places() and columns.numbers("t"):
        contents = _long_form(columns, fields)
    elif columns.places() and (velocity_among(fields) or len(fields) == 1):
        contents = _one_instant(columns, fields)
    else:
        contents = _matrix(columns, instant)
    contents.notes += notes
    return contents


def _guess_headings(table: Table, instant: bool, notes: list[str]) -> list[str]:
    """Headings for a table that has none. PIV exports are known by their grid."""
    values, width = table.values, table.values.shape[1]
    headings = [f"column{n + 1}" for n in range(width)]
    first = int(width > 1 and (0 in table.text_columns or counts_rows(values[:, 0])))
    rest = values[:, first:]

    def spans_grid(count: int) -> bool:
        places = dict(zip("xyz", rest[:, :count].T))
        if rest.shape[1] <= count or not np.isfinite(rest[:, :count]).all():
            return False
        grid = find_grid(places, len(rest))
        return len(grid.shape) > 1 and grid.is_full

    is_davis = "davis" in table.title.lower()
    if is_davis or (width <= 12 and (spans_grid(2) or spans_grid(3))):
        in_3d = (
            rest.shape[1] >= 6
            and spans_grid(3)
            and not (set(rest[:, 5]) <= {0, 1} and not is_davis)
        )
        names = "xyzuvw" if in_3d else "xyuvw" if re.search("3D-vector", table.title) else "xyuv"
        headings[first : first + len(names)] = names[: width - first]
        notes.append(
            f"{table.name} has no column names; its first columns are taken as {', '.join(names)}."
        )
    elif instant and 3 <= width <= 12 and len(values) > 10 * width:
        raise InputError(
            f"{table.name} has no column names, and its first columns form no grid. "
            "Add a header line such as: x,y,u,v"
        )
    elif width > 2 and steps_evenly(rest[:, 0]) and not steps_evenly(rest[:, 1]):
        raise InputError(
            f"The first column of {table.name} rises in even steps, so it may be a coordinate, "
            "the time or data. Add a header line that names it x, t or anything else."
        )
    if first:
        headings[0] = "index"
        notes.append(f"The first column of {table.name} only labels the rows, and is left out.")
    return headings


def _contents(columns: _Columns, variables: list[Variable]) -> Contents:
    names = [variable.name for variable in variables]
    return Contents(
        columns.table.name, "table", dict(zip(names, variables)), names, velocity_among(names)
    )


def _one_instant(columns: _Columns, fields: dict[str, Array]) -> Contents:
    grid, units = columns.grid(), dict(map(split_unit, columns.headings))
    details = {"slow": True, "axes": grid.axes, "coordinates": columns.coordinates(grid)}
    contents = _contents(
        columns,
        [
            Variable.of(name, grid.arrange(values), unit=units.get(name, ""), **details)
            for name, values in fields.items()
        ],
    )
    if columns.numbers("t"):
        times = columns.table.values[:, columns.numbers("t")[0]]
        contents.time = None if np.ptp(times) else float(times[0])
    return contents


def _long_form(columns: _Columns, fields: dict[str, Array]) -> Contents:
    """A row for each point at each instant."""
    values = columns.table.values
    stamps = values[:, columns.numbers("t")[0]]
    times, counts = np.unique(stamps, return_counts=True)
    places = [values[:, n] for n in columns.places().values()]
    order = np.lexsort([*places, stamps])
    if counts.min() < counts.max() or any(
        np.ptp(place[order].reshape(len(times), -1), axis=0).any() for place in places
    ):
        raise InputError(
            f"{columns.table.name} does not have the same points at every time. Export them all."
        )
    grid = columns.grid(order[: counts[0]])
    coordinates = columns.coordinates(grid)
    coordinates["t"] = Coordinate(partial(np.asarray, times), columns.label("t"), (len(grid.axes),))
    return _contents(
        columns,
        [
            Variable.of(
                name,
                grid.arrange(field[order].reshape(len(times), -1).T),
                axes=grid.axes + "t",
                coordinates=coordinates,
            )
            for name, field in fields.items()
        ],
    )


def _matrix(columns: _Columns, instant: bool) -> Contents:
    """The table as one array: points down and time across, unless a time column says otherwise."""
    values = columns.table.values[:, columns.numbers("value")]
    if instant:
        return _contents(
            columns,
            [Variable.of("table", values[:, 0] if values.shape[1] == 1 else values, slow=True)],
        )
    axes, coordinates = None, {}
    if columns.places():
        grid = columns.grid()
        values, axes, coordinates = grid.arrange(values), grid.axes + "t", columns.coordinates(grid)
    elif "t" in columns.roles:
        axes = "tp"
        for n in columns.numbers("t")[:1]:
            coordinates["t"] = Coordinate(
                partial(np.asarray, columns.table.values[:, n]), columns.label("t"), (0,)
            )
    contents = _contents(
        columns, [Variable.of("table", values, axes=axes, coordinates=coordinates)]
    )
    # A profile may really be linear, so these are warnings and not refusals.
    if axes is None and min(values.shape) > 1:
        if steps_evenly(values[:, 0]) and not steps_evenly(values[:, 1]):
            contents.warnings.append(
                "The first column rises in even steps, but is read as data. If it is the time "
                "or a coordinate, name it t or x."
            )
        if columns.table.header is None and steps_evenly(values[0]) and not steps_evenly(values[1]):
            contents.warnings.append(
                "The first row rises in even steps, but is read as data. If it holds the times, "
                "delete it."
            )
    unused = [
        name or "the first"
        for n, name in enumerate(columns.headings)
        if columns.roles[n] in ("index", "quality") or n in columns.table.text_columns
    ]
    if unused and columns.table.header:
        contents.notes.append(f"Columns that are not data: {', '.join(unused)}.")
    return contents

"""Arrange a table's columns as variables, in the layout that their roles suggest."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array
from ...snapshots.components import velocity_among
from ..contents import Contents, Coordinate, Variable
from ..units import split_unit
from .column_choice import chosen_columns
from .column_roles import ColumnRoles, column_roles
from .doubts import Doubtful, sign_of_other_layout
from .headings import guess_headings
from .probe_rows import ProbeRows, names_probes
from .runs import SolverRun, is_one_run, numbered_runs, stamped_runs
from .table import Table, read_table


def read_text(path: Path, instant: bool) -> Contents:
    """Return the contents of a text table. ``instant`` says that it is one file of a series."""
    table = read_table(path)
    contents = table_contents(table, instant)
    if table.companion:
        elsewhere = table_contents(table.companion, instant=True).variables
        contents.variables = {**elsewhere, **contents.variables}
    return contents


def table_contents(table: Table, instant: bool) -> Contents:
    """Turn a parsed table into variables, in the layout that its columns suggest."""
    notes = list(table.notes)
    numbered = _is_numbered(table)
    headings = guess_headings(table, instant, notes) if numbered else list(table.header or ())
    columns = column_roles(table, headings, instant)
    probes = columns.probes()
    if probes or (columns.places() and columns.numbers("t")):
        for n, heading in enumerate(headings):
            if names_probes(heading):
                columns.roles[n] = "index"
    if not all(np.isfinite(table.values[:, n]).all() for n in columns.places().values()):
        raise InputError(f"{table.name} has empty cells in a coordinate column. Mend those rows.")
    fields = columns.fields()
    if not fields:
        raise InputError(f"{table.name} has no columns of values, only: {', '.join(headings)}.")
    is_matrix = not columns.places() and numbered
    runs = stamped_runs(table.name, {n: headings[n] for n in columns.numbers("value")})
    if runs and not columns.numbers("t"):
        contents = _stamped(columns, runs)
    elif probes:
        contents = _by_probe(columns, fields, probes)
    elif instant and _spans_time(columns):
        contents = _long_form(columns, fields) if columns.places() else _matrix(columns, False)
    elif instant and not is_matrix:
        contents = _one_instant(columns, fields)
    elif columns.places() and columns.numbers("t"):
        contents = _long_form(columns, fields)
    elif columns.places() and (velocity_among(fields) or len(fields) == 1):
        contents = _one_instant(columns, fields)
    else:
        contents = _matrix(columns, instant)
    contents.notes += notes
    contents.warnings += table.warnings
    if contents.time is None:
        contents.time = table.time
    return contents


def chosen_contents(table: Table, wanted: Sequence[str]) -> Contents:
    """Read a table as a log, whose rows are instants and whose ``wanted`` columns are points."""
    width = table.values.shape[1]
    columns = column_roles(table, table.header or [f"column{n + 1}" for n in range(width)], False)
    chosen = chosen_columns(table, columns.roles, wanted)
    if columns.probes() or (columns.places() and _repeats_times_and_places(columns)):
        raise InputError(
            f"{table.name} has a row for each point at each instant, so columns does not apply. "
            "Choose its quantities with variables."
        )
    names = [columns.headings[n] for n in chosen]
    for n in set(columns.numbers("t")[:1]) & set(chosen):
        if (np.diff(table.values[:, n]) >= 0).all():
            raise InputError(
                f"'{columns.headings[n]}' is the time in {table.name}. Leave it out of columns."
            )
    roles = ["index" if n in chosen else role for n, role in enumerate(columns.roles)]
    clock = replace(columns, roles=roles).clock()
    contents = _contents(columns, _blocks(columns, chosen, table.values[:, chosen], "tp", clock))
    contents.notes += [*table.notes, f"The points are the columns {listed(names, 20)}."]
    contents.warnings += table.warnings
    return contents


def _repeats_times_and_places(columns: ColumnRoles) -> bool:
    values, places = columns.table.values, list(columns.places().values())
    return bool(columns.numbers("t")) and all(
        1 < len(np.unique(values[:, numbers], axis=0)) <= len(values) / 2
        for numbers in (columns.numbers("t")[:1], places)
    )


def _is_numbered(table: Table) -> bool:
    return all(re.fullmatch(r"\d*", name) for name in table.header or ())


def _shared_unit(headings: Iterable[str]) -> str:
    units = {split_unit(heading)[1] for heading in headings}
    return units.pop() if len(units) == 1 else ""


def _spans_time(columns: ColumnRoles) -> bool:
    """Return whether a file of a series holds several instants."""
    if not columns.numbers("t"):
        return False
    values = columns.table.values
    stamps = values[:, columns.numbers("t")[0]]
    if not np.ptp(stamps) > 0:
        return False
    if columns.places():
        places = values[:, list(columns.places().values())]
        return len(np.unique(places, axis=0)) <= len(values) / 2
    is_log = bool((np.diff(stamps) > 0).all())
    if is_log and len(columns.numbers("value")) == 1:
        raise InputError(
            f"{columns.table.name} is one signal over time, not an instant of a series. Put all "
            "signals in one table, with a column for each."
        )
    return is_log


def _stamped(columns: ColumnRoles, runs: dict[str, SolverRun]) -> Contents:
    """Read a table with a column for each variable at each instant, and the time in its heading."""
    grid, variables = columns.grid(), []
    for name, run in runs.items():
        values = grid.arrange(columns.table.values[:, run.columns])
        axes, coordinates = grid.axes + "t", columns.coordinates(grid)
        if len(run.columns) == 1:
            values, axes = values[..., 0], grid.axes
        elif run.times is not None:
            coordinates["t"] = Coordinate(partial(np.asarray, run.times), "t", (len(grid.axes),))
        details = {"slow": True, "axes": axes, "coordinates": coordinates, "unit": run.unit}
        variables.append(Variable.of(name, values, **details))
    contents, first = _contents(columns, variables), next(iter(runs.values()))
    if len(first.columns) == 1:
        contents.time = None if first.times is None else float(first.times[0])
    elif first.times is None or not (np.diff(first.times) > 0).all():
        contents.warnings.append(
            f"The headings of {columns.table.name} give no rising times. Its solutions are read "
            "as snapshots, in the file's order."
        )
    return contents


def _contents(columns: ColumnRoles, variables: list[Variable]) -> Contents:
    names = [variable.name for variable in variables]
    return Contents(
        columns.table.name, "table", dict(zip(names, variables)), names, velocity_among(names)
    )


def _one_instant(columns: ColumnRoles, fields: dict[str, Array]) -> Contents:
    grid = columns.grid()
    details = {"slow": True, "axes": grid.axes, "coordinates": columns.coordinates(grid)}
    contents = _contents(
        columns,
        [
            Variable.of(name, grid.arrange(values), unit=columns.unit(name), **details)
            for name, values in fields.items()
        ],
    )
    if axes := " and ".join(grid.reversed_axes):
        contents.notes.append(f"Results have {axes} rising, which is not the order of the file.")
    if columns.numbers("t"):
        times = columns.table.values[:, columns.numbers("t")[0]]
        contents.time = None if np.ptp(times) else float(times[0])
        if columns.headings[columns.numbers("t")[0]] == "T":  # or a temperature, uniform so far
            contents.variables["T"] = Variable.of("T", grid.arrange(times), **details)
    return contents


def _long_form(columns: ColumnRoles, fields: dict[str, Array]) -> Contents:
    """Read a table with a row for each point at each instant."""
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
                unit=columns.unit(name),
            )
            for name, field in fields.items()
        ],
    )


def _by_probe(columns: ColumnRoles, fields: dict[str, Array], rows: ProbeRows) -> Contents:
    """Read a table with a row for each probe at each instant, and no coordinates."""
    clock = {"t": Coordinate(partial(np.asarray, rows.times), columns.label("t"), (1,))}
    variables = [
        Variable.of(
            name, rows.arrange(field), axes="pt", coordinates=clock, unit=columns.unit(name)
        )
        for name, field in fields.items()
    ]
    contents = _contents(columns, variables)
    contents.notes.append(f"The column '{columns.headings[rows.column]}' tells the points apart.")
    contents.warnings += rows.warnings
    return contents


def _blocks(
    columns: ColumnRoles,
    numbers: list[int],
    values: Array,
    axes: str | None,
    coordinates: dict[str, Coordinate],
) -> list[Variable]:
    """Return the values of the columns ``numbers`` as one variable, or as one for each run."""
    names = [columns.headings[n] for n in numbers]
    headings = np.array([""] * len(names) if _is_numbered(columns.table) else names, object)
    runs = _variable_columns(names, axes not in (None, "tp"))
    return [
        Variable.of(
            name,
            values[..., run],
            axes=axes,
            coordinates=coordinates,
            unit=_shared_unit(headings[run]),
            headings=tuple(headings[run]),
        )
        for name, run in (runs.items() or [("table", slice(None))])
    ]


def _variable_columns(headings: list[str], has_places: bool) -> dict[str, list[int]]:
    """Return each variable's columns, if they are runs such as ``u_1, u_2, ..., v_1, v_2, ...``."""
    runs = numbered_runs(headings)
    velocity = velocity_among(runs)
    if velocity and len(runs[velocity[0]]) > 1:
        return runs
    lengths = {len(run) for run in runs.values()}
    are_fields = has_places and len(lengths) == 1 < min(lengths) and not is_one_run(headings)
    return runs if are_fields else {}


def _matrix(columns: ColumnRoles, instant: bool) -> Contents:
    """Read the table as one array: points down and time across, unless a time column says not."""
    values = columns.table.values[:, columns.numbers("value")]
    names = [columns.headings[n] for n in columns.numbers("value")]
    sign = sign_of_other_layout(columns.table, names, bool(columns.places()))
    if instant and sign:
        raise InputError(f"{columns.table.name} has {sign}. Name its columns, as in: x, y, u, v")
    if instant and len(names) == 1:
        return _contents(columns, [Variable.of("table", values[:, 0], slow=True)])
    if instant:
        return _contents(
            columns, [Variable.of("table", values, slow=True, headings=("",) * len(names))]
        )
    axes, coordinates = None, {}
    if columns.places():
        grid = columns.grid()
        values, axes, coordinates = grid.arrange(values), grid.axes + "t", columns.coordinates(grid)
    elif "t" in columns.roles:
        axes, coordinates = "tp", columns.clock()
    variables = _blocks(columns, columns.numbers("value"), values, axes, coordinates)
    contents = _contents(columns, variables)
    if sign and contents.candidates == ["table"] and axes != "tp":
        contents = Doubtful(contents.name, "table", contents.variables, ["table"], sign=sign)
    unused = [
        name or "the first"
        for n, name in enumerate(columns.headings)
        if columns.roles[n] in ("index", "quality") or n in columns.table.text_columns
    ]
    if unused and columns.table.header:
        contents.notes.append(f"Columns that are not data: {', '.join(unused)}.")
    return contents

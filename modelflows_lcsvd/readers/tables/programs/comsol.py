"""Read COMSOL's spreadsheets, whose title has counts, a length unit and names with spaces."""

from __future__ import annotations

import re
from dataclasses import replace

from ....errors import InputError
from ...units import split_unit
from ..cells import cells_of
from ..parsed import Table

TITLE = r"(?m)^[%#]\s*(?:Model[:,\s].*\.mph|Version[:,\s]+COMSOL|Length unit[:,\s])|^[%#].* @ t="
_SETTING = r"[^\s,=@]+=[^\s,\"]+(?: (?:[mun\u00b5]?s|min|[hda])(?![^\s,\"])(?! [(@]))?"
_HEADING = re.compile(
    r'(?:[^\s,"()]|\((?:[^()]|\([^()]*\))*\))+(?: \((?:[^()]|\([^()]*\))*\))?'
    rf"(?: @ (?:\d+: )?{_SETTING}(?:[,;] ?{_SETTING})*)?"
)


def names(title: str, width: int) -> list[str] | None:
    """Return the ``width`` column names in the title, or None if they cannot be told apart."""
    lines = title.rstrip().split("\n")
    line = next(
        (title_line for title_line in reversed(lines) if " @ " in title_line), lines[-1]
    ).lstrip("%# ")
    # Columns are padded to one width, so only a long name runs into the next.
    padded = re.split(r"\s{2,}|\t", line)
    separator = ";" if re.match(r"[^,]*;", line) else ","  # as a spreadsheet saves it again
    splits = (padded, cells_of(line, separator) if len(padded) == 1 else [], _HEADING.findall(line))
    clock = re.match(r"Time \(\w+\)", line)
    # A probe table's descriptions are free text, so only the time can be told from them.
    numbered = [clock[0], *(f"column{n + 1}" for n in range(1, width))] if clock else None
    return next(
        (headings for headings in splits[: 2 if clock else 3] if len(headings) == width), numbered
    )


def _entry(title: str, key: str) -> str:
    match = re.search(rf'(?m)^[%#]\s*{key}[:,;\s]+"?([^\s,;"]+)', title)
    return match[1] if match else ""


def finish(table: Table) -> Table:
    """Check the table's counts, and name its coordinates x, y and z in the length unit."""
    rows, width = table.values.shape
    nodes, expressions = (_entry(table.title, key) for key in ("Nodes", "Expressions"))
    if table.header is None and "@" not in table.title and not expressions:
        return table
    if table.header is None:
        raise InputError(
            f"The names in the COMSOL header of {table.name} do not fit its {width} columns. "
            "Export it as a .csv spreadsheet."
        )
    if nodes.isdigit() and int(nodes) != rows:
        raise InputError(
            f"{table.name} has {rows:,} rows, but its header says {int(nodes):,} nodes. "
            "It may be cut off: export it again."
        )
    count = width - int(expressions) if expressions.isdigit() else 0
    unit, header, notes = _entry(table.title, "Length unit"), list(table.header), []
    for n, heading in enumerate(header[: count if 0 < count <= 3 else 3]):
        name, column_unit = split_unit(heading)
        # r is the radius of an axisymmetric model, and cpl1x lies in a cut plane.
        match = re.fullmatch(r"(?:c[a-z]{2}\d+)?([xyzr])[gm]?", name.lower())
        if match and (count > 0 or len(name) == 1):
            axis = match[1].replace("r", "x")
            header[n] = f"{axis} [{column_unit or unit}]" if column_unit or unit else axis
            if axis != name.lower():
                notes.append(f"COMSOL's {name} is taken as {axis}.")
    return replace(table, header=header, notes=notes)

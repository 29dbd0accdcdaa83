"""Read CFD-Post's exports, which have sections such as [Data] and [Faces] for each location."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Callable

from ....errors import InputError, listed
from ....text import decode
from ..parsed import Table
from ..parts import joined_rows

TITLE = r"\A\s*\[Name\]"
_SECTION = re.compile(rb"\[([A-Za-z ]+)\][ \t,;]*\r?$", re.MULTILINE)


def read(name: str, content: bytes, parse: Callable[[str, bytes], Table]) -> Table:
    """Return the nodes of all locations as one table, without their faces and lines."""
    marks = [
        mark
        for mark in _SECTION.finditer(content)
        if content.endswith(b"\n", 0, mark.start()) or mark[1] == b"Name"
    ]
    locations: list[str] = []
    tables: list[Table] = []
    for mark, end in zip(marks, [*(mark.start() for mark in marks[1:]), len(content)]):
        if mark[1] == b"Name":
            locations.append(decode(content[mark.end() : end]).strip(" \t\r\n,;"))
        elif mark[1] == b"Data" and tables:
            tables.append(parse(f"{name}, data of {locations[-1]}", content[mark.end() : end]))
        elif mark[1] == b"Data":
            tables.append(parse(name, content[:end]))
    if len(tables) < 2:
        return tables[0] if tables else parse(name, content)
    header = tables[0].header or []
    places = [n for n, heading in enumerate(header) if re.fullmatch(r"(?i)[xyz] *\[.*\]", heading)]
    if len(places) < 2 or any(table.header != header for table in tables):
        raise InputError(
            f"{name} has several sections ({listed(locations)}) that differ in their columns, or "
            "have no X and Y. Export one location, with its geometry."
        )
    values = joined_rows(name, [table.values for table in tables], places, "location")
    return replace(tables[0], values=values, notes=[f"Joined the locations {listed(locations)}."])

"""Read Fluent's report files, which have a row per time step under a list of names in brackets."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ...restarts import surviving_rows
from ..parsed import Table

TITLE = r'(?m)^\("(?:Time Step|Iteration|flow-time)"'
_NAMES = rb'(?m)^\(".*"\)'


def names(title: str, width: int) -> list[str] | None:
    """Return the column names from the last bracketed list in the title.

    A report for each surface is headed ``temp(inlet)``. It becomes ``temp on inlet`` where the
    surface is needed to tell the columns apart, or would pass for a unit of time.
    """
    headings = re.findall(r'"([^"]*)"', re.findall(r'(?m)^\(".*', title)[-1])
    reports = Counter(heading.partition("(")[0] for heading in headings)

    def spelled_out(heading: str) -> str:
        match = re.fullmatch(r"(?!flow-time)([^\s(]+)\((.+)\)", heading)
        if match and (reports[match[1]] > 1 or match[2].lower() in ("s", "ms", "sec")):
            return f"{match[1]} on {match[2]}"
        return heading

    return list(map(spelled_out, headings))


def without_restarts(name: str, content: bytes) -> bytes:
    """Remove the headers that a continued run writes again."""
    headers = list(re.finditer(_NAMES, content))
    if len({header[0] for header in headers}) > 1:
        raise InputError(
            f"{name} changes its reports part of the way down. Split it at its second header."
        )
    if len(headers) < 2:
        return content
    end = headers[0].end()
    return content[:end] + re.sub(rb'(?m)^\(?".*', b"", content[end:])


def finish(table: Table) -> Table:
    """Keep only the later rows of steps that were computed again after a restart."""
    steps = table.values[:, 0]
    kept = surviving_rows(np.split(steps, np.flatnonzero(np.diff(steps) == 0) + 1))
    if kept.all():
        return table
    warning = (
        f"{table.name} goes back to an earlier step. Left out the {(~kept).sum():,} rows that "
        "later ones replace."
    )
    return replace(table, values=table.values[kept], warnings=[warning])

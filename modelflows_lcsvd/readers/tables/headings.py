"""Tell a column's role from its heading, and guess headings for a table that has none."""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np

from ...errors import InputError
from ...snapshots import Array
from ..units import is_length, split_unit
from ..validity import FLAG_NAMES
from .dialects import dialects_in
from .parsed import Table
from .point_grid import find_grid
from .time_words import is_clock_heading, is_step_word, is_unit_word

_INDEX = re.compile(
    r"|#|unnamed: ?\d+|index|idx|id|no\.?|nr\.?|row|sample|(node|cell|point)[ _]?(number|id)?"
    r"|delta-time|iters-per-timestep|(inner|outer)_iter"
)
_COORDINATE = re.compile(
    r"(?:(?:coordinate|position|pos)[ _]?)?([xyz])"
    r"(?:[ _-]?(?:coord(?:inate)?|pos(?:ition)?|mm|m|px)|/(?:[cdhlr]|[mc]?m))?|points[:_]([012])"
)


@lru_cache(maxsize=256)  # the files of a series repeat their headings
def role_of(heading: str) -> str:
    """Return a column's role: ``x``, ``y``, ``z``, ``t``, ``index``, ``quality``, or ``value``."""
    name, unit = split_unit(heading)
    coordinate = _COORDINATE.fullmatch(name.lower())
    if coordinate:
        return coordinate[1] or "xyz"[int(coordinate[2])]
    if is_clock_heading(heading) or is_step_word(name) or unit.lower() in ("s", "ms", "sec"):
        return "t"
    if _INDEX.fullmatch(name.lower()):
        return "index"
    return "quality" if name.lower() in ("flag", *FLAG_NAMES) else "value"


def roles_of(headings: list[str]) -> list[str]:
    """Apply ``role_of`` to each heading, but take a run like ``time_0, time_1, time_2`` as values.

    Such a run holds snapshots.
    """
    roles = [role_of(heading) for heading in headings]
    run = {n for n, role in enumerate(roles) if role == "t" and re.search(r"\d", headings[n])}
    return ["value" if len(run) > 2 and n in run else role for n, role in enumerate(roles)]


def precedence(heading: str) -> int:
    """Rank a heading; of several columns for one coordinate or the time, the lowest is used.

    Dantec writes indices and pixels beside millimetres, and solvers count steps beside the time.
    """
    name, unit = split_unit(heading.lower())
    if re.search("step|iter|frame|snapshot|^[xyz]/", name):
        return 3
    if role_of(heading) == "t" or is_length(unit):
        return int(is_unit_word(name))
    return 1 if unit.strip("-") else 2


def counts_rows(column: Array) -> bool:
    """Return whether a column of three or more rows counts up in ones from 0 or 1."""
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def steps_evenly(column: Array) -> bool:
    """Return whether a column of four or more rows rises in steps that are even to within 2%."""
    steps = np.diff(column)
    return (
        len(column) > 3
        and steps[0] > 0
        and bool(np.allclose(steps, steps.mean(), rtol=0.02, atol=0))
    )


def _pivlab_names(values: Array) -> list[str]:
    """Name the columns up to PIVlab's vector type, which follows two components or three."""
    for number, column in enumerate(values.T[4:6], 4):
        if column.any() and np.isin(column, range(4)).all():
            return [*"xyuvw"[:number], "vector type"]
    return []


def guess_headings(table: Table, instant: bool, notes: list[str]) -> list[str]:
    """Return headings for a table that has none. PIV exports are known by their grid."""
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

    dialect_names = [
        dialect.unnamed(table.title) for dialect in dialects_in(table.title) if dialect.unnamed
    ]
    if dialect_names or ((instant or width <= 12) and (spans_grid(2) or spans_grid(3))):
        in_3d = (
            rest.shape[1] >= 6
            and spans_grid(3)
            and not (set(rest[:, 5]) <= {0, 1} and not dialect_names)
        )
        names = list("xyzuvw" if in_3d else dialect_names[0] if dialect_names else "xyuv")
        if "pivlab" in (table.name + table.title).lower():
            names = _pivlab_names(rest) or names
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

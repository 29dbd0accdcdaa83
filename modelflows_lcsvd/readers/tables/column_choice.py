"""Find the columns that the user chose by name, by pattern or by number."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import InputError, did_you_mean, listed
from ..units import split_unit
from .parsed import Table

_NUMBERS = re.compile(r"(\d+)|(\d*)\s*:\s*(\d*)")


class NoSuchColumn(InputError):
    """A table lacks a column that was asked for."""


def chosen_columns(table: Table, roles: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the indices of the wanted columns, each once, in the order in which they are asked."""
    chosen = [n for item in wanted for n in _matches(table, roles, item)]
    for n in chosen:
        if n in table.text_columns:
            raise InputError(
                f"Column {_described(table, n)} of {table.name} holds text. Leave it out."
            )
    return list(dict.fromkeys(chosen))


def _file_numbers(table: Table) -> Sequence[int]:
    return table.file_columns or range(1, table.values.shape[1] + 1)


def _described(table: Table, n: int) -> str:
    return f"{_file_numbers(table)[n]}" + (f" ({table.header[n]})" if table.header else "")


def _matches(table: Table, roles: Sequence[str], item: str) -> list[int]:
    numbers, span = _file_numbers(table), _NUMBERS.fullmatch(item)
    if span:
        first, last = int(span[1] or span[2] or 1), int(span[1] or span[3] or max(numbers))
        inside = [n for n, number in enumerate(numbers) if first <= number <= last]
        if inside and first >= 1 and last <= max(numbers):
            return inside
    if named := _named(table, roles, item):  # a logger may call its channels 101, 102 and so on
        return named
    if span or not table.header:
        raise NoSuchColumn(
            f"{table.name} has no columns '{item}'. Give numbers from 1 to {max(numbers)}, as in "
            f"--columns {min(2, max(numbers))}:{max(numbers)}."
        )
    raise NoSuchColumn(
        f"{table.name} has no column '{item}'.{did_you_mean(item, table.header)} "
        f"It has: {listed(table.header, 12)}."
    )


def _named(table: Table, roles: Sequence[str], item: str) -> list[int]:
    """Return the columns of that name, with or without its unit. The exact case is tried first."""
    # Brackets hold units, so only * and ? are special.
    pattern = re.escape(item).replace(r"\*", ".*").replace(r"\?", ".")
    is_pattern = pattern != re.escape(item)
    if (table.header or []).count(item) == 1:  # Cd is not Cd(f) in the unit f
        return [(table.header or []).index(item)]
    for flags in (0, re.IGNORECASE):
        matching = [
            n
            for n, heading in enumerate(table.header or ())
            if any(re.fullmatch(pattern, name, flags) for name in (heading, split_unit(heading)[0]))
            and not (is_pattern and (roles[n] in ("t", "index") or n in table.text_columns))
        ]
        if len(matching) > 1 and not is_pattern:
            raise InputError(
                f"'{item}' in {table.name} could be the columns "
                f"{listed(_described(table, n) for n in matching)}. Give their numbers."
            )
        if matching:
            return matching
    return []

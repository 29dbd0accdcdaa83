"""Recognise a long table, whose rows each hold one probe at one instant."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...snapshots import Array
from .parsed import Table

_PROBE = re.compile(
    r"(probe|sensor|tap|port|ch|chan|channel|point|node|cell|station|gauge|mic|location|sond[ae])"
    r"[ _.-]*(id|idx|index|no\.?|nr\.?|num|number|name|#)?|id",
    re.IGNORECASE,
)
_LEAST_FILLED = 0.6  # of all pairs of a probe and an instant


class ProbeRows(NamedTuple):
    """This record gives the probe and the instant of each row, both counted from 0."""

    column: int
    probes: Array
    instants: Array
    times: Array
    warnings: list[str]

    def arrange(self, values: Array) -> Array:
        """Arrange a column as points by instants, with NaN where a row is missing."""
        arranged = np.full((self.probes.max() + 1, len(self.times)), np.nan)
        arranged[self.probes, self.instants] = values
        return arranged


def names_probes(heading: str) -> bool:
    """Return whether a heading says that its column holds the numbers or names of probes."""
    return bool(_PROBE.fullmatch(heading.strip()))


def probe_rows(table: Table, headings: Sequence[str], stamps: Array) -> ProbeRows | None:
    """Return the rows' probes and instants, or None if each row is a whole instant.

    A column of numbers needs a telling heading, since milliseconds repeat each second as well.
    """
    times, instants = np.unique(stamps, return_inverse=True)
    named = [n for n, heading in enumerate(headings) if names_probes(heading)]
    labels = [n for n in table.words if n not in table.dates and n not in named]
    fault = None
    for column in named + labels:
        probes = _probe_numbers(table, column)
        count = probes.max() + 1
        if len(times) < 2 or not 1 < count <= len(probes) / 2:
            continue
        pairs = len(np.unique(instants * count + probes))
        share_times = pairs >= 1.5 * len(times)
        if share_times and pairs == len(probes) >= _LEAST_FILLED * count * len(times):
            if not np.isfinite(times).all():
                raise InputError(f"{table.name} has empty cells in its time column. Mend them.")
            missing = count * len(times) - pairs
            warning = f"{table.name} lacks {missing:,} of its probes' rows. Those values are gaps."
            return ProbeRows(column, probes, instants, times, [warning] * bool(missing))
        rises = bool((np.diff(stamps) >= 0).all())
        in_turn = len(set(probes[:count])) == count and (probes[count:] == probes[:-count]).all()
        if rises and in_turn and (np.diff(stamps[::count]) > 0).all():
            warning = (
                f"The probes in {table.name} are read in turn. Each round is taken as one "
                "instant, at the time of its first row."
            )
            return ProbeRows(
                column, probes, np.arange(len(probes)) // count, stamps[::count], [warning]
            )
        changes_often = np.count_nonzero(np.diff(probes)) > len(probes) / 2
        if column in named and (share_times or changes_often or (np.diff(stamps) < 0).any()):
            fault = InputError(
                f"{table.name} has a row for each '{headings[column]}', but not one row for each "
                "of them at each time. Export them at the same times, each once."
            )
    if fault:
        raise fault
    return None


def _probe_numbers(table: Table, column: int) -> Array:
    """Count the probes in the order of their numbers, or as their names first appear."""
    if column not in table.words:
        return np.unique(table.values[:, column], return_inverse=True)[1]
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in table.words[column]])

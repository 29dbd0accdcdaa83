"""Detect signs that a block of numbers is not points by snapshots."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import ChoiceNeeded, listed
from ...snapshots.components import velocity_among
from ..contents import Contents, Variable
from ..units import split_unit
from .headings import role_of
from .parsed import Table
from .programs.tecplot_records import is_tecplot
from .runs import is_one_run

_PLACE = re.compile(r"r|radius|theta|lon(gitude)?|lat(itude)?|.*(coord|centroid|position).*")


@dataclass(eq=False)
class Doubtful(Contents):
    """A doubtful table is read as points by snapshots only when the user says so."""

    sign: str = ""

    def choose(self, names: Sequence[str] | None) -> list[Variable]:
        """Return the table if the user named it, or else raise ChoiceNeeded."""
        if names and list(names) == ["table"]:
            return super().choose(names)
        raise ChoiceNeeded(
            f"{self.name} has {self.sign}, so its columns may not be snapshots. If it holds one "
            "instant, give the folder of all instants; if its rows are times, name that column "
            "t. If each column of values is a snapshot, set --variables table.",
            "variables",
            {"table": "each column of values is a snapshot"},
        )


def sign_of_other_layout(table: Table, names: list[str], has_places: bool) -> str:
    """Return what speaks against snapshots in the value columns ``names``, or an empty string."""
    if table.header and not is_one_run(names):
        bare = [split_unit(name)[0] for name in names]
        if has_places:
            return f"coordinates beside columns named {listed(names, 5)}"
        if velocity := velocity_among(bare):
            return f"components among its names ({listed(velocity)})"
        if places := [name for name in bare if _PLACE.fullmatch(name.lower())]:
            return f"coordinates among its names ({listed(places, 3)})"
    if has_places:
        return ""
    if is_tecplot(table.title):
        return "a Tecplot header, but no variable named x, y, z or t"
    if re.search(r"(?im)^\W*probe\s*\d+\s*\(", table.title):
        return "a list of probes in its title"
    last = table.title.rstrip().rpartition("\n")[2]
    roles = [role_of(word) for word in re.findall(r"[^\s,;\"#%]+", last)]
    if table.header is None and {"x", "y"} <= set(roles):
        return "coordinates in a header line that does not fit its columns"
    is_header = len(roles) > table.values.shape[1] and not re.search("[=:]", last)
    if table.header is None and is_header and roles[0] == "t":
        return "the time in a header line that does not fit its columns"
    return ""

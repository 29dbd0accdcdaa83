"""Read the tables of Basilisk and Gerris, which number their columns as in ``# 1:x 2:y 3:p``."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..parsed import Table

TITLE = r"(?m)^# *1:[a-z]\S* +2:\S.*"
_NO_DATA = 1e30


def names(title: str, width: int) -> list[str] | None:
    """Return the column names without their numbers."""
    line = re.findall(TITLE, title, re.IGNORECASE)[-1]
    return [name.strip() for name in re.split(r"[#\s]\d+:", line)[1:]]


def finish(table: Table) -> Table:
    """Turn Basilisk's mark for a point outside the domain into a gap."""
    return replace(table, values=np.where(table.values == _NO_DATA, np.nan, table.values))

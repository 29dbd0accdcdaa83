"""Read Dantec DynamicStudio's exports, which have a header block and a status for each vector."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ...units import split_unit
from ..parsed import Table

TITLE = r">>\*DATA\*<<|\bx \((?:mm|m|pix)\) ?\[\w+\]"
# Valid, substituted, and substituted after rejection. Other flags leave no usable vector.
_USABLE = (0, 16, 17)


def finish(table: Table) -> Table:
    """Check the grid size, read the time stamp, and turn the status into an isValid column."""
    size = re.search(r"GridSize:\W*Width=(\d+)\W+Height=(\d+)", table.title)
    if size and len(table.values) != int(size[1]) * int(size[2]):
        raise InputError(
            f"{table.name} has {len(table.values):,} vectors, but its header says {size[1]} x "
            f"{size[2]}. It may be cut off: export it again, with all vectors."
        )
    stamp = re.search(
        r"(?m)^TimeStamp:\s*(?:#\d+,\s*)?(-?\d+(?:[.,]\d+)?) ?(m?s)?\s*$", table.title
    )
    if stamp:
        time = float(stamp[1].replace(",", "."))
        table = replace(table, time=time / 1000 if stamp[2] == "ms" else time)
    header = list(table.header or ())
    names = [split_unit(heading)[0].lower() for heading in header]
    if "status" not in names:
        return table
    column, values = names.index("status"), table.values.copy()
    if column in table.words:
        values[:, column] = [
            bool(re.match("valid|.*substituted", word.lower())) for word in table.words[column]
        ]
    else:
        values[:, column] = np.isin(values[:, column], _USABLE)
    header[column] = "isValid"
    return replace(table, header=header, values=values, text_columns=table.text_columns - {column})

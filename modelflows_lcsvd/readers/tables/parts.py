"""Join the parts of a domain that one file lists one after another."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...snapshots import Array


def joined_rows(name: str, parts: list[Array], places: list[int], kind: str) -> Array:
    """Join the rows of parts of that ``kind``, counting a node on the border of two once."""
    if len(parts) == 1:
        return parts[0]
    rows = np.vstack(parts)
    part_numbers = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    _, first, place = np.unique(rows[:, places], axis=0, return_index=True, return_inverse=True)
    in_first_part = part_numbers == part_numbers[first][place.ravel()]
    if len(np.unique(part_numbers[in_first_part])) < len(parts):
        raise InputError(
            f"{name} has a {kind} that lies wholly on others at the same time. Export one of them."
        )
    return np.asarray(rows[in_first_part])

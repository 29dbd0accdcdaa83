"""Find the names that an Exodus file gives the components which VTK gathers into one field."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

_NAME_LISTS = ("name_nod_var", "name_elem_var")


@lru_cache(maxsize=1)
def stored_names(path: Path, opened: str) -> tuple[str, ...]:
    """Return the names of the variables on nodes and elements, in the file's order."""
    import h5py
    from scipy.io import netcdf_file

    with open(path, "rb") as file:
        mark = file.read(4)
    if mark in (b"CDF\1", b"CDF\2"):
        with netcdf_file(path, mmap=True) as classic:
            keys = [key for key in _NAME_LISTS if key in classic.variables]
            rows = [row.tobytes() for key in keys for row in classic.variables[key].data]
    elif mark == b"\x89HDF":
        with h5py.File(path, "r") as store:
            rows = [row.tobytes() for key in _NAME_LISTS if key in store for row in store[key][:]]
    else:
        rows = []
    return tuple(row.partition(b"\0")[0].decode(errors="replace").strip() for row in rows)


def component_names(labels: Iterable[str], stored: tuple[str, ...]) -> dict[str, str]:
    """Map labels such as ``vel_:0`` to the file's names, such as ``vel_x``."""
    fields: dict[str, list[str]] = {}
    for label in labels:
        if label not in stored:
            fields.setdefault(label.rpartition(":")[0], []).append(label)
    names: dict[str, str] = {}
    for field, parts in fields.items():
        for letters in (1, 2):  # of a vector's components, or a tensor's
            pattern = re.escape(field) + f"_?[xyzXYZ]{{{letters}}}"
            members = [name for name in stored if re.fullmatch(pattern, name)]
            # VTK pads a plane vector with zeros.
            if len(members) == len(parts) or (letters, len(members), len(parts)) == (1, 2, 3):
                names.update(zip(parts, members))
                break
    return names

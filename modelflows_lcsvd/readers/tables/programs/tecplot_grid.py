"""Give a Tecplot solution file the coordinates and elements of the grid file beside it."""

from __future__ import annotations

import os
import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ....errors import InputError
from ....text import decode
from .tecplot_records import variable_names
from .tecplot_zone import Zone, read_zones

_HEAD_BYTES = 4096
_SUFFIXES = (".dat", ".tec", ".plt", ".tp")


def _file_type(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:  # a folder, or a neighbour that is not ours to read
        return b""
    match = re.search(rb'(?im)^[^#\n]*\bFILETYPE\s*=\s*"?(\w+)', head)
    return match[1].upper() if match else b""


@lru_cache(maxsize=1)  # every file of a series asks; the entries' names renew the answer
def _grids_among(folder: Path, entries: tuple[str, ...], changed: int) -> list[Path]:
    return [folder / entry for entry in entries if _file_type(folder / entry) == b"GRID"]


def grid_files_of(path: Path) -> list[Path]:
    """Return the grid files that may belong to a file, or none unless it is a solution file."""
    if _file_type(path) != b"SOLUTION":
        return []
    folder = path.parent.absolute()
    entries = sorted(
        entry for entry in os.listdir(folder) if entry.endswith((*_SUFFIXES, path.suffix))
    )
    grids = _grids_among(folder, tuple(entries), folder.stat().st_mtime_ns)
    numbers = re.findall(r"\d+", path.name)
    partners = [grid for grid in grids if re.findall(r"\d+", grid.name) == numbers]
    return [path.with_name(grid.name) for grid in partners or grids]


@lru_cache(maxsize=1)  # the files of a series share their grid
def _parsed_grid(name: str, content: bytes) -> tuple[list[str], list[Zone]]:
    text = decode(content)
    names = variable_names(re.split(r"\n\s*[-+.\d]", text, maxsplit=1)[0])
    return names, read_zones(text, len(names), name)


def on_grid(
    name: str, names: list[str], zones: list[Zone], grid_file: Path
) -> tuple[list[str], list[Zone]]:
    """Return a solution's names and zones with the grid's variables put before its variables."""
    grid_names, grid_zones = _parsed_grid(grid_file.name, grid_file.read_bytes())
    misfit = InputError(
        f"{name} does not have the zones and sizes of the grid file {grid_file.name}. Put its "
        "grid file beside it, and no other."
    )
    if not grid_zones:
        raise misfit
    placed = []
    counts: Counter[float | None] = Counter()
    for zone in zones:
        grid = grid_zones[counts[zone.time] % len(grid_zones)]
        counts[zone.time] += 1
        if (zone.size, zone.shape) != (grid.size, grid.shape):
            raise misfit
        on_cells = grid.on_cells.union(n + len(grid_names) for n in zone.on_cells)
        columns = grid.columns + zone.columns
        placed.append(replace(grid, time=zone.time, columns=columns, on_cells=on_cells))
    if any(count % len(grid_zones) for count in counts.values()):
        raise misfit
    return grid_names + names, placed

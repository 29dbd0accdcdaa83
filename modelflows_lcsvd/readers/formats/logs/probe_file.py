"""Read one file of OpenFOAM's probes: a header of locations, then a line for each time."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....machine import require_memory
from ....snapshots import Array

# Old versions have a header line for each of x, y and z.
MARK = rb"#\s*Probe +\d+ +\(|#[ \t]+x(?:[ \t]+[-+.\de]+)+\s*(?:#\s+y\s|#?\s*y?\Z)"
_OUTSIDE = -1e30  # a probe outside the mesh reads -VGREAT
_MEMORY_PER_BYTE = 3


class LoggedRun(NamedTuple):
    """A run holds what the probes read over a stretch in which time goes forward."""

    times: Array
    values: Array  # (times, probes, components)
    locations: Array  # (probes, 3)


def read_runs(path: Path, label: str, warnings: list[str]) -> list[LoggedRun]:
    """Return the stretches of the file in which time goes forward."""
    size = _MEMORY_PER_BYTE * path.stat().st_size
    require_memory(size, f"Reading {label}", "Give the files of fewer fields or runs.")
    header: list[str] = []
    rows: list[Array] = []
    starts: set[int] = set()
    width = 0
    with open(path, encoding="latin-1") as file:
        for number, line in enumerate(file, 1):
            if line.startswith("#"):
                starts.add(len(rows))
                header += [] if rows else [line]
                continue
            cells = line.replace("(", " ").replace(")", " ").split()
            if not cells:
                continue
            if not width:
                locations, in_mesh = _locations(header, label)
                vector = re.search(r"\(([^)]*)", line)
                width = len(vector[1].split()) if vector else 1
                # With includeOutOfBounds off, probes outside the mesh have no column.
                written = (
                    in_mesh if len(cells) == 1 + width * in_mesh.sum() else np.ones_like(in_mesh)
                )
            is_whole = len(cells) == 1 + width * written.sum()
            is_ended = line.endswith(("\n", ")"))
            if not is_ended or (not is_whole and next(file, None) is None):
                warnings.append(f"The last line of {label} is cut off, and is left out.")
                break
            rows.append(_numbers(cells, is_whole, f"{label}, line {number}", len(in_mesh)))
    if not rows:
        return []
    table = np.array(rows)
    values = np.full((len(table), len(in_mesh), width), np.nan)
    values[:, written] = table[:, 1:].reshape(len(table), -1, width)
    values[values < _OUTSIDE] = np.nan
    times = table[:, 0]
    cuts = sorted({0, len(times), *starts, *(np.flatnonzero(np.diff(times) < 0) + 1).tolist()})
    return [LoggedRun(times[a:b], values[a:b], locations) for a, b in zip(cuts, cuts[1:])]


def _numbers(cells: list[str], is_whole: bool, where: str, probes: int) -> Array:
    try:
        if is_whole:
            return np.array(cells, float)
    except ValueError:
        pass
    raise InputError(
        f"{where} does not hold a time and a value for each of its {probes} probes. "
        "Mend or remove that line."
    )


def _locations(header: list[str], label: str) -> tuple[Array, Array]:
    """Return where each probe is, and whether the solver found it in the mesh."""
    probes = [hit for line in header if (hit := re.match(r"#\s*Probe +\d+ +\((.*?)\)(.*)", line))]
    if probes:
        locations = np.array([hit[1].split() for hit in probes], float)
        return locations, np.array(["not found" not in hit[2].lower() for hit in probes])
    lines = [line.split()[2:] for line in header if re.match(r"#\s+[xyz]\s", line)]
    if len(lines) != 3:
        raise InputError(f"{label} does not list x, y and z of its probes. Restore its header.")
    return np.array(lines, float).T, np.ones(len(lines[0]), bool)

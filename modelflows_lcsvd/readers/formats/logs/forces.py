"""Read the logs of OpenFOAM's forces and forceCoeffs: one file, or a folder of restarted runs."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....snapshots import Array
from ...contents import Contents
from ...restarts import overlap_note, surviving_rows
from ...tables.columns import table_contents
from ...tables.table import Table
from .foam_names import TIME, other_runs, time_of

_MARK = rb"#\s*(?:Forces?|Moments?|Force (?:and moment )?coefficients)\s*\n#"
_NO_BRACKETS = str.maketrans("()", "  ")


def is_force_file(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return bool(re.match(_MARK, file.read(128)))


def _files_in(folder: Path) -> list[Path]:
    """List the logs in a start folder, or in the start folders of a function object."""
    is_start = time_of(folder.absolute()) is not None
    starts = [folder] if is_start else [f for f in folder.iterdir() if time_of(f) is not None]
    return [file for start in starts for file in start.glob("*.dat") if is_force_file(file)]


def is_force_folder(folder: Path) -> bool:
    return folder.is_dir() and bool(_files_in(folder))


def _kind_and_start(path: Path) -> tuple[str, float, float]:
    """A run that finds ``force.dat`` in its folder writes ``force_0.5.dat``, after its start."""
    again = re.fullmatch(rf"(.+)_({TIME})", path.stem)
    kind, start = (again[1], float(again[2])) if again else (path.stem, -np.inf)
    return kind, time_of(path.absolute().parent) or 0, start


def _headings(line: str) -> list[str]:
    """Name each number. ``forces(pressure viscous)`` stands for two vectors, ``Cd(f)`` for one."""
    headings: list[str] = []
    for name, inside, word in re.findall(r"(\w*)\(([^()]*[\s,][^()]*)\)|(\S+)", line.lstrip("#")):
        parts = inside.replace(",", " ").split()
        vectors = [f"{name}_{part}_{axis}" for part in parts for axis in "xyz"]
        headings += [word] if word else vectors if name else parts
    return headings


def _read_run(path: Path, warnings: list[str]) -> tuple[list[str], Array]:
    *lines, unended = path.read_text(encoding="latin-1").split("\n")
    label, headings, rows = f"{path.absolute().parent.name}/{path.name}", ["Time"], []
    if unended.strip():
        warnings.append(f"The last line of {label} is cut off, and is left out.")
    for number, line in enumerate(lines, 1):
        if re.match(r"#\s*Time\b", line):
            headings = _headings(line)
        elif cells := line.partition("#")[0].translate(_NO_BRACKETS).split():
            try:
                rows.append(np.array(cells, float).reshape(len(headings)))
            except ValueError:
                raise InputError(
                    f"{label}, line {number} does not hold the {len(headings)} numbers that its "
                    "heading names. Mend or remove that line."
                ) from None
    return headings, np.reshape(rows, (-1, len(headings)))


def force_table(path: Path) -> Table:
    """Return the joined runs. Of several kinds of log, each column starts with its kind."""
    files = sorted(_files_in(path) if path.is_dir() else [path], key=_kind_and_start)
    warnings, notes = other_runs(files), []
    by_kind: dict[str, list[tuple[list[str], Array]]] = {}
    for file in files:
        if len((run := _read_run(file, warnings))[1]):
            by_kind.setdefault(_kind_and_start(file)[0], []).append(run)
    if not by_kind:
        raise InputError(f"{path.name} holds no forces yet. Let the solver run for longer.")
    header, logs = ["Time"], []
    for kind, runs in by_kind.items():
        headings = runs[-1][0]
        if any(others != headings for others, _ in runs):
            raise InputError(f"The runs of {kind} differ in their columns. Give one run's file.")
        is_kept = surviving_rows([rows[:, 0] for _, rows in runs])
        logs.append(np.vstack([rows for _, rows in runs])[is_kept])
        header += [f"{kind}_" * (len(by_kind) > 1) + heading for heading in headings[1:]]
        notes += overlap_note(kind, is_kept)
    times = min((log[:, 0] for log in logs), key=len)  # a killed run may have written only one
    if any((log[: len(times), 0] != times).any() for log in logs):
        raise InputError(f"The logs in {path.name} differ in their times. Give one file.")
    values = np.column_stack([times, *(log[: len(times), 1:] for log in logs)])
    return Table(path.name, header, values, notes=notes, warnings=warnings)


def read_forces(path: Path, instant: bool) -> Contents:
    return table_contents(force_table(path), False)

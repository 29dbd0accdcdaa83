"""Read OpenFOAM's probes, joining the files of all fields and restarts into one log."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ....errors import InputError, listed
from ...contents import Contents, Coordinate, Variable
from ...restarts import overlap_note, surviving_rows
from .foam_names import TIME, component_names, main_field, other_runs, time_of
from .probe_file import MARK, LoggedRun, read_runs

KIND = "OpenFOAM probes"


def is_probe_file(path: Path) -> bool:
    with open(path, "rb") as file:
        return bool(re.match(MARK, file.read(512)))


def read_probes(paths: Sequence[Path], name: str) -> Contents:
    contents = Contents(name, KIND, {}, [])
    started: dict[str, list[tuple[tuple[float, bool], list[LoggedRun]]]] = {}
    for path in paths:
        label = path.name if time_of(path.parent) is None else f"{path.parent.name}/{path.name}"
        if runs := read_runs(path, label, contents.warnings):
            field, start = _field_and_start(path, runs[0])
            started.setdefault(field, []).append((start, runs))
    if not started:
        raise InputError(f"{name} lists probes, but no values. Let the solver run for longer.")
    fields = {
        field: _joined(
            [run for _, runs in sorted(files, key=lambda file: file[0]) for run in runs],
            field,
            contents.notes,
        )
        for field, files in started.items()
    }
    for field, run in _ending_together(fields).items():
        coordinates = {
            axis: Coordinate(partial(np.asarray, place), axis, (0,))
            for axis, place in zip("xyz", run.locations.T)
        }
        coordinates["t"] = Coordinate(partial(np.asarray, run.times), "t", (1,))
        parts = zip(component_names(field, run.values.shape[2]), run.values.T)
        for part, values in sorted(parts, key=lambda pair: pair[0]):
            contents.variables[part] = Variable.of(part, values, axes="pt", coordinates=coordinates)
    contents.candidates = list(contents.variables)
    contents.preferred = main_field(contents.candidates)
    outside = np.flatnonzero(np.isnan(run.values).all(axis=(0, 2)))
    if outside.size:
        contents.warnings.append(f"Probes outside the mesh have no values: {listed(outside)}.")
    contents.warnings += other_runs(paths)
    return contents


def _field_and_start(path: Path, first: LoggedRun) -> tuple[str, tuple[float, bool]]:
    """Return the field that a file holds, and when its run starts.

    A restart that finds the file ``U`` in its folder writes ``U_0.5``, after its start time.
    """
    name = re.sub(r"\.(txt|dat|csv)$", "", path.name)
    folder = time_of(path.absolute().parent)
    restart = re.fullmatch(rf"(.+)_({TIME})", name)
    if (
        restart
        and (folder or 0) <= float(restart[2]) <= first.times[0]
        and ("." in restart[2] or (path.parent / restart[1]).exists())
    ):
        return restart[1], (float(restart[2]), True)
    return name, (first.times[0] if folder is None else folder, False)


def _joined(runs: list[LoggedRun], field: str, notes: list[str]) -> LoggedRun:
    """Join the runs, each up to where a later one takes over."""
    is_kept, last = surviving_rows([run.times for run in runs]), runs[-1]
    parts = np.split(is_kept, np.cumsum([len(run.times) for run in runs[:-1]], dtype=int))
    kept = [(run, part) for run, part in zip(runs, parts) if part.any()]
    for run, part in reversed(kept):
        if run.values.shape[1:] != last.values.shape[1:] or not np.allclose(
            run.locations, last.locations, rtol=1e-5, atol=1e-12
        ):
            raise InputError(
                f"The probes of {field} change after time {run.times[part][-1]:g}. "
                "Give only the start folders that share their probes."
            )
    notes += overlap_note(field, is_kept)
    times = np.concatenate([run.times[part] for run, part in kept])
    return LoggedRun(
        times, np.concatenate([run.values[part] for run, part in kept]), last.locations
    )


def _ending_together(fields: dict[str, LoggedRun]) -> dict[str, LoggedRun]:
    """Drop a last time that a killed run wrote for some of the fields only."""
    return {
        field: LoggedRun(run.times[:-1], run.values[:-1], run.locations)
        if any(np.array_equal(run.times[:-1], other.times) for other in fields.values())
        else run
        for field, run in fields.items()
    }

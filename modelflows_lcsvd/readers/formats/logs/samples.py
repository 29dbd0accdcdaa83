"""Read OpenFOAM's sets and surfaces: a folder for each time, with files for each of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ....errors import InputError, listed
from ...contents import Contents, Coordinate, Instant, Variable
from ...tables.point_grid import find_grid
from .. import meshes
from .foam_names import in_component_order, main_field, time_of, width_of, words_of
from .sample_file import RAW_MARK, SampleColumns, columns_of, read_numbers

_KIND = "OpenFOAM samples"
_MESHES = (".vtk", ".vtp")
_FOLDER = re.compile(r"sets|surfaces|sample(Dict|d?Sets?|d?Surfaces?)?|singleGraph|cuttingPlane")


def is_sample_file(path: Path) -> bool:
    suffix, folder = path.suffix.lower(), path.absolute().parent
    if suffix not in (".xy", ".raw", ".csv", *_MESHES) or time_of(folder) is None:
        return False
    if suffix == ".raw":
        return _starts_with(RAW_MARK, path)
    # Other programs number their folders too.
    if "postProcessing" in folder.parts[-4:] or _FOLDER.fullmatch(folder.parent.name):
        return suffix != ".csv" or _starts_with(rb"([xyz]|distance),", path)
    return suffix == ".xy" and "_" in path.stem and bool(width_of(words_of(path.stem)[-1]))


def _starts_with(mark: bytes, path: Path) -> bool:
    with open(path, "rb") as file:
        return bool(re.match(mark, file.read(512)))


def read_samples(paths: Sequence[Path], name: str) -> Contents:
    times = {path: time_of(path.absolute().parent) or 0.0 for path in paths}
    runs: dict[str, list[Path]] = {}
    for path in sorted(paths, key=times.__getitem__):
        runs.setdefault(path.name, []).append(path)
    layouts = {file: _layout(run) for file, run in runs.items()}
    samples: dict[str, Path] = {}
    for file in sorted(runs):  # capitals come first, and so the hint names U
        samples.setdefault(layouts[file].sample + runs[file][0].suffix, runs[file][0])
    if len(samples) > 1:
        first = next(iter(samples.values()))
        raise InputError(
            f"{name} holds several sets or surfaces: {listed(samples)}. "
            f'Choose one with a glob, such as "{first.parent.parent / "*" / first.name}".'
        )
    files: dict[float, list[tuple[Path, SampleColumns]]] = {}
    for path in paths:
        files.setdefault(times[path], []).append((path, layouts[path.name]))
    instants = [
        Instant(f"time {time:g}", partial(_read_instant, files[time], time), time)
        for time in sorted(files)
    ]
    if len(instants) == 1:
        return replace(instants[0].read(), name=name)
    return Contents(name, _KIND, {}, [], instants=instants)


def _layout(run: list[Path]) -> SampleColumns:
    if run[0].suffix.lower() not in _MESHES:
        return columns_of(run[0], run[-1])
    # The legacy writers put the field into the name: U_plane.vtk, line_U.vtk.
    return SampleColumns(
        "_".join(word for word in words_of(run[0].stem) if not width_of(word)), "", []
    )


def _read_instant(files: list[tuple[Path, SampleColumns]], time: float) -> Contents:
    parts = [
        _read_text(path, columns) if columns.axes else meshes.read_vtk(path, True)
        for path, columns in files
    ]
    names = list(dict.fromkeys(name for part in parts for name in part.candidates))
    return Contents(
        listed(f"{path.parent.name}/{path.name}" for path, _ in files),
        _KIND,
        {name: variable for part in parts for name, variable in part.variables.items()},
        names,
        parts[0].preferred if len(parts) == 1 else main_field(names),
        warnings=[warning for part in parts for warning in part.warnings],
        time=time,
    )


def _read_text(path: Path, columns: SampleColumns) -> Contents:
    values = read_numbers(path)[1]
    if values.shape[1] < len(columns.axes) + len(columns.fields):
        raise InputError(f"{path} has fewer columns than at the first time. Sample it again.")
    places = {axis: values[:, n] for n, axis in enumerate(columns.axes) if axis != "-"}
    grid = find_grid(places, len(values))
    coordinates = {
        axis: Coordinate(partial(np.asarray, place), axis, (max(grid.axes.find(axis), 0),))
        for axis, place in grid.coordinates.items()
    }
    by_name = dict(zip(columns.fields, values.T[len(columns.axes) :]))
    names = in_component_order(columns.fields)
    variables = {
        name: Variable.of(
            name, grid.arrange(by_name[name]), slow=True, axes=grid.axes, coordinates=coordinates
        )
        for name in names
    }
    warnings = [columns.doubt] if columns.doubt else []
    return Contents(path.name, _KIND, variables, names, main_field(names), warnings=warnings)

"""Every folder describes its grid, and may hold its fields for ParaView and OpenFOAM."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ... import progress
from ...errors import InputError
from ...options import Settings
from ...options.config import read_config
from ...readers.formats.detection import named_faults
from ...readers.formats.meshes import is_foam_case
from ...readers.formats.meshes.foam_source import foam_template
from ...readers.formats.saved import is_results_folder
from ...results.arrays import new_hdf5
from ...results.openfoam import CASE_FOLDER, FoamWriter
from ...results.paraview import save_mesh, write_series
from ...snapshots import Array, Layout, LowRank
from ...snapshots.layout_file import LAYOUT_FILE, MESH_STEM, store_layout

_VALUES_AT_ONCE = 4_000_000


def write_mesh(folder: Path, layout: Layout) -> None:
    if layout.mesh is not None:
        mesh = layout.mesh.copy(deep=False)
        mesh.clear_data()
        save_mesh(mesh, folder / MESH_STEM)


def write_layout(folder: Path, layout: Layout, metric: Array | None = None) -> None:
    """Describe the grid, with any ``metric``, (rows,), of the modes' inner product."""
    with new_hdf5(folder / LAYOUT_FILE) as file:
        store_layout(file, layout)
        if metric is not None:
            file.create_dataset("metric", data=layout.to_field(metric), compression="gzip")
    write_mesh(folder, layout)


def case_behind(source: Any) -> Path:
    """Follow data, a result or a results folder back to an OpenFOAM case."""
    for _ in range(10):  # configs may name each other
        if isinstance(source, list):
            source = source[0]
        elif hasattr(source, "origin"):
            source = source.origin.data
        elif not isinstance(source, Path):
            break
        elif source.suffix.lower() in (".foam", ".openfoam") or is_foam_case(source):
            return source
        elif source.suffix == ".h5":
            source = source.parent
        elif is_foam_case(source / CASE_FOLDER):
            return source / CASE_FOLDER
        else:
            folder, source = source, None
            with suppress(InputError):
                if is_results_folder(folder):
                    given = read_config(folder / "config.toml")[1].get("data") or ""
                    source = Path(given[0] if isinstance(given, list) else given)
    raise InputError(
        "openfoam needs the mesh of the OpenFOAM case that the data came from, and there is none. "
        "Keep that case in its place, or save the first run with openfoam too, or use paraview."
    )


def columns_of(field: LowRank) -> Callable[[Array], Array]:
    return lambda instants: field.matrix(field.temporal[instants])


class Exports:
    """The writers that the options paraview and openfoam ask for."""

    def __init__(self, folder: Path, layout: Layout, settings: Settings, source: Any) -> None:
        self._folder, self._layout, self._settings, self._source = folder, layout, settings, source

    @cached_property
    def foam(self) -> FoamWriter:
        case = case_behind(self._source)
        with named_faults(case.name):
            template = foam_template(case, self._layout)
        return FoamWriter(self._folder, self._layout, template)

    def series(self, stem: str, times: Array, read: Callable[[Array], Array]) -> None:
        """Write a series whose (rows, instants) ``read`` gives."""
        length = max(_VALUES_AT_ONCE // self._layout.row_count, 1)

        def instants(program: str) -> Iterator[tuple[float, Array]]:
            starts = range(0, len(times), length)
            for start in progress.track(starts, f"Writing for {program}", len(starts)):
                run = np.arange(start, min(start + length, len(times)))
                yield from zip(times[run].tolist(), read(run).T)

        if self._settings["paraview"]:
            write_series(self._folder, self._layout, stem, instants("ParaView"))
        if self._settings["openfoam"]:
            for time, by_row in instants("OpenFOAM"):
                self.foam.write(time, by_row)


def clock_of(layout: Layout, step: float | None = None) -> Array:
    """Return the times, or else the steps counted from 1, since ParaView skips a time 0."""
    if layout.times is not None:
        return layout.times
    return (step or 1) * np.arange(1.0, layout.snapshot_count + 1)


def copies(settings: Settings) -> int:
    """Return how many times its own size a field takes in these exports, at most."""
    return 2 * settings["paraview"] + 2 * settings["openfoam"]

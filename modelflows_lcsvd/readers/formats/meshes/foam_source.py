"""Find the mesh, patches and dimensions with which results go back to OpenFOAM."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ....errors import InputError
from ....snapshots import Layout
from ....snapshots.components import field_name
from ....snapshots.foam_template import FoamField, FoamPiece, FoamTemplate
from ....snapshots.geometry import all_locations
from .fields import locations
from .foam_case import Case, open_case
from .foam_files import field_in, field_template, read_boundary, stored
from .foam_mesh import Pieces, mesh_at
from .renumbering import matching_order


def foam_template(path: Path, layout: Layout) -> FoamTemplate:
    """Match the data's points to the case's cells, those of its whole mesh if there is one."""
    case, directions = open_case(path), ["xyz".index(axis) for axis in sorted(layout.coordinates)]
    choices = [case.pieces]
    root, region = case.pieces.folders[0].parent, case.pieces.region
    if case.pieces.is_decomposed and (root / "constant" / region / "polyMesh").is_dir():
        choices.insert(0, Pieces.of(root, region, case.pieces.marker, is_decomposed=False))
    time = min(case.times) if layout.times is None else float(layout.times[0])
    for pieces in choices:
        mesh = mesh_at(pieces, time)
        order = matching_order(all_locations(layout), locations(mesh.grid, True)[:, directions])
        if order is not None:
            parts = np.split(order, np.cumsum(mesh.cell_counts)[:-1])
            names = dict.fromkeys(map(field_name, layout.file_names))
            return FoamTemplate(
                [_piece(pieces, number, time, points) for number, points in enumerate(parts)],
                {name: _field(case, name) for name in names},
            )
    raise InputError(
        f"The data does not lie on the cells of the case {path}, whose mesh may have changed. "
        "Leave out openfoam."
    )


def _piece(pieces: Pieces, number: int, time: float, points: np.ndarray) -> FoamPiece:
    instances = "constant", pieces.instance("faces", time), pieces.instance("points", time)
    files = {
        path.name.removesuffix(".gz"): path  # the latest of each name
        for instance in instances
        for path in pieces.files(instance, "")[number].glob("*")
        if path.is_file()
    }
    patches = read_boundary(files["boundary"].with_name("boundary"))
    return FoamPiece(
        pieces.folders[number].name * pieces.is_decomposed,
        list(files.values()),
        {name: patch.get("type", "patch") for name, patch in patches.items()},
        points,
    )


def _field(case: Case, name: str) -> FoamField:
    for pieces, time in reversed(case.times.values()):
        for stem in (name, f"{name}_mean"):  # the second is in the cases that we write
            paths = [folder / time / pieces.region / stem for folder in pieces.folders]
            if all(map(stored, paths)) and (field := field_in(paths[0])):
                parts = [field_template(path, field.width) for path in paths]
                fixed = {patch: value for part in parts for patch, value in part.fixed.items()}
                return parts[0]._replace(fixed=fixed)
    raise InputError(f"The OpenFOAM case has no field {name} any more. Leave out openfoam.")

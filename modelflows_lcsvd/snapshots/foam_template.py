"""What it takes to write fields on the mesh of an OpenFOAM case."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from .layout import Array

# OpenFOAM writes xx, xy, xz, yy, yz, zz; this picks ParaView's xx, yy, zz, xy, yz, xz.
SYMMETRIC_ORDER = [0, 3, 5, 1, 4, 2]


class FoamPiece(NamedTuple):
    name: str  # of a processor's folder, or empty
    mesh_files: list[Path]
    patches: dict[str, str]  # the type of each
    points: Array  # of the data, for each of its cells


class FoamField(NamedTuple):
    width: int
    dimensions: list[float]
    fixed: dict[str, Array]  # the value on each patch that has a steady, uniform one


class FoamTemplate(NamedTuple):
    pieces: list[FoamPiece]
    fields: dict[str, FoamField]

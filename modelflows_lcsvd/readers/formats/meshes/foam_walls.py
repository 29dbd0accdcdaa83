"""Find the cells beside each boundary patch of an OpenFOAM case."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....snapshots import Array
from .foam_case import open_case
from .foam_files import read_boundary, read_labels
from .foam_mesh import cell_count


class Patch(NamedTuple):
    """A patch lists the cells beside one part of the boundary, and says if that is a wall."""

    is_wall: bool
    cells: Array  # that own its faces, ascending, as indices of the data's points


def foam_patches(path: Path) -> dict[str, Patch]:
    """Return the patches of a case, given its folder or its .foam file."""
    case = open_case(path)
    instance = case.pieces.instance("faces", max(case.times))
    patches: dict[str, Patch] = {}
    offset = 0
    for owner in case.pieces.files(instance, "owner"):
        owners = read_labels(owner) + offset
        for name, entry in read_boundary(owner.with_name("boundary")).items():
            kind, start = entry.get("type", ""), int(entry["startFace"])
            if kind == "processor":
                continue
            if kind == "processorCyclic":  # the part of a cyclic patch that was split
                name, kind = entry["referPatch"], "cyclic"
            cells = owners[start : start + int(entry["nFaces"])]
            patch = patches.get(name, Patch(kind == "wall" or kind.endswith("Wall"), cells))
            patches[name] = patch._replace(cells=np.union1d(patch.cells, cells))
        offset += cell_count(owner)
    return patches

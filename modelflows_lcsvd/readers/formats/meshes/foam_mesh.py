"""Read the mesh of an OpenFOAM case, whole or in the pieces of its processors."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from ....errors import InputError
from ....snapshots import Array
from .complaints import heeded, require_pyvista
from .fields import locations
from .foam_files import check_counts, read_boundary, read_labels, read_points, stored
from .renumbering import matching_order


def time_folders(folder: Path) -> dict[float, str]:
    """Return the names of the time folders by their time, the earliest first."""
    times = {}
    for child in folder.iterdir():
        try:
            time = float(child.name)
        except ValueError:
            continue
        if math.isfinite(time) and child.is_dir():
            times[time] = child.name
    return dict(sorted(times.items()))


def _processors(case: Path, region: str) -> tuple[Path, ...]:
    numbers = {int(p.name[9:]) for p in case.iterdir() if re.fullmatch(r"processor\d+", p.name)}
    for number in sorted(numbers):
        boundary = case / f"processor{number}" / "constant" / region / "polyMesh" / "boundary"
        patches = read_boundary(boundary).values()
        numbers |= {int(patch["neighbProcNo"]) for patch in patches if "neighbProcNo" in patch}
    folders = tuple(case / f"processor{number}" for number in range(max(numbers) + 1))
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder} is missing. Copy all processors' folders of the case.")
    return folders


@dataclass(frozen=True)
class Pieces:
    """These folders hold a case between them: its own, or those of its processors."""

    marker: Path  # the file that VTK opens
    region: str  # empty for the default region
    folders: tuple[Path, ...] = field(compare=False)
    is_decomposed: bool
    changes: dict[str, dict[float, str]] = field(compare=False)  # times with new faces or points
    opened: str  # keeps a case that was opened anew out of the caches

    @classmethod
    def of(cls, case: Path, region: str, marker: Path, *, is_decomposed: bool) -> Pieces:
        folders = _processors(case, region) if is_decomposed else (case,)
        times = time_folders(folders[0]).items()
        changes = {
            part: {
                time: name
                for time, name in times
                if stored(folders[0] / name / region / "polyMesh" / part)
            }
            for part in ("faces", "points")
        }
        return cls(marker, region, folders, is_decomposed, changes, uuid4().hex)

    def instance(self, part: str, time: float) -> str:
        """Return the folder whose faces or points hold at that time."""
        earlier = [name for changed, name in self.changes[part].items() if changed <= time]
        return earlier[-1] if earlier else "constant"

    def files(self, instance: str, name: str) -> list[Path]:
        """Return the path of a polyMesh file in each piece."""
        return [folder / instance / self.region / "polyMesh" / name for folder in self.folders]


class FoamMesh(NamedTuple):
    """A mesh holds VTK's grid, and the size of each piece that it was joined from."""

    grid: Any
    cell_counts: list[int]  # of each piece
    point_counts: list[int]
    warnings: list[str]


def cell_count(owner: Path) -> int:
    """Count the cells of a mesh from its ``owner`` file and the ``neighbour`` file beside it."""
    sides = (read_labels(owner), read_labels(owner.with_name("neighbour")))
    count = max(int(cells.max(initial=-1)) for cells in sides) + 1
    if count > len(sides[0]):
        raise InputError(f"The mesh in {owner.parent} has more cells than faces. Copy it again.")
    return count


def _first_grid(block: Any) -> Any:
    """Return the one grid that was asked for. In a case with regions, it lies in a nested block."""
    if block is None or not block.IsA("vtkMultiBlockDataSet"):
        return block
    return next((grid for grid in map(_first_grid, block) if grid is not None), None)


@lru_cache(maxsize=2)
def _cells(pieces: Pieces, instance: str) -> FoamMesh:
    """Let VTK work out the shapes of the cells from their faces."""
    for part in ("points", "faces", "owner", "neighbour", "boundary"):
        for path in filter(stored, pieces.files(instance, part)):
            check_counts(path)
    counts = [cell_count(owner) for owner in pieces.files(instance, "owner")]
    name = f"The mesh in {pieces.files(instance, '')[0]}"
    with heeded(name) as warnings:
        reader = require_pyvista().POpenFOAMReader(str(pieces.marker)).reader
        reader.SetCaseType(int(not pieces.is_decomposed))
        reader.SetSkipZeroTime(False)
        reader.SetCreateCellToPoint(False)
        if hasattr(reader, "SetDecomposePolyhedra"):
            reader.SetDecomposePolyhedra(False)
        reader.UpdateInformation()
        reader.DisableAllPatchArrays()
        prefix = f"/{pieces.region}/" if pieces.region else ""
        reader.SetPatchArrayStatus(f"{prefix}internalMesh", 1)
        reader.DisableAllCellArrays()
        reader.DisableAllPointArrays()
        reader.DisableAllLagrangianArrays()
        if instance == "constant":
            reader.Update()
        else:
            reader.UpdateTimeStep(float(instance))
        grid = _first_grid(require_pyvista().wrap(reader.GetOutput()))
    if grid is None or grid.n_cells != sum(counts):
        raise InputError(f"{name} cannot be read whole. Test it with OpenFOAM's checkMesh.")
    grid.clear_data()
    return FoamMesh(grid, counts, [], warnings)


@lru_cache(maxsize=2)
def _mesh_with_points(pieces: Pieces, faces: str, points: str) -> FoamMesh:
    mesh = _cells(pieces, faces)
    parts = [read_points(path) for path in pieces.files(points, "points")]
    grid = type(mesh.grid)()
    grid.CopyStructure(mesh.grid)
    if sum(map(len, parts)) == grid.n_points:
        grid.SetPoints(require_pyvista().vtk_points(np.concatenate(parts)))
    return mesh._replace(grid=grid, point_counts=[len(part) for part in parts])


def mesh_at(pieces: Pieces, time: float) -> FoamMesh:
    return _mesh_with_points(
        pieces, pieces.instance("faces", time), pieces.instance("points", time)
    )


@lru_cache(maxsize=2)
def _order(
    split: Pieces, whole: Pieces, split_instance: str, whole_instance: str, on_cells: bool
) -> Array | None:
    places, targets = (
        locations(_mesh_with_points(pieces, instance, instance).grid, on_cells)
        for pieces, instance in ((split, split_instance), (whole, whole_instance))
    )
    paths = split.files(split_instance, "cellProcAddressing" if on_cells else "pointProcAddressing")
    if all(map(stored, paths)):
        numbers = np.concatenate([read_labels(path) for path in paths])
        addresses, order = np.unique(numbers, return_index=True)
        # The addressing outlives a mesh that was refined or renumbered since.
        fits = len(numbers) == len(places) and np.array_equal(addresses, np.arange(len(targets)))
        if fits and np.abs(places[order] - targets).max() <= 1e-4 * np.ptp(targets, axis=0).max():
            return order
    return matching_order(places, targets)


def whole_order(split: Pieces, whole: Pieces, time: float, on_cells: bool) -> Array | None:
    """Return the indices that put the processors' values in the whole mesh's order.

    Return None if it is not the same mesh.
    """
    faces = split.instance("faces", time), whole.instance("faces", time)
    return _order(split, whole, *faces, on_cells)

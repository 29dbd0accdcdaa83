"""Find the cells and points that a file marks as copies, or as outside the flow."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....snapshots import Array

GHOSTS = "vtkGhostType"
_COPY = 1  # of what another piece owns
_HIDDEN_POINT = 2
_HIDDEN_CELL = 8 | 32  # covered by a finer grid, or blanked


def is_marker(name: str) -> bool:
    """Tell whether an array is IBlank or VTK's bookkeeping, rather than a field."""
    return name.startswith("vtk") or name.lower() == "iblank"


def _flagged(arrays: Any, count: int, bits: int) -> Array:
    if GHOSTS not in arrays:
        return np.zeros(count, bool)
    return np.asarray(np.asarray(arrays[GHOSTS]).astype(np.uint8) & bits != 0)


def _blanked(arrays: Any, count: int, bits: int) -> Array:
    blanked = _flagged(arrays, count, bits)
    for name in arrays:
        # An IBlank below zero is an overset fringe, whose values are good.
        if name.lower() == "iblank":
            blanked |= np.asarray(arrays[name]).ravel() == 0
    return blanked


def forget_copies(grid: Any) -> None:
    """Clear the flags that mark copies.

    Overlapping pieces that VTK pasted into one grid hold each place once, flagged or not.
    """
    for arrays in (grid.cell_data, grid.point_data):
        if GHOSTS in arrays:
            arrays[GHOSTS] = np.asarray(arrays[GHOSTS]).astype(np.uint8) & (255 - _COPY)


def without_ghost_cells(mesh: Any) -> Any:
    """Drop the ghost cells. A grid keeps its shape, so its ghosts become gaps instead."""
    copies = _flagged(mesh.cell_data, mesh.n_cells, _COPY)
    if hasattr(mesh, "dimensions") or not copies.any():
        return mesh
    return mesh.extract_cells(np.flatnonzero(~copies))


def _adjacent(mesh: Any, marks: Array, *, by_cells: bool) -> Array:
    """Mark the points of the marked cells, or the cells of the marked points."""
    bare = type(mesh)()
    bare.CopyStructure(mesh)
    if hasattr(bare, "dimensions"):  # whose structure includes its blanking
        bare.clear_data()
    (bare.cell_data if by_cells else bare.point_data)["mark"] = marks.astype(float)
    if by_cells:
        return np.asarray(bare.cell_data_to_point_data().point_data["mark"]) > 0
    return np.asarray(bare.point_data_to_cell_data().cell_data["mark"]) > 0


def gaps_of(mesh: Any, on_cells: bool) -> Array:
    """Tell whether each cell, or each point, is without a value of its own."""
    cells = _blanked(mesh.cell_data, mesh.n_cells, _COPY | _HIDDEN_CELL)
    points = _blanked(mesh.point_data, mesh.n_points, _HIDDEN_POINT)
    if on_cells:
        gaps = cells | _adjacent(mesh, points, by_cells=False) if points.any() else cells
    else:
        gaps = points | _flagged(mesh.point_data, mesh.n_points, _COPY)
        if cells.any():
            gaps |= ~_adjacent(mesh, ~cells, by_cells=True)
    arrays = mesh.cell_data if on_cells else mesh.point_data
    if "vtkValidPointMask" in arrays:  # resampling leaves zeros where there was no mesh
        gaps |= np.asarray(arrays["vtkValidPointMask"]) == 0
    return gaps

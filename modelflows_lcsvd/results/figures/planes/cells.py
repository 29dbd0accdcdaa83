"""Split a mesh's cells into triangles: all of a flat mesh, or a plane's cut of a solid one."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ....snapshots import Array
from .pixels import Triangles

_TRIANGLE, _TETRAHEDRON = 5, 10  # VTK's numbers for them
_NUDGE = 1e-6  # of the mesh's depth, so that a plane along faces cuts the cells of one side
# With the corners below the plane first: for each number of them, the cut edges of each triangle.
_CUT_EDGES = (
    (1, ((0, 1), (0, 2), (0, 3))),
    (2, ((0, 2), (0, 3), (1, 3))),
    (2, ((0, 2), (1, 3), (1, 2))),
    (3, ((0, 3), (1, 3), (2, 3))),
)


class MeshCells:
    def __init__(self, mesh: Any, on_cells: bool) -> None:
        bare = type(mesh)()
        bare.CopyStructure(mesh)  # the user's mesh gets no arrays of ours
        self._mesh, self._on_cells = bare.cast_to_unstructured_grid(), on_cells
        self._mesh.cell_data["cell"] = np.arange(mesh.n_cells)
        self._mesh.point_data["point"] = np.arange(mesh.n_points)
        self.places = np.asarray(mesh.points, float)

    @cached_property
    def is_solid(self) -> bool:
        kinds = np.unique(self._mesh.celltypes, return_index=True)[1]
        return any(self._mesh.GetCell(int(cell)).GetCellDimension() == 3 for cell in kinds)

    def flat(self, shown: list[int]) -> Triangles:
        """Triangulate all cells of a surface, as seen from the side of the larger depths."""
        corners, cells = self._simplices(self._mesh, _TRIANGLE, 3)
        order = np.argsort(self.places[corners, 3 - sum(shown)].sum(axis=1), kind="stable")
        corners, cells = corners[order], cells[order]
        places = self.places[:, shown][corners]
        if self._on_cells:
            return Triangles(places, cells)
        return Triangles.between(places, corners)

    def cut(self, shown: list[int], depth: float) -> Triangles:
        height = self.places[:, 3 - sum(shown)] - depth
        nudge = _NUDGE * np.ptp(height)
        height -= nudge if height.max() > nudge else height.max() - nudge
        corners, cells = self._simplices(self._crossed_cells(height < 0), _TETRAHEDRON, 4)
        corners = np.take_along_axis(corners, np.argsort(height[corners], axis=1), axis=1)
        below = (height[corners] < 0).sum(axis=1)
        ends = np.concatenate([corners[below == n][:, edges] for n, edges in _CUT_EDGES])
        weights = np.abs(height[ends[..., ::-1]])
        weights /= weights.sum(axis=-1, keepdims=True)
        places = (self.places[:, shown][ends] * weights[..., None]).sum(axis=2)
        if self._on_cells:
            return Triangles(places, np.concatenate([cells[below == n] for n, _ in _CUT_EDGES]))
        return Triangles(places, ends, weights)

    def _crossed_cells(self, below: Array) -> Any:
        """Extract the cells with corners on both sides, since splitting a large mesh is slow."""
        from vtkmodules.util.numpy_support import vtk_to_numpy

        cells = self._mesh.GetCells()
        starts = vtk_to_numpy(cells.GetOffsetsArray())
        running = np.append(0, np.cumsum(below[vtk_to_numpy(cells.GetConnectivityArray())]))
        counts = np.diff(running[starts])
        return self._mesh.extract_cells(np.flatnonzero((counts > 0) & (counts < np.diff(starts))))

    @staticmethod
    def _simplices(mesh: Any, kind: int, size: int) -> tuple[Array, Array]:
        """Split a mesh into simplices. Return their corners and cells, by whole-mesh numbers."""
        from vtkmodules.util.numpy_support import vtk_to_numpy

        if not mesh.n_cells or not (split := mesh.triangulate()).n_cells:
            return np.zeros((0, size), int), np.zeros(0, int)
        wanted = np.flatnonzero(split.celltypes == kind)
        starts = vtk_to_numpy(split.GetCells().GetOffsetsArray())[wanted]
        corners = split.cell_connectivity[starts[:, None] + np.arange(size)]
        points, cells = np.asarray(split.point_data["point"]), np.asarray(split.cell_data["cell"])
        return points[corners], cells[wanted]

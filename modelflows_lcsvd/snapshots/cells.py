"""Find the centres and sizes of a mesh's cells, from their faces where VTK gets them wrong."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from .layout import Array

_POLYHEDRON = 42
_FACES = {  # of VTK's hexahedron, wedge and pyramid, whose quadrilaterals may be warped
    12: ((0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (3, 7, 6, 2), (0, 3, 2, 1), (4, 5, 6, 7)),
    13: ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)),
    14: ((0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
}
_CELLS_AT_ONCE = 10_000  # more take more memory, and are no faster


def centres(mesh: Any) -> Array:
    """Return each cell's centre, (cells, 3).

    VTK's centre of a polyhedron may lie far outside it, so a mesh with any gets centroids, as in
    its solver. Other meshes keep VTK's centres, which stored plans hold.
    """
    places = np.array(mesh.cell_centers().points, float)
    if _batches(mesh, _POLYHEDRON):
        for cells, centroids, _ in chain(_polyhedra(mesh), _standard_solids(mesh)):
            places[cells] = centroids
    return places


def sizes(mesh: Any) -> Array:
    """Return each cell's volume, area or length."""
    measured = mesh.compute_cell_sizes().cell_data
    result = np.array(np.abs(measured["Volume"]) + measured["Area"] + measured["Length"])
    for cells, _, volumes in chain(_polyhedra(mesh), _standard_solids(mesh)):
        result[cells] = volumes
    return result


def _batches(mesh: Any, cell_type: int) -> list[Array]:
    is_unstructured = mesh.IsA("vtkUnstructuredGrid")
    cells = np.flatnonzero(mesh.celltypes == cell_type) if is_unstructured else np.arange(0)
    return [cells[n : n + _CELLS_AT_ONCE] for n in range(0, len(cells), _CELLS_AT_ONCE)]


def _members(lists: Any, chosen: Array) -> tuple[Array, Array]:
    """Return the chosen lists of a vtkCellArray end to end, and the length of each."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    offsets = vtk_to_numpy(lists.GetOffsetsArray())
    lengths = offsets[chosen + 1] - offsets[chosen]
    shifts = np.repeat(offsets[chosen] - _starts(lengths), lengths)
    return vtk_to_numpy(lists.GetConnectivityArray())[shifts + np.arange(len(shifts))], lengths


def _polyhedra(mesh: Any) -> Iterator[tuple[Array, Array, Array]]:
    """Yield batches of polyhedra: their numbers, centroids and volumes."""
    for cells in _batches(mesh, _POLYHEDRON):
        if hasattr(mesh, "GetPolyhedronFaces"):
            faces, face_counts = _members(mesh.GetPolyhedronFaceLocations(), cells)
            corners, corner_counts = _members(mesh.GetPolyhedronFaces(), faces)
        else:  # before VTK 9.4
            solids = [[face.point_ids for face in mesh.get_cell(n).faces] for n in cells]
            rings = [ring for solid in solids for ring in solid]
            corners = np.concatenate(rings)
            corner_counts, face_counts = (np.array([*map(len, of)]) for of in (rings, solids))
        yield cells, *_measure(np.asarray(mesh.points)[corners], corner_counts, face_counts)


def _standard_solids(mesh: Any) -> Iterator[tuple[Array, Array, Array]]:
    """Yield batches of hexahedra, wedges and pyramids: their numbers, centroids and volumes."""
    for cell_type, faces in _FACES.items():
        for cells in _batches(mesh, cell_type):
            points = _members(mesh.GetCells(), cells)[0].reshape(len(cells), -1)
            places = np.asarray(mesh.points)[points[:, np.concatenate(faces)].ravel()]
            corner_counts = np.tile([*map(len, faces)], len(cells))
            yield cells, *_measure(places, corner_counts, np.full(len(cells), len(faces)))


def _starts(lengths: Array) -> Array:
    return np.asarray(np.cumsum(lengths) - lengths)


def _sums(values: Array, lengths: Array) -> Array:
    return np.add.reduceat(values, _starts(lengths))


def _centroids(places: Array, weights: Array, lengths: Array, if_empty: Array) -> Array:
    totals = _sums(weights, lengths)[:, None]
    moments = _sums(places * weights[:, None], lengths)
    return np.asarray(np.divide(moments, totals, out=if_empty.copy(), where=totals > 0))


def _measure(corners: Array, corner_counts: Array, face_counts: Array) -> tuple[Array, Array]:
    """Return the centroids and volumes of cells, given their faces' corners in order, (n, 3).

    As in a finite-volume solver, a face is a fan of triangles around its middle, and a cell is
    made of a pyramid on each face. The faces may turn either way.
    """
    corners = corners.astype(float)
    following = np.arange(1, len(corners) + 1)
    following[np.cumsum(corner_counts) - 1] = _starts(corner_counts)
    middles = _sums(corners, corner_counts) / corner_counts[:, None]
    hubs = np.repeat(middles, corner_counts, axis=0)
    triangles = np.cross(corners - hubs, corners[following] - hubs) / 2
    thirds, areas = (corners + corners[following] + hubs) / 3, np.linalg.norm(triangles, axis=1)
    face_centres = _centroids(thirds, areas, corner_counts, middles)

    apexes = _sums(face_centres, face_counts) / face_counts[:, None]
    heights = face_centres - np.repeat(apexes, face_counts, axis=0)
    pyramids = np.abs((_sums(triangles, corner_counts) * heights).sum(axis=1)) / 3
    centroids = _centroids(face_centres - heights / 4, pyramids, face_counts, apexes)
    return centroids, _sums(pyramids, face_counts)

"""Count once the nodes that neighbouring blocks each hold a copy of."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....snapshots import Array
from .blanking import gaps_of, is_marker
from .complaints import require_pyvista

NODE_NUMBERS = "vtkNodeNumber"  # where a file numbers its nodes across blocks
_SAME_PLACE = 1e-10  # of the mesh's size


def _originals(mesh: Any, block_sizes: list[int]) -> Array:
    """Return for each node the node of an earlier block that it repeats, or else itself."""
    originals = np.arange(mesh.n_points)
    valid = np.flatnonzero(~gaps_of(mesh, on_cells=False))
    places = np.asarray(mesh.points, float)[valid]
    keys = list(np.round(places / (_SAME_PLACE * mesh.length or 1)).T)
    if NODE_NUMBERS in mesh.point_data:
        keys.append(np.asarray(mesh.point_data[NODE_NUMBERS])[valid])
    order = np.lexsort(keys)
    is_new = np.arange(len(order)) == 0
    for key in keys:
        is_new[1:] |= np.diff(key[order]) != 0
    nodes = valid[order]
    firsts = nodes[is_new][np.cumsum(is_new) - 1]
    # Nodes that coincide within one block are meant to differ, as on the sides of a thin wall.
    blocks = np.repeat(np.arange(len(block_sizes)), block_sizes)
    originals[nodes] = np.where(blocks[firsts] != blocks[nodes], firsts, nodes)
    return originals


def _averaged(values: Array, originals: Array) -> Array:
    """Give each original the mean of its copies, passing over blocks that lack the field."""
    copies = np.flatnonzero(originals != np.arange(len(originals)))
    shared, groups = np.unique(originals[copies], return_inverse=True)
    samples = values[np.concatenate([shared, copies])]
    groups = np.concatenate([np.arange(len(shared)), groups])
    least = values[shared]
    np.fmin.at(least, groups, samples)
    # Summing the excess keeps equal copies exact.
    excess, counts = np.zeros(least.shape), np.zeros(least.shape)
    np.add.at(excess, groups, np.nan_to_num(samples - least[groups]))
    np.add.at(counts, groups, ~np.isnan(samples))
    means = values.copy()
    means[shared] = least + excess / np.maximum(counts, 1)
    return means


def with_nodes_shared(mesh: Any, block_sizes: list[int]) -> tuple[Any, list[str]]:
    """Return the joined blocks with one node for all of its copies, and a note on them."""
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    if all(map(is_marker, mesh.point_data)):
        return mesh, []
    originals = _originals(mesh, block_sizes)
    copies = np.count_nonzero(originals != np.arange(mesh.n_points))
    if not copies:
        return mesh, []
    # VTK merges by place, and rewires any kind of cell. So each node's number acts as its place.
    pyvista = require_pyvista()
    numbered = pyvista.UnstructuredGrid()
    numbered.CopyStructure(mesh)
    numbered.SetPoints(pyvista.vtk_points(np.outer(originals, [1.0, 0.0, 0.0])))
    merging = vtkAppendFilter()
    merging.MergePointsOn()
    merging.AddInputData(numbered)
    first_node = pyvista.UnstructuredGrid()
    first_node.points = np.zeros((1, 3))
    merging.AddInputData(first_node)  # VTK passes a lone input on unmerged
    merging.Update()
    merged = pyvista.wrap(merging.GetOutput())
    kept = np.asarray(merged.points)[:, 0].astype(int)
    merged.SetPoints(pyvista.vtk_points(np.asarray(mesh.points)[kept]))
    merged.GetCellData().ShallowCopy(mesh.GetCellData())
    for name in mesh.point_data:
        values = np.asarray(mesh.point_data[name])
        is_field = values.dtype.kind == "f" and not is_marker(name)
        merged.point_data[name] = (_averaged(values, originals) if is_field else values)[kept]
    return merged, [f"Merged the nodes that blocks share, which leaves {copies:,} fewer."]

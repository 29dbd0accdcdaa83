"""Join the blocks of a data set into one mesh."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....errors import listed
from .blanking import GHOSTS, is_marker
from .complaints import require_pyvista
from .shared_nodes import with_nodes_shared


def _leaves(data: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if data is None:
        return
    if not data.IsA("vtkCompositeDataSet"):
        if data.IsA("vtkDataSet") and data.GetNumberOfPoints():
            yield name, data if hasattr(data, "n_points") else require_pyvista().wrap(data)
        return
    walk = data.NewIterator()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        label = walk.GetCurrentMetaData().Get(data.NAME()) if walk.HasCurrentMetaData() else None
        yield from _leaves(walk.GetCurrentDataObject(), (label or "").strip())
        walk.GoToNextItem()


def _fields(block: Any) -> set[str]:
    return {name for name in (*block.cell_data, *block.point_data) if not is_marker(name)}


def _dimension(block: Any) -> int:
    if hasattr(block, "dimensions"):
        return sum(length > 1 for length in block.dimensions)
    if block.IsA("vtkPolyData"):
        return 2 if block.GetNumberOfPolys() + block.GetNumberOfStrips() else int(block.n_lines > 0)
    _, examples = np.unique(block.celltypes, return_index=True) if block.n_cells else (0, ())
    return max((int(block.GetCell(int(n)).GetCellDimension()) for n in examples), default=0)


def _overlaid(blocks: list[Any]) -> list[Any]:
    """Merge the blocks that share a mesh: FEniCS writes the same mesh once for each field."""
    kept: list[Any] = []
    for block in blocks:
        for earlier in kept:
            if (
                (earlier.n_cells, earlier.bounds) == (block.n_cells, block.bounds)
                and not _fields(earlier) & _fields(block)
                and np.array_equal(earlier.points, block.points)
            ):
                earlier.cell_data.update(block.cell_data)
                earlier.point_data.update(block.point_data)
                break
        else:
            kept.append(block)
    return kept


def _repeats(block: Any, earlier: Any) -> bool:
    """Tell whether a block is a second solution on the same cells, rather than a neighbour."""
    return (
        earlier.GetBounds() == block.GetBounds()
        and np.array_equal(earlier.points, block.points)
        and np.array_equal(earlier.cell_centers().points, block.cell_centers().points)
    )


def _pad(blocks: list[Any]) -> None:
    """Give all blocks the same arrays: VTK drops one that a block lacks or has in another type."""
    for side, count in (("cell_data", "n_cells"), ("point_data", "n_points")):
        parts_by_name: dict[str, list[Any]] = {}
        for block in blocks:
            for name, values in getattr(block, side).items():
                if values.dtype.kind in "fiu":
                    parts_by_name.setdefault(name, []).append(values)
        for name, parts in parts_by_name.items():
            if len(parts) == len(blocks) and len({part.dtype for part in parts}) == 1:
                continue
            filler = 0 if name == GHOSTS else 1 if is_marker(name) else np.nan
            dtype = np.uint8 if name == GHOSTS else np.result_type("f4", *{p.dtype for p in parts})
            for block in blocks:
                arrays, shape = getattr(block, side), (getattr(block, count), *parts[0].shape[1:])
                values = arrays[name] if name in arrays else np.full(shape, filler)
                arrays[name] = np.array(values, dtype)


def one_mesh(parts: list[Any]) -> tuple[Any, list[str]]:
    """Return the blocks that fill the domain, joined, and a note on the rest.

    The mesh is None if all blocks are empty.
    """
    leaves = [leaf for part in parts for leaf in _leaves(part)]
    leaves = [leaf for leaf in leaves if _fields(leaf[1])] or leaves
    if len(leaves) < 2:
        return leaves[0][1] if leaves else None, []
    dimensions = [_dimension(block) for _, block in leaves]
    highest = max(dimensions)
    blocks = _overlaid([block for (_, block), n in zip(leaves, dimensions) if n == highest])
    rest = [name or "one without a name" for (name, _), n in zip(leaves, dimensions) if n < highest]
    notes = [f"Left out the blocks of boundaries: {listed(rest)}."] if rest else []
    distinct = [b for n, b in enumerate(blocks) if not any(_repeats(b, e) for e in blocks[:n])]
    if len(distinct) < len(blocks):
        notes.append("Of the blocks that hold the same field on the same cells, read the first.")
        blocks = distinct
    if len(blocks) == 1:
        return blocks[0], notes
    _pad(blocks)
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    joining = vtkAppendFilter()
    for block in blocks:
        joining.AddInputData(block)
    joining.Update()
    joined = require_pyvista().wrap(joining.GetOutput())
    mesh, sharing = with_nodes_shared(joined, [block.n_points for block in blocks])
    return mesh, notes + sharing

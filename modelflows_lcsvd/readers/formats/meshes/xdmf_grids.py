"""Check an XDMF file's sizes, which VTK trusts, and put its plane grids on x and y."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from math import prod
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ....errors import InputError, cut_off
from .companions import beside


def declared_shape(element: Element) -> tuple[int, ...]:
    words = (element.get("Dimensions") or element.get("NumberOfElements") or "").split()
    return tuple(map(int, words)) if all(map(str.isdecimal, words)) else ()


def _kind(topology: Element) -> str:
    return (topology.get("TopologyType") or topology.get("Type") or "").upper()


def _text(shape: tuple[int, ...]) -> str:
    return " ".join(map(str, shape))


def _stored_shapes(index: Path, root: Element) -> dict[Element, tuple[int, ...]]:
    """Return the shapes of the HDF5 arrays, and refuse any array that is short of numbers."""
    import h5py

    shapes = {}
    with ExitStack() as stack:
        store = cache(lambda name: stack.enter_context(h5py.File(beside(index, name), "r")))
        for item in root.iter("DataItem"):
            form, text = item.get("Format", "XML").upper(), (item.text or "").strip()
            if len(item) or item.get("Reference") or not text or not declared_shape(item):
                continue
            if form == "XML":
                held = len(text.replace(",", " ").split())
            elif form.startswith("HDF") and ":" in text:
                name, _, key = text.removeprefix("FILE:").rpartition(":")
                array = store(name).get(key)
                if not isinstance(array, h5py.Dataset):  # VTK names it, if it is ever read
                    continue
                shapes[item], held = array.shape, array.size
            else:
                continue
            if held < (needed := prod(declared_shape(item))):
                raise cut_off(index.name, f": an array needs {needed:,} numbers, and has {held:,}")
    return shapes


def structured_fields(root: Element) -> Iterator[tuple[Element, tuple[int, ...]]]:
    """Yield each field on a structured grid, with the shape of its nodes or cells."""
    kinds = {(_kind(t), declared_shape(t)) for t in root.iter("Topology") if _kind(t)}
    # A grid may refer to a topology elsewhere, which is plain if there is only one.
    shared = kinds.pop() if len(kinds) == 1 else ("", ())
    for grid in root.iter("Grid"):
        stated = ((_kind(t), declared_shape(t)) for t in grid.findall("Topology") if _kind(t))
        kind, nodes = next(stated, shared)
        if not kind.endswith("MESH"):
            continue
        for field in grid.findall("Attribute"):
            centre = field.get("Center", "Node").upper()
            if centre in ("NODE", "CELL"):
                yield field, tuple(max(length - (centre == "CELL"), 1) for length in nodes)


def check_sizes(index: Path, root: Element) -> None:
    """Refuse arrays that do not fit: VTK would read past their end, or crop them."""
    stored = _stored_shapes(index, root)
    for field, needed in structured_fields(root):
        for item in field.findall("DataItem")[:1]:
            for shape in filter(None, (declared_shape(item), stored.get(item))):
                if (*shape, 1, 1)[: len(needed)] != needed:
                    raise InputError(
                        f"'{field.get('Name')}' in {index.name} has the shape {_text(shape)}, but "
                        f"its grid needs {_text(needed)}. Write it with the grid's shape, and "
                        "give that as its Dimensions."
                    )


def has_plane_grids(root: Element) -> bool:
    """Tell whether the evenly spaced grids are all stated in two dimensions."""
    kinds = set(map(_kind, root.iter("Topology")))
    return "2DCORECTMESH" in kinds and "3DCORECTMESH" not in kinds


def on_x_and_y(data: Any) -> Any:
    """Move evenly spaced grids from y and z, where VTK lays the plane ones, to x and y."""
    if data is None:
        return None
    if data.IsA("vtkMultiBlockDataSet"):
        for number in range(data.GetNumberOfBlocks()):
            data.SetBlock(number, on_x_and_y(data.GetBlock(number)))
    elif data.IsA("vtkImageData") and data.GetDimensions()[0] == 1:
        origin, spacing, lengths = data.GetOrigin(), data.GetSpacing(), data.GetDimensions()
        data.SetOrigin(*origin[1:], origin[0])
        data.SetSpacing(*spacing[1:], 1.0)
        data.SetDimensions(*lengths[1:], 1)
    return data

"""Read XDMF vectors of two components on a plane grid, past whose end VTK would run."""

from __future__ import annotations

from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ....snapshots import Array
from .companions import beside
from .complaints import require_pyvista
from .xdmf_grids import declared_shape, structured_fields

_MARK = "plane vector "


class PlaneVector(NamedTuple):
    name: str
    on_cells: bool
    item: Element

    def values(self) -> Array:
        import h5py

        text = self.item.text or ""
        if self.item.get("Format", "XML").upper() == "XML":
            return np.array(text.replace(",", " ").split(), float).reshape(-1, 2)
        path, _, key = text.rpartition(":")
        with h5py.File(path, "r") as file:
            return np.reshape(file[key][()], (-1, 2))


def without_plane_vectors(index: Path, root: Element) -> tuple[str, list[PlaneVector]]:
    """Return the XML with a numbered mark in place of each such vector, and the vectors."""
    root, vectors = deepcopy(root), []
    for item in root.iter("DataItem"):  # a text has no folder for its paths to start from
        form, text = item.get("Format", "").upper(), (item.text or "").strip()
        name, colon, key = text.removeprefix("FILE:").rpartition(":")
        if form.startswith("HDF") and colon:
            item.text = f"{beside(index, name).absolute()}:{key}"
        elif form == "BINARY":
            item.text = str(beside(index, text).absolute())
    for field, grid in list(structured_fields(root)):
        for item in field.findall("DataItem")[:1]:
            is_plain = not len(item) and item.get("Format", "").upper() != "BINARY"
            if is_plain and len(grid) == 2 and declared_shape(item) == (*grid, 2):
                on_cells = field.get("Center", "").upper() == "CELL"
                vectors.append(PlaneVector(field.get("Name", "vector"), on_cells, item))
                field.clear()
                field.attrib.update(Name=_MARK + vectors[-1].name, Center="Grid")
                mark = SubElement(field, "DataItem", Dimensions="1", NumberType="Int")
                mark.text = str(len(vectors) - 1)
    return tostring(root, "unicode"), vectors


def restore_plane_vectors(data: Any, vectors: list[PlaneVector]) -> None:
    """Put each vector in place of its mark."""
    data = require_pyvista().wrap(data)
    if data.IsA("vtkMultiBlockDataSet"):
        for block in (block for block in data if block is not None):
            restore_plane_vectors(block, vectors)
        return
    for name in [name for name in data.field_data if name.startswith(_MARK)]:
        vector = vectors[int(data.field_data.pop(name)[0])]
        (data.cell_data if vector.on_cells else data.point_data)[vector.name] = vector.values()

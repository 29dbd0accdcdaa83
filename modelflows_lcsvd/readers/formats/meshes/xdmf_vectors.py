"""Help VTK read XDMF vectors of two components on a plane grid.

It takes three values for each node, and so runs past the array's end.
"""

from __future__ import annotations

from copy import deepcopy
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from .companions import beside
from .complaints import require_pyvista
from .xdmf_grids import declared_shape, structured_fields


def with_vectors_doubled(index: Path, root: Element) -> str | None:
    """Return the XML with each such array given twice over, or None if it has none."""
    root = deepcopy(root)
    short = [
        (field, item)
        for field, grid in structured_fields(root)
        for item in field.findall("DataItem")[:1]
        if len(grid) == 2 and declared_shape(item) == (*grid, 2)
    ]
    for field, item in short:
        rows, columns, _ = declared_shape(item)
        field.remove(item)
        field.set("AttributeType", "Vector")
        doubling = {"Function": "$0 ; $1", "Dimensions": f"{2 * rows} {columns} 2"}
        SubElement(field, "DataItem", doubling, ItemType="Function").extend([item, deepcopy(item)])
    for item in root.iter("DataItem"):  # a text has no folder for its paths to start from
        form, text = item.get("Format", "").upper(), (item.text or "").strip()
        name, colon, key = text.removeprefix("FILE:").rpartition(":")
        if form.startswith("HDF") and colon:
            item.text = f"{beside(index, name).absolute()}:{key}"
        elif form == "BINARY":
            item.text = str(beside(index, text).absolute())
    return tostring(root, "unicode") if short else None


def cut_to_the_grid(data: Any) -> None:
    """Drop what VTK has read beyond the first copy of each doubled array."""
    data = require_pyvista().wrap(data)
    if data.IsA("vtkMultiBlockDataSet"):
        for block in filter(None, data):
            cut_to_the_grid(block)
        return
    for arrays, count in ((data.GetPointData(), data.n_points), (data.GetCellData(), data.n_cells)):
        for array in map(arrays.GetAbstractArray, range(arrays.GetNumberOfArrays())):
            array.SetNumberOfTuples(min(array.GetNumberOfTuples(), count))

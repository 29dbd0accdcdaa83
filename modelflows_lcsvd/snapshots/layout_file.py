"""A layout in HDF5, which says what the axes of a folder's arrays mean."""

from __future__ import annotations

import json
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .layout import Layout

LAYOUT_FILE, MESH_STEM = "layout.h5", "mesh"


def store_layout(group: Any, layout: Layout) -> None:
    words = {
        "shape": [int(length) for length in layout.shape],
        "axes": layout.axes,
        "components": layout.components,
        "labels": layout.labels,
        "units": layout.units,
        "renamed_from": layout.renamed_from,
        "dimensions": layout.dimensions,
        "conditions": layout.conditions,
        "on_cells": layout.on_cells,
    }
    group.attrs["layout"] = np.bytes_(json.dumps(words, separators=(",", ":")))
    region = None if layout.region is None else layout.region.astype("u1")
    for name, values in {**layout.coordinates, "t": layout.times, "region": region}.items():
        if values is not None:
            # Small ones too, since gzip brings a checksum.
            group.create_dataset(
                name, data=values, chunks=values.shape, compression="gzip", shuffle=True
            )


def restore_layout(group: Any) -> Layout:
    """Return the layout without its mesh, with the rows in the order of its axes."""
    words = json.loads(group.attrs["layout"])
    return Layout(
        tuple(words["shape"]),
        words["axes"],
        words["axes"],
        tuple(words["components"]),
        {name: group[name][()] for name in "xyz" if name in group},
        words["labels"],
        group["t"][()] if "t" in group else None,
        on_cells=words["on_cells"],
        conditions=words["conditions"],
        units=words["units"],
        renamed_from=tuple(words["renamed_from"]),
        dimensions=tuple(map(tuple, words["dimensions"])),
        region=group["region"][()] > 0 if "region" in group else None,
    )


def with_saved_mesh(layout: Layout, folder: Path) -> Layout:
    """Add the folder's mesh. Without one, or without PyVista, the points stay a cloud."""
    path = next(folder.glob(f"{MESH_STEM}.vt?"), None)
    try:
        mesh = None if path is None else import_module("pyvista").read(path)
    except (ImportError, OSError, ValueError):
        mesh = None
    if mesh is None or (mesh.n_cells if layout.on_cells else mesh.n_points) != layout.point_count:
        return replace(layout, mesh=None, on_cells=False)
    return replace(layout, mesh=mesh)


def read_layout(path: Path) -> Layout:
    import h5py

    with h5py.File(path, "r") as file:
        return with_saved_mesh(restore_layout(file), path.parent)

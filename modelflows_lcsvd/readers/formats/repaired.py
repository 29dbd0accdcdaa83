"""Read the results folder of repair as data, with its names, coordinates and times."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..contents import Contents, Coordinate
from .arrays import hdf5, numpy_files


def is_repaired(folder: Path) -> bool:
    return (folder / "layout.npz").is_file() and any(folder.glob("Repaired.*"))


def read_repaired(folder: Path, instant: bool) -> Contents:
    if (path := folder / "Repaired.npy").exists():
        (data,) = numpy_files.read_npy(path, False).variables.values()
    else:
        data = hdf5.read_hdf5(path.with_suffix(".mat"), False, matlab=True).variables["Repaired"]
    with np.load(folder / "layout.npz", allow_pickle=False) as file:
        places = dict(file)
    words = json.loads(str(places.pop("description")))
    axes, names, coordinates = words["axes"], tuple(words["components"]), {}
    for name, values in places.items():
        along = [axes.index(axis) for axis in ("t" if name == "t" else axes) if axis != "c"]
        along = along if name == "t" else [n for n in along if axes[n] != "t"]
        long = tuple(axis for axis, length in zip(along, values.shape) if length > 1)
        if long:
            read = partial(np.asarray, values.squeeze())
            coordinates[name] = Coordinate(read, words["labels"].get(name, name), long)
    units = tuple(words["units"].get(name, "") for name in names)
    name = "Repaired" if "c" in axes else names[0]
    data = replace(
        data, name=name, axes=axes, coordinates=coordinates, components=names, units=units
    )
    return Contents(folder.name, "repaired data", {name: data}, [name])

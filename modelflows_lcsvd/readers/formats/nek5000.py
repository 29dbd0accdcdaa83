"""Read Nek5000's field files (``wake0.f00001``) and their index as a cloud of nodes."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array
from ...snapshots.sources import Stored
from ...text import counted
from ..contents import Contents, Coordinate, Instant, Variable
from .nek5000_files import FieldFile, field_file, parts_of

_KIND = "Nek5000 fields"
_NUMBERED = re.compile(r"\.f\d{5,}")
_PLACEHOLDER = re.compile(r"%0?\d{0,2}d")
_MOST_DIGITS = 6  # in the number of a part
_ROUNDING = 4 * float(np.finfo("f4").eps)  # meshes are often made in single precision


class _Elements:
    """The elements of an instant are sorted by number, since the solver's partitions may vary."""

    def __init__(self, path: Path) -> None:
        self.parts = parts_of(path)
        numbers = np.concatenate([part.element_numbers() for part in self.parts])
        self.is_numbered = len(np.unique(numbers)) == len(numbers)
        if not self.is_numbered:
            numbers = np.arange(1, len(numbers) + 1)
        self.order = np.argsort(numbers)
        self.numbers = numbers[self.order]

    @property
    def header(self) -> FieldFile:
        return self.parts[0]

    def values(self, name: str) -> Array:
        """Return a field at every node of every element."""
        return np.concatenate([part.values(name) for part in self.parts])[self.order].ravel()

    def places(self) -> Array:
        """Return the coordinates as directions by nodes."""
        return np.stack([self.values(axis) for axis in self.header.blocks[0]])


class _Mesh(NamedTuple):
    elements: _Elements
    places: Array
    kept: Array  # one of each set of nodes that elements share


def _distinct_nodes(places: Array, element_shape: tuple[int, ...]) -> Array:
    """Return the numbers of the nodes that repeat no earlier one, to within rounding."""
    from scipy.spatial import cKDTree

    by_element = places.reshape(len(places), -1, *element_shape)
    closest = min(
        np.linalg.norm(np.diff(by_element, axis=axis), axis=0).min()
        for axis in (2, 3, 4)
        if by_element.shape[axis] > 1
    )
    tolerance = min(_ROUNDING * np.abs(places).max(), closest / 4)
    is_inner = np.zeros(by_element.shape[1:], bool)
    is_inner[(..., *(slice(1, -1) if n > 1 else slice(None) for n in element_shape))] = True
    on_faces = np.flatnonzero(~is_inner)
    pairs = cKDTree(places.T[on_faces]).query_pairs(tolerance, output_type="ndarray")
    return np.delete(np.arange(places.shape[1]), on_faces[pairs.max(axis=1)])


@lru_cache(maxsize=2)
def _cached_mesh(path: Path, version: tuple[int, ...]) -> _Mesh:
    elements = _Elements(path)
    places = elements.places()
    if not np.isfinite(places).all():
        raise InputError(f"{path.name} has coordinates that are not numbers. Copy it again.")
    return _Mesh(elements, places, _distinct_nodes(places, elements.header.element_shape))


def _mesh_in(path: Path) -> _Mesh:
    status = path.stat()
    return _cached_mesh(path.absolute(), (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


def _series_of(path: Path) -> Iterator[Path]:
    """Yield the files of the same run in order. The usual first two need no listing."""
    yield from filter(Path.is_file, map(path.with_suffix, (".f00000", ".f00001")))
    named_alike = path.parent.glob(glob.escape(path.stem) + ".f*")
    yield from sorted(file for file in named_alike if _NUMBERED.fullmatch(file.suffix))


def _first_mesh(path: Path) -> _Mesh | None:
    holders = (file for file in _series_of(path) if "x" in field_file(file).names)
    return next(map(_mesh_in, holders), None)


def _mesh_for(elements: _Elements) -> _Mesh | None:
    """Return the file's mesh, or if it has none, the first one that its run wrote."""
    path = elements.header.path
    if "x" in elements.header.names:
        with suppress(InputError):  # the first mesh only saves matching the nodes again
            first = _first_mesh(path)
            if first and np.array_equal(first.places, elements.places()):
                return first
        return _mesh_in(path)
    mesh = _first_mesh(path)
    if mesh and not (
        mesh.elements.header.element_shape == elements.header.element_shape
        and np.array_equal(mesh.elements.numbers, elements.numbers)
    ):
        raise InputError(
            f"{path.name} has other elements than the mesh in {mesh.elements.header.path.name}. "
            "Keep the files of each run in a folder of their own."
        )
    return mesh


def _opened(elements: _Elements, name: str, mesh: _Mesh | None) -> Stored:
    values = elements.values(name)
    return Stored.of(values[mesh.kept] if mesh else values)


def read_fields(path: Path, instant: bool) -> Contents:
    """Describe one instant. A node that elements share counts once."""
    elements = _Elements(path)
    header, mesh = elements.header, _mesh_for(elements)
    count = len(mesh.kept) if mesh else len(elements.numbers) * int(np.prod(header.element_shape))
    coordinates = {
        axis: Coordinate(partial(np.take, places, mesh.kept), axis, (0,))
        for axis, places in zip("xyz", mesh.places if mesh else ())
        if mesh
    }
    others = {"p": "on a mesh of its own"} if header.has_pressure_mesh else {}
    variables = {
        name: Variable(
            name,
            (count,),
            header.dtype.newbyteorder("="),
            partial(_opened, elements, name, mesh),
            slow=True,
            axes="p",
            coordinates=coordinates,
        )
        for name in header.names
        if name not in ("x", "y", "z", *others)
    }
    velocity = [name for name in "uvw" if name in variables]
    contents = Contents(
        path.name, _KIND, variables, list(variables), velocity, others, time=header.time
    )
    if not mesh:
        contents.warnings.append(
            f"Neither {path.name} nor another file of its run holds the mesh, so the points have "
            "no coordinates. Put the run's first file beside it."
        )
    if not elements.is_numbered:
        contents.warnings.append(
            f"{path.name} does not number its elements, so their order is taken to be the same "
            "in every file."
        )
    return contents


def _runs_in_parts(folder: Path) -> list[Path]:
    """Return a first part of each run whose files a plain listing would take for instants."""
    files = [*folder.glob("*0.f[0-9]*"), *folder.glob("A0*/*0.f[0-9]*")]
    runs = []
    for file in {file.with_suffix(""): file for file in sorted(files, reverse=True)}.values():
        with suppress(InputError, OSError):
            header = field_file(file)
            if not header.part and (header.part_count > 1 or file.parent != folder):
                runs.append(file)
    return sorted(runs)


def is_folder_of_parts(folder: Path) -> bool:
    """Tell whether a folder holds instants in several parts, and no index of them."""
    return bool(_runs_in_parts(folder)) and not any(folder.glob("*.nek5000"))


def read_folder(folder: Path, instant: bool) -> Contents:
    """List the instants of a run by their first parts."""
    first, *others = _runs_in_parts(folder)
    if others:
        raise InputError(
            f"{folder} holds several runs: {listed(file.stem for file in (first, *others))}. "
            f'Choose one with a glob, such as "{first.with_suffix(".f*")}".'
        )
    files = sorted(set(_series_of(first)), key=lambda file: int(file.suffix[2:]))
    instants = [Instant(file.name, partial(read_fields, file, True)) for file in files]
    return Contents(folder.name, _KIND, {}, [], instants=instants)


def read_index(path: Path, instant: bool) -> Contents:
    """List the field files that a ``.nek5000`` file names."""
    text = path.read_text(errors="replace")
    entries = {key.lower(): value for key, value in re.findall(r"(\w+):[ \t]*(\S+)", text)}
    template = entries.get("filetemplate", "")
    start, count = entries.get("firsttimestep", ""), entries.get("numtimesteps", "")
    placeholders = len(_PLACEHOLDER.findall(template))
    if not (0 < placeholders == template.count("%") and start.isdigit() and count.isdigit()):
        raise InputError(
            f"{path.name} needs the lines filetemplate, firsttimestep and numtimesteps. Write it "
            'again with visnek, or give the field files with a glob, such as "wake0.f*".'
        )

    def file_of(number: int) -> Path:
        # The numbers before the last count the parts. The solver's own index gives them one
        # digit however many they have, and writes their folder as A?.
        *heads, tail = re.split(r"(?=%)", template)
        names = [
            re.sub(rf"{_PLACEHOLDER.pattern}|\?+", "0" * digits, "".join(heads)) + tail % number
            for digits in range(1, _MOST_DIGITS + 1)
        ]
        stated = template % (*[0] * (placeholders - 1), number)
        files = [path.parent / name for name in (stated, *names)]
        return next(filter(os.path.isfile, files), files[0])

    instants, numbers = [], range(int(start), int(start) + int(count))
    for file in map(file_of, numbers):
        if not file.is_file():
            raise InputError(
                f"{path.name} lists {file.name}, which is missing. Copy it too, or give the files "
                f'that are there with a glob, such as "{file.with_suffix(".f*")}".'
            )
        instants.append(Instant(file.name, partial(read_fields, file, True)))
    contents = Contents(path.name, _KIND, {}, [], instants=instants)
    if (following := file_of(numbers.stop)).is_file():
        contents.warnings.append(
            f"{path.name} lists {counted(len(instants), 'file')}, and leaves out those from "
            f"{following.name} on. To read all, give a glob, such as "
            f'"{following.with_suffix(".f*")}".'
        )
    return contents

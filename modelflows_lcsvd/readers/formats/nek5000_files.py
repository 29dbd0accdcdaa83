"""Parse one Nek5000 field file: a line of text, the elements' numbers, and then the fields."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, cut_off
from ...snapshots import Array

_HEADER_BYTES = 132
_START = _HEADER_BYTES + 4
_ORDER_TAG = 6.54321  # it follows the header, and shows the byte order
_HEADER = re.compile(
    rb"#std +(?P<word>[48]) +(?P<nx>[1-9]\d*) +(?P<ny>[1-9]\d*) +(?P<nz>[1-9]\d*)"
    rb" +(?P<elements>\d+) +(?P<total>\d+)"
    rb" +(?P<time>[-+]?\d*\.\d+(?:[Ee][-+]?\d+)?) +\S+ +(?P<part>\d+)"
    rb" +(?P<parts>\d+) +(?P<fields>X?U?P?T?)(?:S(?P<scalars>\d\d?))?(?=[ \0])"
    rb"(?: +\S+ +(?P<pressure_mesh>T))?"
)


@dataclass(frozen=True)
class FieldFile:
    """A field file holds one instant, or one part of it if several processes wrote."""

    path: Path
    dtype: np.dtype[Any]
    element_shape: tuple[int, ...]  # nodes along z, y and x
    element_count: int
    time: float
    part: int
    part_count: int
    blocks: tuple[tuple[str, ...], ...]  # the fields; those of a block alternate by element
    has_pressure_mesh: bool  # then the pressure is not at the nodes

    @property
    def names(self) -> list[str]:
        return [name for block in self.blocks for name in block]

    def _offset_after(self, field_count: int) -> int:
        element_bytes = math.prod(self.element_shape) * self.dtype.itemsize
        return _START + self.element_count * (4 + field_count * element_bytes)

    def require_whole(self) -> None:
        """Raise an InputError if the file is shorter than its header says."""
        size, needed = self.path.stat().st_size, self._offset_after(len(self.names))
        if size < needed:
            raise cut_off(self.path.name, f": it has {size:,} of {needed:,} bytes")

    def element_numbers(self) -> Array:
        """Return the number in the whole mesh of each element, in the order of the file."""
        return np.fromfile(self.path, self.dtype.str[0] + "i4", self.element_count, offset=_START)

    def values(self, name: str) -> Array:
        """Return a field as elements by nodes, in the order of the file."""
        block = next(block for block in self.blocks if name in block)
        shape = self.element_count, len(block), math.prod(self.element_shape)
        offset = self._offset_after(self.names.index(block[0]))
        stored = np.fromfile(self.path, self.dtype, math.prod(shape), offset=offset)
        return stored.reshape(shape)[:, block.index(name)].astype(self.dtype.newbyteorder("="))


def field_file(path: Path) -> FieldFile:
    """Read a field file's header."""
    with open(path, "rb") as file:
        head = file.read(_START)
    if len(head) < _START:
        raise cut_off(path.name)
    header = _HEADER.match(head)
    orders = [
        order
        for order in "<>"
        if math.isclose(np.frombuffer(head[-4:], order + "f4")[0], _ORDER_TAG, rel_tol=1e-5)
    ]
    if not header or not orders:
        raise InputError(
            f"{path.name} has no header of a binary Nek5000 field file. If it is damaged, copy "
            "it again; if it is in the old .fld format, write it again as .f00001."
        )
    directions = 2 + (int(header["nz"]) > 1)
    named = {"X": "xyz"[:directions], "U": "uvw"[:directions], "P": "p", "T": "T"}
    scalars = [(f"s{number + 1}",) for number in range(int(header["scalars"] or 0))]
    return FieldFile(
        path,
        np.dtype(f"{orders[0]}f{int(header['word'])}"),
        tuple(int(header[key]) for key in ("nz", "ny", "nx")),
        min(int(header["elements"]), int(header["total"])),  # pymech writes the total first
        float(header["time"]),
        int(header["part"]),
        int(header["parts"]),
        (*(tuple(named[letter]) for letter in header["fields"].decode()), *scalars),
        bool(header["pressure_mesh"]),
    )


def _part_beside(path: Path, number: int, count: int) -> Path:
    """Name another part. The solver pads the number, and may give each part a folder, A0/."""
    digits = len(str(count))
    label, folder = f"{number:0{digits}}", path.absolute().parent
    if folder.name == f"A{path.stem[-digits:]}":
        folder = folder.with_name(f"A{label}")
    name = f"{path.stem[:-digits]}{label}{path.suffix}"
    return path.with_name(name) if path.with_name(name).is_file() else folder / name


def parts_of(path: Path) -> list[FieldFile]:
    """Return the files of the instant whose first part is ``path``, each checked for length."""
    parts = [field_file(path)]
    count = parts[0].part_count
    if count > 1 and parts[0].part:
        raise InputError(
            f"{path.name} is one of {count} parts of an instant. Give the run's folder, or the "
            f'first parts alone, as in "{_part_beside(path, 0, count).with_suffix(".f*")}".'
        )
    for other in (_part_beside(path, number, count) for number in range(1, count)):
        if not other.is_file():
            raise InputError(
                f"{path.name} is one of {count} parts of an instant, and {other} is missing. "
                "Copy it too."
            )
        parts.append(field_file(other))
        if parts[-1].time != parts[0].time:
            raise InputError(
                f"{other.name} is at time {parts[-1].time:g}, and {path.name} at "
                f"{parts[0].time:g}. Keep the files of each run in a folder of their own."
            )
    for part in parts:
        part.require_whole()
    return parts

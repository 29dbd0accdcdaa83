"""Read one Tecplot zone as variables on nodes or cells, checked against its counts."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from ....errors import InputError
from ....snapshots import Array
from .tecplot_records import ZoneRecord, numbers_in, zone_records

# The nodes and the dimension of each element. Polygons list faces, in no fixed number.
_ELEMENTS = {
    "LINESEG": (2, 1),
    "TRIANGLE": (3, 2),
    "QUADRILATERAL": (4, 2),
    "TETRAHEDRON": (4, 3),
    "BRICK": (8, 3),
    "POLYGON": (0, 2),
    "POLYHEDRON": (0, 3),
}


@dataclass(frozen=True, eq=False)
class Zone:
    """A zone holds a column for each variable, on the nodes or cells of one grid or mesh."""

    title: str
    time: float | None
    dimension: int
    columns: list[Array]
    on_cells: frozenset[int]
    shape: tuple[int, ...]  # (K, J, I) of an ordered zone
    elements: Array | None  # the nodes of each, from 0
    size: tuple[int, int]  # the numbers of nodes and cells

    def centres(self, nodal: Array) -> Array | None:
        """Return the mean over each cell's corners, or None if the file does not list them."""
        if self.shape:
            values = nodal.reshape([n for n in self.shape if n > 1])
            for _ in range(values.ndim):
                values = np.moveaxis(values[1:] + values[:-1], 0, -1) / 2
            return values.ravel()
        if self.elements is None:
            return None
        corners = np.sort(self.elements, axis=1)
        distinct = np.diff(corners, axis=1, prepend=-1) > 0  # a triangle may pose as a quad
        return np.asarray((nodal[corners] * distinct).sum(axis=1) / distinct.sum(axis=1))


def _count(settings: dict[str, str], where: str, *keys: str) -> int:
    key = next((key for key in keys if key in settings), None)
    if key and not re.fullmatch(r"\d+\.?0*", settings[key]):
        raise InputError(f"{where} has {key}={settings[key]}, which is no count. Export it again.")
    return int(float(settings[key])) if key else 0


def ordered_shape(settings: dict[str, str], where: str) -> tuple[int, ...]:
    """Return (K, J, I) of an ordered zone, or an empty tuple if it gives no such counts."""
    counts = [_count(settings, where, key) for key in "KJI"]
    return tuple(max(count, 1) for count in counts) if any(counts) else ()


def time_of(settings: dict[str, str], where: str) -> float | None:
    """Return the zone's SOLUTIONTIME, or None if it has none."""
    times = numbers_in(settings.get("SOLUTIONTIME", ""), where)
    return float(times[0]) if len(times) else None


def packing_of(settings: dict[str, str]) -> str:
    """Return the zone's data packing in upper case, such as POINT or BLOCK, or an empty string."""
    return settings.get("DATAPACKING", settings.get("F", "")).upper()


def has_elements(settings: dict[str, str]) -> bool:
    """Return whether the settings describe a finite-element zone."""
    kinds = (packing_of(settings), settings.get("ZONETYPE", "").upper())
    return any(kind.startswith("FE") for kind in kinds) or bool(
        settings.keys() & {"ET", "E", "ELEMENTS"}
    )


def _members(listed: str) -> list[int]:
    """Expand a list such as ``1-3,5`` to the indices 0, 1, 2, 4."""
    spans = re.findall(r"(\d{1,5})(?:\s*-\s*(\d{1,5}))?", listed)
    return [n for first, last in spans for n in range(int(first) - 1, int(last or first))]


def _cell_centred(listed: str) -> frozenset[int]:
    listed = listed.upper()
    if "=" not in listed:  # a word for each variable
        return frozenset(n for n, word in enumerate(re.findall(r"\w+", listed)) if "CELL" in word)
    return frozenset(_members(",".join(re.findall(r"(\[[^\]]*\]|\d+)\s*=\s*CELL", listed))))


def _earlier(zones: list[Zone], number: int, where: str) -> Zone:
    if not 1 <= number <= len(zones):
        raise InputError(f"{where} shares data with a zone that is not before it. Export them all.")
    return zones[number - 1]


def read_zones(text: str, width: int, name: str) -> list[Zone]:
    """Parse all zones. ``width`` counts the variables, and is 0 where the file names none."""
    zones: list[Zone] = []
    for record in zone_records(text):
        zones.append(_read_zone(record, width, zones, name))
    return zones


def _read_zone(record: ZoneRecord, width: int, earlier: list[Zone], name: str) -> Zone:
    settings = record.settings
    title = f"'{settings['T']}'" if settings.get("T") else str(len(earlier) + 1)
    where = f"{name}, zone {title}"
    numbers = numbers_in(record.body, where)
    first_line = len(numbers_in(record.body.lstrip().partition("\n")[0], where))
    width = width or (len(earlier[0].columns) if earlier else first_line)

    shares = re.findall(r"\[([^\]]*)\](?:\s*=\s*(\d+))?", settings.get("VARSHARELIST", ""))
    sources = {
        n: _earlier(earlier, int(number or len(earlier)), where)
        for listed, number in [*shares, (settings.get("D", ""), "")]
        for n in _members(listed)
        if n < width
    }
    passive = _members(settings.get("PASSIVEVARLIST", ""))
    stored = [n for n in range(width) if n not in sources and n not in passive]
    on_cells = _cell_centred(settings.get("VARLOCATION", "")).union(
        n for n, source in sources.items() if n in source.on_cells
    )
    packing = packing_of(settings)
    if not packing and stored and not on_cells and first_line != len(stored):
        raise InputError(
            f"{where} has {first_line} values in a line for {len(stored)} variables, and does not "
            "say in which order. Add DATAPACKING=POINT or DATAPACKING=BLOCK to its ZONE line."
        )
    is_block = "BLOCK" in packing or bool(on_cells.intersection(stored))

    shape: tuple[int, ...] = ()
    corners = 0
    if has_elements(settings):
        nodes = _count(settings, where, "NODES", "N", "I")
        cells = _count(settings, where, "ELEMENTS", "E", "J")
        kind = settings.get("ET", settings.get("ZONETYPE", "")).upper().removeprefix("FE")
        corners, dimension = next(
            (known for full, known in _ELEMENTS.items() if kind and full.startswith(kind)), (0, 2)
        )
        if not nodes or not cells:
            raise InputError(f"{where} does not count its nodes and elements. Add N= and E= to it.")
    else:
        shape = ordered_shape(settings, where) or (1, 1, -(-len(numbers) // max(len(stored), 1)))
        nodes, cells = math.prod(shape), math.prod(max(n - 1, 1) for n in shape)
        dimension = sum(n > 1 for n in shape)

    sizes = [cells if n in on_cells else nodes for n in range(width)]
    end = sum(sizes[n] for n in stored)
    connectivity_zone = _count(settings, where, "CONNECTIVITYSHAREZONE") or (
        len(earlier) if "FECONNECT" in settings.get("D", "").upper() else 0
    )
    # A solution file leaves the elements to its grid file.
    links = 0 if connectivity_zone or len(numbers) == end else cells * corners
    may_go_on = "FACENEIGHBORCONNECTIONS" in settings or not (shape or corners)
    if not nodes or len(numbers) < end + links or (len(numbers) > end + links and not may_go_on):
        cause = "The file may be cut off." if len(numbers) <= end + links else "Check its counts."
        raise InputError(
            f"{where} has {len(numbers):,} numbers, where {nodes:,} points of {len(stored)} "
            f"variables{' and their elements' * bool(links)} need {end + links:,}. {cause}"
        )
    elements = _earlier(earlier, connectivity_zone, where).elements if connectivity_zone else None
    if links:
        listed = numbers[end : end + links]
        if not ((listed >= 1) & (listed <= nodes) & (listed == np.round(listed))).all():
            raise InputError(f"{where} has elements on nodes that it lacks. Check its N and E.")
        elements = listed.astype(int).reshape(cells, corners) - 1

    parts = (
        np.split(numbers[:end], np.cumsum([sizes[n] for n in stored[:-1]], dtype=int))
        if is_block
        else list(numbers[:end].reshape(nodes, len(stored)).T)
    )
    known = {**dict(zip(stored, parts)), **{n: source.columns[n] for n, source in sources.items()}}
    columns = [known[n] if n in known else np.full(sizes[n], np.nan) for n in range(width)]
    if list(map(len, columns)) != sizes:
        raise InputError(f"{where} shares variables with a zone of another size. Export it again.")
    return Zone(
        title,
        time_of(settings, where),
        dimension,
        columns,
        on_cells,
        shape,
        elements,
        (nodes, cells),
    )

"""Join a series with a file for each instant into one array."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ... import progress
from ...errors import InputError, listed
from ...snapshots import Array, Region
from ...snapshots.scratch import Spool
from ...snapshots.sources import Stored, extent
from ...text import shape_text
from ..contents import Contents, Coordinate, Instant, Variable
from ..formats.detection import named_faults
from ..formats.meshes.renumbering import Numbering
from ..units import same_unit
from .pieces import ADVICE

_BINARY = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc", ".pkl")  # as quick as a spool
_SAME_PLACE = 1e-4  # of a coordinate's range


@dataclass(frozen=True, eq=False)
class _Files:
    """The files act as one array of shape (instants, [components,] *space).

    A file is read whole, each time that it is needed.
    """

    instants: Sequence[Instant]
    units: dict[str, str]  # of the chosen variables, by name
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    places: dict[str, Array]  # of the first file, which the others must share
    times: Array  # filled in as files are read
    numbering: Numbering | None  # of an unstructured mesh
    is_parsed: bool
    offered: frozenset[str] | None  # the first file's variables, if the choice was left to it
    spool: Spool | None = None

    def spooled(self) -> _Files:
        """Return the series with a spool, so that each file is parsed only once if kept on disk."""
        return replace(self, spool=Spool()) if self.is_parsed else self

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1, *self.shape[1:])

    def __getitem__(self, region: Region) -> Array:
        values = np.empty(extent(region), self.dtype)
        numbers = range(region[0].start, region[0].stop)
        tracked: Iterable[int] = numbers
        if len(numbers) == len(self.instants):  # a block's progress is that of its pass
            tracked = progress.track(numbers, "Reading files", len(numbers))
        for number in tracked:
            with named_faults(self.instants[number].name):
                snapshot = self.spool.get(number, self._read) if self.spool else self._read(number)
            values[number - numbers.start] = snapshot[region[1:]]
        return values

    @cached_property
    def _reported_warnings(self) -> set[str]:
        """Return the patterns of the first file's warnings, which the user gets."""
        first = self.instants[0]
        return {_warning_pattern(warning, first.name) for warning in first.read().warnings}

    def _check_warnings(self, name: str, contents: Contents) -> None:
        # A later file is read during the work, perhaps on a worker, and too late for a warning.
        for warning in contents.warnings:
            if _warning_pattern(warning, name) not in self._reported_warnings:
                raise InputError(
                    f"{name} has a fault that {self.instants[0].name} has not. {warning} "
                    "Remove it from the series, or export it again."
                )

    def _read(self, number: int) -> Array:
        instant, first = self.instants[number], self.instants[0].name
        contents = instant.read()
        if number:
            self._check_warnings(instant.name, contents)
            require_offered(self.offered, first, instant.name, contents)
        chosen = contents.choose(list(self.units))
        space = self.shape[1 + (len(chosen) > 1) :]
        if _squeezed(chosen[0].shape) != space:
            raise InputError(
                f"{instant.name} has another size ({shape_text(chosen[0].shape)}) than {first} "
                f"({shape_text(space)}). Remove it from the series, or export it again. {ADVICE}"
            )
        for variable, unit in zip(chosen, self.units.values()):
            if not same_unit(unit, variable.unit):
                raise InputError(
                    f"{instant.name} gives {variable.name} in {variable.unit}, and {first} in "
                    f"{unit}. Export all instants in the same units."
                )
        if contents.time is not None:
            self.times[number] = contents.time
        parts = [variable.values().reshape(space) for variable in chosen]
        values = np.stack(parts) if len(parts) > 1 else parts[0]
        if self.numbering and chosen[0].mesh is not None:
            renumbered = self.numbering.order_of(instant.name, chosen[0].mesh)
            return values if renumbered is None else values[..., renumbered]
        places = places_of(chosen[0]) if self.places else {}
        if same_places(places, self.places):
            return values
        if chosen[0].axes == "p" and places.keys() == self.places.keys():
            file_order, first_order = (
                np.lexsort(list(places.values())),
                np.lexsort(list(self.places.values())),
            )
            order = file_order[np.argsort(first_order)]
            if same_places({axis: place[order] for axis, place in places.items()}, self.places):
                return values[..., order]
        raise InputError(
            f"{instant.name} has other coordinates or another size than {first}. "
            f"Every instant must be on the same points. {ADVICE}"
        )


def require_offered(offered: frozenset[str] | None, first: str, name: str, later: Contents) -> None:
    """Raise an InputError if a later file has components that the first could not offer."""
    if offered is not None and (absent := [v for v in later.preferred if v not in offered]):
        raise InputError(
            f"{first} lacks {listed(absent)}, which {name} has. Remove it from the series, or "
            "name what all files hold with the option variables."
        )


def _warning_pattern(warning: str, name: str) -> str:
    """Return a warning without the name and the numbers that differ from file to file."""
    return re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?|s\b", "", warning.replace(name, ""))


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length > 1)


def places_of(variable: Variable) -> dict[str, Array]:
    """Return the variable's x, y and z coordinates, or none if it lies on a mesh."""
    # A mesh may move, so its places need not stay.
    coordinates = variable.coordinates if variable.mesh is None else {}
    return {axis: coordinates[axis].read() for axis in "xyz" if axis in coordinates}


def same_places(places: dict[str, Array], reference: dict[str, Array]) -> bool:
    """Return whether the coordinates that both sets have agree, to within rounding."""
    return all(
        places[axis] is reference[axis]
        or (
            places[axis].shape == reference[axis].shape
            and not (
                np.abs(places[axis] - reference[axis]) > _SAME_PLACE * np.ptp(reference[axis])
            ).any()
        )
        for axis in places.keys() & reference.keys()
    )


def from_instants(
    instants: Sequence[Instant], chosen: list[Variable], offered: frozenset[str] | None = None
) -> Variable:
    """Join the chosen variables of the first instant through all instants, with time last."""
    first = chosen[0]
    space, several = _squeezed(first.shape), len(chosen) > 1
    shape = (len(chosen),) * several + space
    # Whole numbers in the first file say nothing about the later ones.
    dtype = np.result_type(*(v.dtype if v.dtype.kind == "f" else float for v in chosen))
    times = np.array([np.nan if instant.time is None else instant.time for instant in instants])
    is_unstructured = first.mesh is not None and first.axes == "p"
    files = _Files(
        instants,
        {v.name: v.unit for v in chosen},
        (len(instants), *shape),
        dtype,
        places_of(first),
        times,
        Numbering.of(instants[0].name, first.mesh, first.on_cells) if is_unstructured else None,
        not instants[0].name.lower().endswith(_BINARY),
        offered,
    )

    kept = [axis for axis, length in enumerate(first.shape) if length > 1]
    coordinates = {"t": Coordinate(partial(np.asarray, times), "t", (len(shape),))}
    for name, coordinate in first.coordinates.items():
        if coordinate.along is None and name != "t":
            coordinates[name] = coordinate
        elif coordinate.along is not None and set(coordinate.along) <= set(kept):
            coordinates[name] = coordinate._replace(
                along=tuple(kept.index(a) + several for a in coordinate.along)
            )
    letters = "".join((first.axes or "?" * len(first.shape))[axis] for axis in kept)
    return Variable(
        first.name,
        (*shape, len(instants)),
        dtype,
        partial(Stored, files, (len(shape), *range(len(shape)))),
        slow=True,
        axes="c" * several + letters + "t",
        coordinates=coordinates,
        components=tuple(v.name for v in chosen) if several else first.components,
        mesh=first.mesh,
        on_cells=first.on_cells,
        units=tuple(variable.unit for variable in chosen),
    )

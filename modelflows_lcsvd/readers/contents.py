"""Describe what a file holds, in the same terms for every format."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ..errors import ChoiceNeeded, InputError, did_you_mean, listed
from ..snapshots import Array
from ..snapshots.components import velocity_among
from ..snapshots.sources import Stored
from ..text import shape_text
from .complex_values import is_real_but_for_rounding, real_part
from .units import split_unit
from .validity import FLAG_NAMES, blanked, rejected

_COORDINATE_NAME = re.compile(
    r"([xyzt])\1?(?:[_-]?(?:grid|coord(?:inate)?s?|vec|axis))?|(t)imes?", re.IGNORECASE
)


class Coordinate(NamedTuple):
    """A coordinate has a label, and its values are read on demand."""

    read: Callable[[], Array]
    label: str
    along: tuple[int, ...] | None = None  # the variable's axes, where the file says so


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable describes a numeric array that has not been read yet."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    open: Callable[[], Stored]
    slow: bool = False  # to read: compressed, or parsed from text
    whole: bool = False  # it cannot be read in blocks
    axes: str | None = None  # as far as the file says: a letter or "?" for each axis
    coordinates: dict[str, Coordinate] = field(default_factory=dict)
    components: tuple[str, ...] = ()  # names along its component axis
    mesh: Any = None
    on_cells: bool = False
    unit: str = ""
    units: tuple[str, ...] = ()  # along its component axis
    # A table's headings, with their units, along its last axis. They are "" where it has none.
    headings: tuple[str, ...] = ()
    dimensions: tuple[str, ...] = ()  # the names of its axes, where the format has them

    @classmethod
    def of(cls, name: str, array: Any, **details: Any) -> Variable:
        """Describe an existing array as a variable, without reading it."""
        if any(math.isnan(length) for length in array.shape):
            raise InputError(
                "The Dask array's chunk sizes are unknown. Call its compute_chunk_sizes() first."
            )
        return cls(
            name, tuple(array.shape), np.dtype(array.dtype), partial(Stored.of, array), **details
        )

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def rank(self) -> int:
        """Return the number of axes that are longer than one."""
        return sum(length > 1 for length in self.shape)

    @property
    def description(self) -> str:
        return f"{shape_text(self.shape)} {self.dtype.name}"

    def values(self) -> Array:
        """Read and return the whole array."""
        return self.open().values()


class Instant(NamedTuple):
    """An instant is one step of a series, whose contents are read on demand."""

    name: str
    read: Callable[[], Contents]
    time: float | None = None
    fields: frozenset[str] = frozenset()  # its fields' names, where those are known unread


@dataclass(eq=False)
class Contents:
    """The contents list a file's variables, and say which of them could be the data."""

    name: str
    kind: str
    variables: dict[str, Variable]
    candidates: list[str]  # the variables that could be the data
    preferred: list[str] = field(default_factory=list)  # what the format's custom makes the data
    others: dict[str, str] = field(default_factory=dict)  # what else is there, described
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    instants: list[Instant] = field(default_factory=list)  # if it is an index of a series
    time: float | None = None
    start_date: np.datetime64 | None = None  # from which a log counts its seconds

    def find(self, name: str) -> list[Variable]:
        """Return the variable of that name, or the components of a vector such as ``U:0, U:1``."""
        wanted = name.lower()
        bare = split_unit(name)[0].lower()
        for matches in (
            lambda stored_name: stored_name == name,
            lambda stored_name: (
                stored_name.lower().replace("/", ".") == wanted.strip("/").replace("/", ".")
            ),
            lambda stored_name: re.fullmatch(re.escape(wanted) + r"[:_]\d", stored_name.lower()),
            lambda stored_name: leaf(stored_name).lower() == wanted,
            lambda stored_name: stored_name.lower() == bare,
        ):
            matching = [
                variable for stored_name, variable in self.variables.items() if matches(stored_name)
            ]
            if len(matching) == 1 or (
                matching and all(re.search(r"[:_]\d$", v.name) for v in matching)
            ):
                return matching
            if matching:
                raise InputError(
                    f"'{name}' could be {listed(v.name for v in matching)}. Give the full name."
                )
        if " " in name and all(word in self.variables for word in name.split()):
            return [self.variables[word] for word in name.split()]  # listed as in MATLAB's save
        if name in self.others:
            raise InputError(
                f"'{name}' in {self.name} is {self.others[name]}, not an array of numbers."
            )
        for outer, description in self.others.items():
            if name.lstrip("/").startswith((f"{outer}.", f"{outer}/")):
                raise InputError(f"'{name}' cannot be read, since '{outer}' is {description}.")
        raise InputError(
            f"{self.name} has no variable '{name}'.{did_you_mean(name, self.variables)} "
            f"It has: {listed(self._described(self.candidates or self.variables), 12)}."
        )

    def has(self, name: str) -> bool:
        """Return whether the name identifies one variable or one vector."""
        try:
            return bool(self.find(name))
        except InputError:
            return False

    def choose(self, names: Sequence[str] | None) -> list[Variable]:
        """Return the components. If several arrays could be the data, the user must say which."""
        if names:
            chosen = [variable for name in names for variable in self.find(name)]
        elif self.preferred or len(self.candidates) == 1:
            chosen = [self.variables[name] for name in self.preferred or self.candidates]
        elif self.candidates:
            example = ",".join(_likely_components([self.variables[n] for n in self.candidates]))
            if not re.fullmatch(r"[\w.,:/]+", example):
                example = f'"{example}"'
            raise ChoiceNeeded(
                f"Several arrays in {self.name} could be the data: "
                f"{listed(self._described(self.candidates), 20)}. Name the components with the "
                f"option variables, as in --variables {example}.",
                "variables",
                {name: self.variables[name].description for name in self.candidates},
            )
        else:
            held = [
                *self._described(self.variables),
                *(f"{k} ({v})" for k, v in self.others.items()),
            ]
            raise InputError(
                f"{self.name} holds no array with both space and time. "
                f"It has: {listed(held, 12) or 'nothing'}."
            )
        chosen = [
            self._real(variable) if variable.dtype.kind == "c" else variable for variable in chosen
        ]
        for variable in chosen:
            check_real(variable.dtype, f"'{variable.name}'")
            if variable.shape != chosen[0].shape:
                raise InputError(
                    "The components differ in shape: "
                    f"{listed(self._described(v.name for v in chosen))}. "
                    "Choose variables on the same grid."
                )
            orders = [component.axes or "?" for component in (chosen[0], variable)]
            if any(a != b and "?" not in (a, b) for a, b in zip(*orders)):
                raise InputError(
                    f"The components differ in their axes: {chosen[0].name} has {orders[0]}, and "
                    f"{variable.name} has {orders[1]}. Transpose one to match the other."
                )
        return self._without_bad_vectors(chosen)

    def _without_bad_vectors(self, chosen: list[Variable]) -> list[Variable]:
        scope = chosen[0].name.removesuffix(leaf(chosen[0].name))
        flags = {
            name[len(scope) :].lower(): variable
            for name, variable in self.variables.items()
            if name.startswith(scope) and name[len(scope) :].lower() in FLAG_NAMES
            if variable.shape == chosen[0].shape and variable.axes == chosen[0].axes
        }
        if not flags or any(leaf(variable.name).lower() in flags for variable in chosen):
            return chosen
        is_bad = rejected(
            {name: v.values() for name, v in flags.items()}, [v.values for v in chosen[:2]]
        )
        if not is_bad.any():
            return chosen
        note = f"Vectors that are marked as bad in {listed(flags)} count as missing."
        self.notes += [note] * (note not in self.notes)

        def opened(variable: Variable) -> Stored:
            return blanked(variable.open(), is_bad)

        return [
            replace(v, dtype=np.result_type(v.dtype, "f4"), open=partial(opened, v)) for v in chosen
        ]

    def _real(self, variable: Variable) -> Variable:
        stored = variable.open()
        if not is_real_but_for_rounding(stored.array):
            return variable
        note = f"'{variable.name}' is complex only by rounding, so its real part is used."
        self.notes += [note] * (note not in self.notes)
        real = Stored(real_part(stored.array), stored.order)
        return replace(variable, dtype=real.array.dtype, open=lambda: real)

    def _described(self, names: Iterable[str]) -> list[str]:
        return [f"{name} ({self.variables[name].description})" for name in names]


def check_real(dtype: np.dtype[Any], what: str) -> None:
    """Raise an InputError unless the type holds real numbers."""
    if dtype.kind == "c":
        raise InputError(
            f"{what} is complex, and only real data is supported. Give its real and imaginary "
            "parts as two components."
        )
    if dtype.kind not in "fiub":
        raise InputError(f"{what} holds {dtype.name} values, not numbers.")


def attribute_text(value: Any) -> str:
    """Return a file attribute as text, decoding it if it is stored as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def leaf(name: str) -> str:
    """Return the last part of a name that is nested with dots or slashes."""
    return re.split(r"[./]", name)[-1]


def _likely_components(variables: Sequence[Variable]) -> list[str]:
    """Suggest the velocity, or names such as UALL and VALL, among arrays of one shape.

    The arrays with the most axes and values come first. Failing those, suggest the largest array.
    """
    ranked = sorted(
        variables,
        key=lambda variable: (
            variable.dtype.kind not in "fc",
            -variable.rank,
            -math.prod(variable.shape),
        ),
    )
    for shape in dict.fromkeys(
        variable.shape for variable in ranked if variable.rank == ranked[0].rank
    ):
        names = [variable.name for variable in variables if variable.shape == shape]
        if velocity := velocity_among(names):
            return velocity
        for name in names:
            scope, rest = name[: -len(leaf(name))], leaf(name)[1:]
            component_names = [
                candidate
                for candidate in names
                if re.fullmatch(f"{re.escape(scope)}[uvwUVW]{re.escape(rest)}", candidate)
            ]
            if len(component_names) > 1:
                return sorted(component_names)
    return [ranked[0].name]


def direction_of(name: str) -> str | None:
    """Return x, y, z or t if the name is that of a coordinate, or else None."""
    match = _COORDINATE_NAME.fullmatch(leaf(name))
    return (match[1] or match[2]).lower() if match else None


def named_arrays(
    name: str, kind: str, arrays: Sequence[Variable], others: dict[str, str], *, instant: bool
) -> Contents:
    """Return a workspace's contents, where arrays named x, y, z and t serve as coordinates."""
    least = 1 if instant else 2
    named = [array for array in arrays if direction_of(array.name)]

    def serves(coordinate: Variable, data: Variable) -> bool:
        # A matrix called X or T may well be the data itself.
        if coordinate.rank <= 1:
            return coordinate is not data and (data.rank > 1 or data not in named)
        fits = {n for n in coordinate.shape if n > 1} <= set(data.shape)
        data_has_room = coordinate.rank < data.rank or (instant and data not in named)
        return fits and data_has_room and direction_of(coordinate.name) != "t"

    for data in arrays:
        scope = data.name[: -len(leaf(data.name)) or None]
        # The nearest in a struct come last, and so win.
        for array in sorted(named, key=lambda array: array.name == scope + leaf(array.name)):
            if array.rank and array.dtype.kind in "fiu" and serves(array, data):
                data.coordinates[str(direction_of(array.name))] = Coordinate(
                    array.values, str(direction_of(array.name))
                )
    fields = [array for array in arrays if array.rank >= least and array.dtype.kind != "b"]
    candidates = [
        array.name
        for array in fields
        if array not in named or not any(serves(array, data) for data in fields)
    ]
    contents = Contents(
        name, kind, {array.name: array for array in arrays}, candidates, others=others
    )
    for array in named:
        if (
            instant
            and not array.rank
            and direction_of(array.name) == "t"
            and array.dtype.kind in "fiu"
        ):
            contents.time = float(array.values().ravel()[0])
    return contents

"""Identify an array's axes from the user's option, the file's names or its coordinates."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import ChoiceNeeded, InputError, listed
from ..snapshots import Array
from ..text import shape_text
from .contents import Coordinate

MOST_COMPONENTS = 9  # a longer axis is taken for components only by default or on request
_USUAL_COMPONENTS = 4
DEFAULT_AXES = {2: "pt", 3: "yxt", 4: "cyxt", 5: "cyxzt"}
_DEFAULTS_OF_ONE_COMPONENT = {2: "pt", 3: "yxt", 4: "yxzt"}
_GRIDS = ("p", "x", "y", "z", "yx", "xz", "yz", "yxz")  # the more usual first
_NAMES = {
    "t": r"t|n?times?(_?(counter|step|\d))?|\w+_time|snapshots?|frames?|steps?|instants?|nt",
    "x": r"n?x[cuvth]?|lon(gitude)?|rlon|nav_lon|xi_\w+|west_east|ni|projection_x_coordinate",
    "y": r"n?y[cuvth]?|lat(itude)?|rlat|nav_lat|eta_\w+|south_north|nj|projection_y_coordinate",
    "z": r"n?z[cuvtl]?|depth\w?|height|altitude|p?lev(el)?s?|s_rho|bottom_top|nk"
    r"|(pressure|model)_?levels?|isobaric\w*",
    "c": r"c|comp(onent)?s?|var(iable)?s?|channels?|fields?",
    "p": r"p|n?(points?|nodes?|cells?|stations?)|probes?",
}


def letter_for(dimension: str) -> str:
    """Return the axis that a dimension's name stands for, or "?"."""
    name = re.sub(r"^(resolution|dim|size|grid|axis)_|_(dim|axis|index)$", "", dimension.lower())
    return next((letter for letter, pattern in _NAMES.items() if re.fullmatch(pattern, name)), "?")


class Understanding(NamedTuple):
    """An understanding holds an array's axes, its coordinates and the reason for that order."""

    axes: str
    coordinates: dict[str, Array]  # each broadcasts to the array's shape
    reason: str


def understand(
    shape: tuple[int, ...],
    declared: str | None,
    coordinates: dict[str, Coordinate],
    asked: str | None,
    one_component: bool,
) -> Understanding:
    """Name the axes of an array, and place its coordinates along them.

    ``declared`` holds the letters that the file gives, and "?" for the rest.
    """
    values = {
        name: np.asarray(coordinate.read(), float) for name, coordinate in coordinates.items()
    }
    usable = {name: _compact(array) for name, array in values.items() if np.isfinite(array).all()}
    if "t" in values and 0.5 < np.isfinite(values["t"]).mean() < 1:  # it still marks its axis
        usable["t"] = np.where(np.isfinite(values["t"]), values["t"], np.nan)

    def placed(axes: str) -> dict[str, Array]:
        placed_coordinates = {}
        for name, array in usable.items():
            along = coordinates[name].along
            spread = (
                _by_shape(name, array, values[name].shape, axes, shape)
                if along is None
                else by_dimension(array, along, len(shape))
            )
            if spread is not None and _belongs(name, spread, axes):
                placed_coordinates[name] = spread
        return placed_coordinates

    if asked is not None:
        if len(asked) != len(shape):
            raise InputError(
                f"axes '{asked}' has {len(asked)} letters, but the data has {len(shape)} axes "
                f"({shape_text(shape)}). Give a letter for each."
            )
        return Understanding(asked, placed(asked), "as asked")
    default = (_DEFAULTS_OF_ONE_COMPONENT if one_component else DEFAULT_AXES).get(len(shape))
    if default is None:
        raise InputError(
            f"The data's shape is {shape_text(shape)}. It needs one to three space axes, a time "
            "axis, and at most one axis of components."
        )
    declared = declared or "?" * len(shape)
    if "?" not in declared and "t" in declared:
        return Understanding(declared, placed(declared), "as the file says")

    orders = {
        axes: placed(axes) for axes in _possible_orders(shape, declared, default, one_component)
    }
    axes = _choose_order(orders, declared, default, shape)
    evidence = sorted(orders[axes].keys() & set("xyzt"))
    if evidence:
        reason = f"from the shape of {listed(evidence)} in the file"
    else:
        reason = "the default" if axes == default else "from the names of its dimensions"
    return Understanding(axes, orders[axes], reason)


def _possible_orders(
    shape: tuple[int, ...], declared: str, default: str, one_component: bool
) -> list[str]:
    """Return the ways to name the axes that agree with the file, the more usual first."""
    orders = []
    for grid, component in itertools.product(_GRIDS, [""] if one_component else ["c", ""]):
        if len(component + grid) + 1 == len(shape):
            orders += ["".join(order) for order in itertools.permutations(component + grid + "t")]
    return [
        axes
        for axes in orders
        if all(known in ("?", letter) for known, letter in zip(declared, axes))
        and (shape[axes.index("t")] > 1 or axes == default or "t" in declared)
        and (
            axes == default
            or "c" not in axes
            or "c" in declared
            or shape[axes.index("c")] <= MOST_COMPONENTS
        )
    ]


def _choose_order(
    orders: dict[str, dict[str, Array]], declared: str, default: str, shape: tuple[int, ...]
) -> str:
    if not orders:
        raise ChoiceNeeded(
            f"The dimensions of the data ({shape_text(shape)}) include no time. Give a series of "
            "such files, or say what the axes are with the option axes.",
            "axes",
            {},
        )
    most = max(map(len, orders.values()))
    best = [axes for axes, coordinates in orders.items() if len(coordinates) == most]
    agreed = {name for coordinates in orders.values() for name in coordinates} == orders[
        best[0]
    ].keys()
    if agreed:
        if not most and default in best:
            return default
        scores = {
            axes: _assumption_score(axes, set(orders[axes]), declared, default, shape)
            for axes in best
        }
        best = [axes for axes in best if scores[axes] == min(scores.values())]
    else:
        best = [axes for axes, coordinates in orders.items() if coordinates]
    # Orders that differ only in the names of the space axes give the same numbers.
    distinct = {(axes.index("t"), axes.find("c")): axes for axes in reversed(best)}
    if agreed and len(distinct) == 1:
        return best[0]
    choices = {
        axes: ", ".join(f"{a} = {n}" for a, n in zip(axes, shape))
        for axes in reversed(distinct.values())
    }
    raise ChoiceNeeded(
        "The coordinates in the file do not settle what the axes of the data "
        f"({shape_text(shape)}) are. Say so with the option axes, for example "
        f"{' or '.join(list(choices)[:4])}.",
        "axes",
        choices,
    )


def _assumption_score(
    axes: str, placed: set[str], declared: str, default: str, shape: tuple[int, ...]
) -> tuple[float, bool, bool]:
    """Score how much an order assumes beyond the file; time last and the default break ties."""
    known = placed | set(declared) | {"t"}
    if len(placed & set("xyz")) > 1:
        known.add("p")  # several coordinates along one axis make it a list of points
    guesses = float(len(set(axes) - known - {"c"}))
    components = shape[axes.index("c")] if "c" in axes and "c" not in declared else 0
    if components > (_USUAL_COMPONENTS if guesses or "p" in axes else MOST_COMPONENTS):
        guesses += 1.5  # such an axis is more likely one of the grid's
    if axes == default and not placed & set("xyz"):
        guesses = 0  # a time array that fits the default says nothing against it
    return guesses, not axes.endswith("t"), axes != default


def _compact(array: Array) -> Array:
    """Return a meshgrid without its repeats."""
    for axis in range(array.ndim):
        first = array.take([0], axis)
        if (array == first).all():
            array = first
    return array


def by_dimension(array: Array, along: tuple[int, ...], ndim: int) -> Array:
    """Shape ``array``, whose axes are the data's axes ``along``, to broadcast to the data."""
    lengths = dict(zip(along, array.shape))
    return array.transpose(np.argsort(along)).reshape(
        [lengths.get(axis, 1) for axis in range(ndim)]
    )


def spreads(
    array: Array, full: tuple[int, ...], shape: tuple[int, ...], allowed: list[int]
) -> Iterator[Array]:
    """Yield each way that a coordinate of shape ``full`` lies along the data's ``allowed`` axes."""
    long = [axis for axis, length in enumerate(full) if length > 1]
    for along in itertools.combinations(allowed, len(long)):
        if [shape[axis] for axis in along] == [full[axis] for axis in long]:
            yield by_dimension(array.reshape([array.shape[n] for n in long]), along, len(shape))


def _by_shape(
    name: str, array: Array, full: tuple[int, ...], axes: str, shape: tuple[int, ...]
) -> Array | None:
    allowed = [n for n, axis in enumerate(axes) if axis != "c" and (axis == "t") == (name == "t")]
    for spread in spreads(array, full, shape, allowed):
        varies = [axes[axis] for axis, length in enumerate(spread.shape) if length > 1]
        if name in varies or varies == ["p"]:
            return spread
    return None


def _belongs(name: str, spread: Array, axes: str) -> bool:
    varies = {axes[axis] for axis, length in enumerate(spread.shape) if length > 1}
    return varies == {"t"} if name == "t" else bool(varies) and not varies & set("ct")

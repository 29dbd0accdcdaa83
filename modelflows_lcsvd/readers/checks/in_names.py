"""These signs against a guessed layout lie in its shape, its names and its coordinates."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from os.path import commonprefix

import numpy as np

from ...errors import listed
from ..axes import MOST_COMPONENTS
from ..units import split_unit
from .evidence import FEW, Doubt, Evidence

_CASE = re.compile(r"(?i)(?<![a-z])(re|ra|ma|mach|aoa|alpha|mu|nu|param\w*?|case|run)[ _=-]?$")


def odd_shape(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a long axis of components, a record of two or three instants, or a very thin grid."""
    axes, shape = evidence.layout.axes, evidence.layout.shape
    known, is_joined = evidence.stated | evidence.fitted.keys(), "c" in evidence.stated
    lengths = dict(zip(axes, shape))
    if is_joined and axes[0] == "c":  # the components are variables, whose axes are in question
        axes, shape = axes[1:], shape[1:]
    is_open = not known & set("xyzp") and axes.endswith("t")
    short = [axis for axis in axes if axis not in "ct" and lengths[axis] in (2, 3)]
    grid, likelier = "p" if len(shape) == 3 else "yxz"[: len(shape) - 2], ""
    is_brief = "t" not in known and shape[-1] <= 3 and shape[0] > MOST_COMPONENTS
    if len(shape) > 2 and is_open and is_brief:
        likelier = "t" + ("yxz"[: len(shape) - 1] if is_joined else grid + "c")
    elif lengths.get("c", 0) > MOST_COMPONENTS and not is_joined:
        likelier = "yxzt" if len(shape) == 4 else "tyxzc"
        if is_open and short:
            at = axes.index(short[-1])
            likelier = grid[:at] + "c" + grid[at:] + "t"
    elif len(shape) == 3 and is_open and not is_joined and len(short) == 1:
        likelier = ("cpt" if axes[0] in short else "pct") * (max(shape[:2]) > MOST_COMPONENTS)
    if likelier:
        read = ", ".join(f"{axis} = {lengths[axis]}" for axis in axes)
        yield Doubt(
            f"the axes {axes} ({read}) are odd for this shape",
            "axes",
            f"Set axes to {axes} if that is right, or else to the true order, such as {likelier}.",
        )


def runs_on_an_axis(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a first axis that nothing names, if time follows it or it is far the shortest.

    Collections of simulations, such as The Well, count their runs there.
    """
    axes, shape = evidence.layout.axes, evidence.layout.shape
    if "c" in evidence.stated and axes[0] == "c":
        axes, shape = axes[1:], shape[1:]
    is_named = axes[0] in {"t", *evidence.stated, *evidence.fitted}
    if is_named or len(axes) < 3 or shape[0] == 1 or evidence.file_names:
        return
    is_thin = axes[0] != "c" and 3 < shape[0] <= min(FEW, min(shape[1:]) / 5)
    if axes[1] == "t" or is_thin:
        yield Doubt(
            f"the first axis, of length {shape[0]}, is read as "
            f"{'components' if axes[0] == 'c' else 'points'} but may count runs",
            "axes",
            "If it does, give each run as an array or a file of its own, and set conditions. "
            f"Otherwise set axes to {axes}.",
        )


def cases_as_instants(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a few files of bare arrays whose names differ in a parameter, as Re100 and Re150 do."""
    names, axes = list(evidence.file_names), evidence.layout.axes
    known = evidence.stated | evidence.fitted.keys()
    if not 1 < len(names) <= FEW or len(set(axes) - known) < 2 or evidence.layout.coordinates:
        return
    if _CASE.search(re.sub(r"\d+[.p]?\d*$", "", commonprefix(names))):
        yield Doubt(
            f"{listed(names, 3)} are read as instants, but are named like separate runs",
            "conditions",
            f"If each is a whole record, set conditions. Otherwise set axes to {axes}.",
        )


def misfitting_coordinates(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt times that repeat, and positions or times that fit an axis of another meaning."""
    layout, axes = evidence.layout, evidence.layout.axes
    times = evidence.times
    if times is not None and not evidence.file_names and 1 < len(np.unique(times)) < len(times):
        repeated = Counter(times.tolist()).most_common(1)[0]
        yield Doubt(
            f"its times repeat: {repeated[0]:g} comes {repeated[1]} times",
            "snapshot_range",
            "If these are several probes or runs, give each its own columns or file. Otherwise "
            "choose one run with snapshot_range.",
        )
    for name, shape in evidence.unplaced.items():
        lengths = [length for length in shape if length > 1]
        for number, axis in enumerate(axes):
            is_other = (axis == "t") != (name == "t") and axis not in evidence.stated
            if is_other and lengths == [layout.shape[number]]:
                yield Doubt(
                    f"the array {name} has the length of axis {number + 1}, read as {axis}",
                    "axes",
                    f"Set axes to the true order, or to {axes} if {name} is no coordinate.",
                )


def rests_on_one_length(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt an order for which one array's length is all the evidence, or no evidence at all."""
    axes = evidence.layout.axes
    if ties := evidence.time_ties:
        yield Doubt(
            f"the times fit axis {ties[0] + 1} as well as axis {axes.index('t') + 1}",
            "axes",
            f"Set axes to {axes} if that is right, or else to {evidence.with_time_on(ties[0])}.",
        )
    elif list(evidence.fitted.values()) == [1] and not axes.endswith("t"):
        (name,) = evidence.fitted
        likelier = evidence.with_time_on(len(axes) - 1)
        yield Doubt(
            f"only the length of {name} says that time is not the last axis",
            "axes",
            f"Set axes to {axes} if {name} is a coordinate, or else to {likelier}.",
        )


def mixed_quantities(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt columns whose units differ, or whose names are not of one numbered family."""
    axis = evidence.heading_axis
    if not any(evidence.headings) or evidence.are_points_chosen or evidence.file_names:
        return
    names, units = zip(*map(split_unit, evidence.headings))
    stems = Counter(re.sub(r"[-+]?[\d.,:/]+(e[-+]?\d+)?", "", name).strip("_ -") for name in names)
    if axis == "t":
        is_mixed = len(stems) > 1 and "t" not in evidence.stated
    else:  # points may each have a name of their own
        is_mixed = 1 < len(stems) < len(names) and max(stems.values()) > 2
    if len(set(units) - {""}) > 1 or is_mixed:
        kinds = {
            (re.sub(r"[\d.]+", "", name), unit): heading
            for name, unit, heading in reversed(list(zip(names, units, evidence.headings)))
        }
        family = stems.most_common(1)[0][0]
        numbered = [name for name in names if re.fullmatch(re.escape(family) + r"[ _-]?\d+", name)]
        pattern = family + "*"
        if len({len(name) for name in numbered}) == 1:  # so that P??? does not take P_bar
            pattern = family.ljust(len(numbered[0]), "?")
        yield Doubt(
            f"its columns seem to be different quantities ({listed(reversed(kinds.values()), 4)})",
            "columns",
            "If the rows are instants, choose the points with columns, by names or a pattern such "
            f"as {pattern}." + " If each column is a snapshot, set axes to pt." * (axis == "t"),
            "tp" * (evidence.layout.axes == "pt"),
        )


def several_runs(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a series in whose names one number runs through its values for each of another."""
    numbers = [tuple(re.findall(r"\d+(?:\.\d+)?", name)) for name in evidence.file_names]
    if len({len(row) for row in numbers}) != 1:
        return
    varying = [column for column in zip(*numbers) if len(set(column)) > 1]
    if len(varying) != 2:
        return
    slow, quick = varying
    runs = {key: [b for a, b in zip(slow, quick) if a == key] for key in dict.fromkeys(slow)}
    first, *others = runs.values()
    # The months of whole years, and the like, are one record.
    is_calendar = len(set(quick)) in (12, 24, 60, 365) or all(
        re.fullmatch(r"(19|20)\d\d(\d{4})?", key) for key in runs
    )
    if len(first) > 1 and all(run[0] == first[0] for run in others) and not is_calendar:
        yield Doubt(
            f"two numbers vary in the files' names, as in {evidence.file_names[0]} and "
            f"{evidence.file_names[len(first)]}, so these may be several runs",
            "data",
            "If so, choose one with a glob. If they are one record, set axes to "
            f"{evidence.layout.axes}.",
        )

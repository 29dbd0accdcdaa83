"""From what the user pointed at to the variables that are the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import progress
from ..errors import InputError, listed
from ..text import counted
from .contents import Contents, Instant, Variable
from .formats.detection import read_file
from .formats.objects import read_object
from .series.joining import from_instants
from .series.listing import list_files
from .series.spans import from_spans


@dataclass(frozen=True, eq=False)
class Source:
    """A data set that has been looked into, but not read."""

    contents: Contents  # of the one file, or of the first of a series
    series: Sequence[Sequence[Instant]] = ()  # one, or one for each component
    strays: Sequence[Path] = ()

    @property
    def description(self) -> str:
        if not self.series:
            return f"{self.contents.name}: {self.contents.kind}"
        spans = "; ".join(f"{run[0].name} to {run[-1].name}" for run in self.series)
        return f"{self.contents.kind}, a series of {len(self.series[0]):,}: {spans}"

    def choose(self, names: Sequence[str] | None, axes: str | None) -> list[Variable]:
        if not self.series:
            return self.contents.choose(names)
        scalar_axes = axes and axes.replace("c", "")
        if len(self.series) == 1:
            chosen = self.contents.choose(names)
            return _through(self.series[0], chosen, scalar_axes if len(chosen) > 1 else axes)
        parts = []
        for run in self.series:
            first = _through(run, run[0].read().choose(None), scalar_axes)[0]
            parts.append(replace(first, name=run[0].name.partition(".")[0].strip("0123456789_- ")))
        by_name = {part.name: part for part in parts}
        return Contents("the series", "", by_name, list(by_name), list(by_name)).choose(names)


def _through(run: Sequence[Instant], chosen: list[Variable], axes: str | None) -> list[Variable]:
    """The variables through a series, whose files hold an instant or a span of time each."""
    first = chosen[0]
    time_axis = (first.axes or "").find("t")
    if axes and len(axes) == len(first.shape) == first.rank:
        time_axis = axes.index("t")
    elif time_axis < 0 and "t" in first.coordinates and first.rank > 1 and not axes:
        length = first.coordinates["t"].read().size
        time_axis = max((axis for axis, n in enumerate(first.shape) if n == length), default=-1)
    if time_axis < 0:
        return [from_instants(run, chosen)]
    files = [instant.read() for instant in progress.track(run, "Opening files", len(run))]
    return from_spans(files, [variable.name for variable in chosen], time_axis)


def look_into(data: Any) -> Source:
    paths = [data] if isinstance(data, Path) else data
    if not (isinstance(paths, list) and paths and isinstance(paths[0], Path)):
        return Source(read_object(data))
    listing = list_files(paths)
    series = [
        [Instant(path.name, partial(read_file, path, True)) for path in run]
        for run in listing.series
    ]
    if series:
        first = series[0][0].read()
        if (
            len(series) == 1
            and 1 < len(series[0]) <= 3
            and _differ_in_names(listing.series[0], first)
        ):
            return Source(_as_components(listing.series[0]), (), listing.strays)
        first.warnings += listing.warnings
        return Source(first, series, listing.strays)
    if len(listing.files) > 1:
        return Source(_as_components(listing.files), (), listing.strays)
    contents = read_file(listing.files[0])
    if not contents.instants:
        return Source(contents, (), listing.strays)
    first = replace(contents.instants[0].read(), kind=contents.kind)
    return Source(first, [contents.instants], listing.strays)


def _differ_in_names(paths: list[Path], first: Contents) -> bool:
    """u1.mat and u2.mat hold components, not instants, if their variables differ in name."""
    return not set(first.candidates) & set(read_file(paths[1], True).candidates)


def _as_components(paths: list[Path]) -> Contents:
    files = [read_file(path) for path in paths]
    names = [name for contents in files for name in contents.candidates]
    variables, preferred = {}, []
    for path, contents in zip(paths, files):
        for name in contents.candidates:
            variable = contents.variables[name]
            if "?" not in (variable.axes or "?") and "t" not in str(variable.axes):
                raise InputError(
                    f"{listed(path.name for path in paths)} hold an instant each, but their names "
                    "give no order. Number them."
                )
            if names.count(name) > 1:
                name = path.stem if len(contents.candidates) == 1 else f"{path.stem}.{name}"
            variables[name] = replace(variable, name=name)
        preferred.append(len(contents.candidates) == 1)
    if len(variables) < len(names):
        raise InputError(f"The components' files must differ in name: {listed(paths)}.")
    label = listed(path.name for path in paths)
    return Contents(
        label,
        f"{counted(len(paths), 'file')} of components",
        variables,
        list(variables),
        list(variables) if all(preferred) else [],
    )

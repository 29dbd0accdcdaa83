"""Find the variables that are the data, in the files or objects that the user gave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Callable

from .. import progress
from ..errors import InputError, listed
from ..snapshots import Array
from ..text import counted
from .contents import Contents, Instant, Variable
from .formats.catalog import TEXT
from .formats.detection import named_faults
from .instants import Window
from .log_columns import read_choosing
from .series.field_times import drop_passing_fields, times_holding
from .series.joining import from_instants, require_offered
from .series.listing import list_files
from .series.numbering import Spacing, names_of, uneven_spacing
from .series.pieces import check_pieces
from .series.spans import from_spans
from .tables.ending import unended_among

_ALL = Window()


@dataclass(frozen=True, eq=False)
class Source:
    """A source is a data set that has been inspected, but not read."""

    contents: Contents  # of the one file, or of the first of a series
    series: Sequence[Sequence[Instant]] = ()  # one, or one for each component
    strays: Sequence[Path] = ()
    numbers: Array | None = None  # of the series' instants, where those are chosen already

    @property
    def description(self) -> str:
        if not self.series:
            return f"{self.contents.name}: {self.contents.kind}"
        spans = "; ".join(f"{run[0].name} to {run[-1].name}" for run in self.series)
        return f"{self.contents.kind}, a series of {len(self.series[0]):,}: {spans}"

    def choose(self, names: Sequence[str] | None, axes: str | None) -> list[Variable]:
        """Return the components, joined through all instants if the source is a series."""
        if not self.series:
            return self.contents.choose(names)
        scalar_axes = axes and axes.replace("c", "")
        if len(self.series) == 1:
            chosen = self.contents.choose(names)
            offered = None if names else frozenset(self.contents.variables)
            return _join_series(
                self.series[0], chosen, scalar_axes if len(chosen) > 1 else axes, offered
            )
        parts = []
        for run in self.series:
            first = _join_series(run, run[0].read().choose(None), scalar_axes)[0]
            stem = Path(run[0].name).name.partition(".")[0]
            parts.append(replace(first, name=stem.strip("0123456789_- ")))
        by_name = {part.name: part for part in parts}
        return Contents("the series", "", by_name, list(by_name), list(by_name)).choose(names)


def _time_axis(first: Variable, axes: str | None) -> int:
    """Return the time axis in one file of a series, or -1 if the file holds one instant."""
    time_axis = (first.axes or "").find("t")
    if axes and len(axes) == len(first.shape) == first.rank:
        return axes.index("t")
    if time_axis < 0 and "t" in first.coordinates and first.rank > 1 and not axes:
        length = first.coordinates["t"].read().size
        return max((axis for axis, n in enumerate(first.shape) if n == length), default=-1)
    return time_axis


def _join_series(
    run: Sequence[Instant],
    chosen: list[Variable],
    axes: str | None,
    offered: frozenset[str] | None = None,
) -> list[Variable]:
    """Join the variables through a series, whose files hold an instant or a span of time each."""
    time_axis = _time_axis(chosen[0], axes)
    if time_axis < 0:
        return [from_instants(run, chosen, offered)]
    files = [instant.read() for instant in progress.track(run, "Opening files", len(run))]
    for instant, contents in zip(run, files):
        require_offered(offered, run[0].name, instant.name, contents)
    return from_spans(files, [variable.name for variable in chosen], time_axis)


def look_into(
    data: Any,
    names: Sequence[str] | None = None,
    axes: str | None = None,
    window: Window = _ALL,
    columns: Sequence[str] | None = None,
) -> Source:
    """Inspect the data. Of a series, only instants in the ``window`` are opened."""
    read = partial(read_choosing, columns, names)
    paths = [data] if isinstance(data, Path) else data
    if not (isinstance(paths, list) and paths and isinstance(paths[0], Path)):
        return Source(read(data))
    listing = list_files(paths)
    series = [
        [Instant(name, partial(read, path, True)) for name, path in zip(names_of(run), run)]
        for run in listing.series
    ]
    if series:
        doubts = check_pieces(listing.series[0])
        spacing = uneven_spacing(listing.series[0])
        if spacing and spacing.before_gaps:
            doubts.append(
                f"The numbering has gaps: files may be missing after {listed(spacing.before_gaps)}"
                ". Restore them, or number the files evenly if none is missing."
            )
        source = _narrowed(series, spacing, names, axes, window)
        is_few = len(series) == 1 and 1 < len(series[0]) <= 3 and not window.narrows
        if is_few and _differ_in_names(listing.series[0], source.contents, read):
            return Source(_as_components(listing.series[0], columns), (), listing.strays)
        if source.contents.kind == "table" and listing.series[0][0].suffix.lower() in TEXT.suffixes:
            kept = range(len(series[0])) if source.numbers is None else source.numbers
            doubts += unended_among([run[number] for run in listing.series for number in kept])
        source.contents.warnings += [*listing.warnings, *doubts]
        return replace(source, strays=listing.strays)
    if len(listing.files) > 1:
        return Source(_as_components(listing.files, columns), (), listing.strays)
    index = read(listing.files[0])
    if not index.instants:
        return Source(index, (), listing.strays)
    instants = times_holding(index, names)
    numbers = window.kept_of_series(instants, len(instants) // 2)
    run = [instants[number] for number in numbers]
    skipped, first = _first_usable(run, names, index.kind)
    drop_passing_fields(first, run[skipped + 1 :])
    first.kind = index.kind
    first.notes[:0] = [note for note in index.notes if note not in first.notes]
    first.warnings[:0] = [warning for warning in index.warnings if warning not in first.warnings]
    return Source(first, [run[skipped:]], listing.strays, numbers[skipped:])


def _narrowed(
    series: list[list[Instant]],
    spacing: Spacing | None,
    names: Sequence[str] | None,
    axes: str | None,
    window: Window,
) -> Source:
    guess = window.by_number(len(series[0]))
    probe = int(guess[len(guess) // 2]) if window.narrows and len(guess) else 0
    contents = series[0][probe].read()
    if spacing and contents.time is None:  # counted one by one, they would give false frequencies
        times = [tick * (window.time_step or 1.0) for tick in spacing.ticks]
        series = [[one._replace(time=time) for one, time in zip(run, times)] for run in series]
    run = series[0]
    if not window.narrows:
        return Source(contents, series)
    chosen = contents.choose(None if len(series) > 1 else names)
    if axes and (len(chosen) > 1 or len(series) > 1):
        axes = axes.replace("c", "")
    if _time_axis(chosen[0], axes) >= 0:
        return Source(run[0].read(), series)
    numbers = window.kept_of_series(run, probe)
    series = [[instants[number] for number in numbers] for instants in series]
    return Source(series[0][0].read(), series, (), numbers)


def _first_usable(
    run: list[Instant], names: Sequence[str] | None, kind: str
) -> tuple[int, Contents]:
    """Return how many instants to skip, and the contents of the first usable one.

    A solver's time 0 is written by hand, and a derived field starts when it is asked for.
    """

    def read(number: int) -> Contents:
        with named_faults(run[number].name):
            return run[number].read()

    def lacking(contents: Contents) -> list[str]:
        return [name for name in names or () if not contents.has(name)]

    skipped, reasons = 0, []
    try:
        first = read(0)
    except InputError as error:
        if run[0].time != 0 or "OpenFOAM" not in kind or len(run) < 2:
            raise
        skipped, first = 1, read(1)
        reasons.append(f"Left out {run[0].name}, which cannot be read: {error}")
    if absent := lacking(first):
        low, high, first = skipped, len(run) - 1, read(len(run) - 1)
        if lacking(first):
            return skipped, first
        while high - low > 1:
            contents = read(middle := (low + high) // 2)
            low, high, first = (
                (middle, high, first) if lacking(contents) else (low, middle, contents)
            )
        span = run[skipped].name + f" to {run[low].name}" * (low > skipped)
        reasons.append(f"Left out {span}, where there is no {listed(absent)}.")
        skipped = high
    first.warnings += reasons
    return skipped, first


def _differ_in_names(paths: list[Path], first: Contents, read: Callable[..., Contents]) -> bool:
    """Return whether the variables of files such as u1.mat and u2.mat differ in name.

    Such files hold components, not instants.
    """
    return not set(first.candidates) & set(read(paths[1], True).candidates)


def _as_components(paths: list[Path], columns: Sequence[str] | None) -> Contents:
    files = [read_choosing(columns, None, path) for path in paths]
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

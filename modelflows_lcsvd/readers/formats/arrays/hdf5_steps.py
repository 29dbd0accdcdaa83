"""Read HDF5 files with a group or a data set for each step, as arrays with time last."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, listed
from ....snapshots import Array, Region
from ....snapshots.sources import Stored, extent
from ....text import shape_text
from ...axes import MOST_COMPONENTS
from ...contents import Contents, Coordinate, Variable, direction_of, leaf
from .workspaces import is_point_list, workspace

TIME_NAME = re.compile(
    r"t|(sim(ulation)?|current|physical|solution|flow)?[_ ]?time[_ ]?(stamp|value)?", re.IGNORECASE
)
_NUMBER = re.compile(r"(?:(?<![^_=/ ])-)?\d+(?:[.p]\d+)?(?:[eE][-+]\d+)?")
_TIME_WORD = r"(?<![a-z])(t|time)"
_STEP_WORD = r"step|frame|snap(shot)?|instant|iter(ation)?|cycle|dump|(?<![a-z])(t|ts|it|time)"
_OTHER_WORD = (
    r"block|zone|part|patch|domain|rank|proc(essor)?|level|plane|slice|case|run|sample|probe|"
    r"sensor|channel|cam(era)?|mode|comp(onent)?|(?<![a-z])(re|ch|[xyz])"
)
_CELLS = re.compile(r"topology|connectivity", re.IGNORECASE)
_MOST_COMPONENTS = 3  # u1, u2 and u3 are no series


class _StepGroup(NamedTuple):
    number: float
    array: Variable
    place: str  # the group or data set whose name has the number


class _StepSeries(NamedTuple):
    """These arrays' names differ only in the number between ``before`` and ``after``."""

    before: str
    after: str
    steps: list[_StepGroup]

    def is_called(self, words: str) -> bool:
        stem = re.sub(r"([a-z])([A-Z])", r"\1_\2", self.before).lower()
        if "/" not in self.after and re.fullmatch(r"(.*/)?t[\W_]*", stem):
            return False  # data sets T1, T2, ... are temperatures
        return bool(re.search(rf"({words})s?[\W_]*$", stem))


@dataclass(frozen=True, eq=False)
class _StepArray:
    """This array has the shape (steps, *space), and is read a step at a time.

    ``kept`` are a step's axes longer than one.
    """

    parts: Sequence[Any]
    kept: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1, *self.shape[1:])

    def __getitem__(self, region: Region) -> Array:
        values, wanted = np.empty(extent(region), self.dtype), dict(zip(self.kept, region[1:]))
        for number, part in enumerate(self.parts[region[0]]):
            step_region = tuple(wanted.get(axis, slice(0, 1)) for axis in range(len(part.shape)))
            values[number] = part[step_region].reshape(values.shape[1:])
        return values


def _splits(name: str) -> Iterator[tuple[str, str, float, str]]:
    """Yield each way to see a step's number in a name: before, after, the number, its place."""
    if match := re.fullmatch(r"(Function/.+/)(\d+(?:_\d+)?(?:e-\d+)?)", name):
        yield match[1], "", float(match[2].replace("_", ".")), name  # FEniCSx writes 0.5 as 0_5
        return
    for match in _NUMBER.finditer(name):
        rest, slash, inner = name[match.end() :].partition("/")
        number, place = float(match[0].replace("p", ".")), name[: match.end()] + rest
        yield name[: match.start()], rest + slash + inner, number, place
        if _NUMBER.search(rest):  # as in step_20_time_0.5
            yield name[: match.start()], _NUMBER.sub("*", rest) + slash + inner, number, place


def _step_series(arrays: Sequence[Variable]) -> list[_StepSeries]:
    """Group the numbered arrays into series, the likeliest first."""
    steps_by_pattern: dict[tuple[str, str], list[_StepGroup]] = {}
    for array in arrays:
        for before, after, number, place in _splits(array.name) if array.rank else ():
            steps_by_pattern.setdefault((before, after), []).append(
                _StepGroup(number, array, place)
            )
    runs = [
        _StepSeries(*key, sorted(steps, key=lambda step: step.number))
        for key, steps in steps_by_pattern.items()
        if 1 < len(steps) == len({step.number for step in steps})
    ]
    return sorted(runs, key=lambda run: (not run.is_called(_STEP_WORD), -len(run.steps)))


def _stated_times(run: _StepSeries, stamps: dict[str, float]) -> Array | None:
    times = []
    for step in run.steps:
        holder = step.array.name
        while holder not in stamps and len(holder) > len(step.place):
            holder = holder.rpartition("/")[0]
        times.append(stamps.get(holder, np.nan))
    return np.array(times) if np.isfinite(times).all() and np.ptp(times) else None


def _times(
    run: _StepSeries, stamps: dict[str, float], time_arrays: Sequence[Variable]
) -> Array | None:
    if (stated := _stated_times(run, stamps)) is not None:
        return stated
    fitting = [time_array for time_array in time_arrays if max(time_array.shape) == len(run.steps)]
    if len(fitting) == 1:
        return fitting[0].values().ravel().astype(float)
    numbers = np.array([step.number for step in run.steps])
    if (numbers % 1).any():
        return numbers
    pattern = re.compile(rf"{_TIME_WORD}[_= ]*({_NUMBER.pattern})", re.IGNORECASE)
    named = [pattern.search(step.place) for step in run.steps]
    times = np.array([float(match[2].replace("p", ".")) for match in named if match])
    return times if len(times) == len(named) and (times % 1).any() else None


def _are_histories(run: _StepSeries, time_arrays: Sequence[Variable]) -> bool:
    """Tell whether the arrays are whole histories: of cases, components or probes."""
    first = run.steps[0]
    return "t" in (first.array.axes or "") or any(
        max(time_array.shape) in first.array.shape
        and (
            time_array.name.startswith(first.place + "/")
            or not (run.is_called(_STEP_WORD) or max(time_array.shape) == len(run.steps))
        )
        for time_array in time_arrays
    )


def _open(run: _StepSeries, grids: Sequence[_StepSeries], dtype: np.dtype[Any]) -> Stored:
    first = run.steps[0].array
    for _, array, _ in run.steps:
        if array.shape != first.shape:
            raise InputError(
                f"'{array.name}' has another size ({shape_text(array.shape)}) than '{first.name}' "
                f"({shape_text(first.shape)}). Every step must be on the same points."
            )
        if array.unit and first.unit and array.unit != first.unit:
            raise InputError(
                f"'{array.name}' is in {array.unit}, and '{first.name}' in {first.unit}. Export "
                "all steps in the same units."
            )
    for grid in grids:
        start = grid.steps[0].array.values().astype(float)
        for _, array, _ in (grid.steps[len(grid.steps) // 2], grid.steps[-1]):
            moved = array.shape != start.shape
            if moved or (np.abs(array.values() - start) > 1e-4 * np.ptp(start)).any():
                raise InputError(
                    f"'{array.name}' differs from '{grid.steps[0].array.name}'. Every step must "
                    "be on the same points."
                )
    kept = tuple(axis for axis, length in enumerate(first.shape) if length > 1)
    shape = (len(run.steps), *(first.shape[axis] for axis in kept))
    parts = [step.array.open().array for step in run.steps]
    return Stored(_StepArray(parts, kept, shape, dtype), (len(kept), *range(len(kept))))


def _is_grid(array: Variable) -> bool:
    """Tell whether an array holds coordinates.

    Components may be called x and y too, but then lie in a group such as ``velocity``.
    """
    holder = array.name.rpartition("/")[0].rpartition("/")[2]
    is_component = re.fullmatch(r"(?i)[a-z]|vel(ocity)?|vorticity|momentum", holder)
    return (is_point_list(array) or bool(direction_of(array.name))) and not (
        is_component or leaf(array.name) == "T"
    )


def _copy_variable(array: Variable) -> Variable:
    return replace(array, coordinates=dict(array.coordinates))


def _joined(
    name: str,
    run: _StepSeries,
    times: Array | None,
    grid: Sequence[Variable],
    moving: Sequence[_StepSeries],
) -> Variable:
    first = replace(_copy_variable(run.steps[0].array), name=run.steps[0].place + "/field")
    workspace("", "", [*map(_copy_variable, grid), first], {}, instant=True)
    kept = [axis for axis, length in enumerate(first.shape) if length > 1]
    space = tuple(first.shape[axis] for axis in kept)
    coordinates = {
        key: coordinate._replace(
            along=coordinate.along and tuple(map(kept.index, coordinate.along))
        )
        for key, coordinate in first.coordinates.items()
        if key != "t" and set(coordinate.along or ()) <= set(kept)
    }
    letters = "".join((first.axes or "?" * len(first.shape))[axis] for axis in kept)
    if not coordinates and not first.axes and space[-1] <= 3 and space[0] > MOST_COMPONENTS:
        letters = letters[:-1] + "c"
    if times is not None:
        coordinates["t"] = Coordinate(partial(np.asarray, times), "t", (len(space),))
    dtype = np.result_type(*{step.array.dtype for step in run.steps})
    return Variable(
        name,
        (*space, len(run.steps)),
        dtype,
        partial(_open, run, moving, dtype),
        slow=True,
        axes=letters + "t",
        coordinates=coordinates,
        unit=first.unit,
    )


def _names(runs: Sequence[_StepSeries], taken: set[str]) -> list[str]:
    """Name each series by its field if unique, or else by its path with a star for the number."""
    short = []
    for run in runs:
        rest, _, inner = run.after.partition("/")
        stem = re.sub(rf"(?i)[\W_]+({_STEP_WORD}|vector)?[\W_]*$", "", run.before)
        path = inner or stem + rest * ("*" not in rest)
        short.append("/".join(path.split("/")[-2 if direction_of(path) and inner else -1 :]))
    return [
        name if name and short.count(name) == 1 and name not in taken else f"{r.before}*{r.after}"
        for name, r in zip(short, runs)
    ]


def _warnings(
    fields: dict[str, tuple[_StepSeries, Array | None]], guessed: list[_StepSeries]
) -> Iterator[str]:
    for run in guessed[:1]:
        yield (
            f"{run.steps[0].place} to {run.steps[-1].place} are taken for instants, by their "
            "numbers alone. If they are not, give their full names in the option variables."
        )
    numbers = {name: tuple(step.number for step in run.steps) for name, (run, _) in fields.items()}
    if len(set(numbers.values())) > 1:
        counts = (f"{name} ({len(n)}, {n[0]:g} to {n[-1]:g})" for name, n in numbers.items())
        yield f"The fields are not saved at the same steps: {listed(counts)}."
    for run, times in fields.values():
        steps = np.diff([step.number for step in run.steps] if times is None else times)
        if (steps <= 0).any():
            place = run.steps[int((steps <= 0).argmax()) + 1].place
            yield f"The steps are ordered by name, but the time does not rise at {place}."
            return
        if times is None and np.ptp(steps):
            place = run.steps[int(steps.argmax())].place
            yield f"The steps are unevenly numbered: some may be missing after {place}."
            return


def stepped_contents(
    name: str,
    arrays: Sequence[Variable],
    others: dict[str, str],
    stamps: dict[str, float],
    instant: bool,
) -> Contents:
    """Join the numbered steps of an HDF5 file into fields with a time axis.

    ``stamps`` holds the time of each group or data set that states one.
    """
    time_arrays = [
        array
        for array in arrays
        if array.rank == 1
        and array.dtype.kind in "fiu"
        and leaf(array.name) != "T"
        and (direction_of(array.name) == "t" or TIME_NAME.fullmatch(leaf(array.name)))
    ]
    lone_matrix = sum(array.rank > 1 for array in arrays) == 1  # then that is the data
    runs, guessed = [], []
    stepped: set[str] = set()
    for run in _step_series(arrays):
        names = {step.array.name for step in run.steps}
        is_sure = run.is_called(_STEP_WORD) or _stated_times(run, stamps) is not None
        is_likely = len(names) > _MOST_COMPONENTS and not run.is_called(_OTHER_WORD)
        is_likely = is_likely and len({step.array.shape for step in run.steps}) == 1
        if not (is_sure or (is_likely and not instant and not lone_matrix)):
            continue
        if not names & stepped and not _are_histories(run, time_arrays):
            stepped |= names
            runs.append(run)
            if not is_sure and _times(run, stamps, time_arrays) is None:
                guessed.append(run)
    moving = [run for run in runs if _is_grid(run.steps[0].array)]
    meshes = {step.array for run in moving for step in run.steps}
    meshes |= {array for array in arrays if _CELLS.fullmatch(leaf(array.name))}
    runs = [run for run in runs if run.steps[0].array not in meshes]
    if not runs:
        return workspace(name, "HDF5 file", arrays, others, instant=instant)

    places: dict[str, list[Variable]] = {step.place: [] for run in runs for step in run.steps}
    rest: list[Variable] = []
    for array in arrays:
        holder = array.name
        while holder and holder not in places:
            holder = holder.rpartition("/")[0]
        places.get(holder, rest).append(array)
    repeats = {step.array for run in moving for step in run.steps[1:]}
    shared = [a for a in rest if _is_grid(a) and a not in repeats and a not in time_arrays]
    fields = {
        key: (run, _times(run, stamps, time_arrays))
        for key, run in zip(_names(runs, {array.name for array in arrays}), runs)
    }
    joined = {}
    for key, (run, times) in fields.items():
        grid = [*shared, *filter(_is_grid, places[run.steps[0].place])]
        moving_grid = [other for other in moving if other.steps[0].array in grid]
        joined[key] = _joined(key, run, times, grid, moving_grid)

    contents = workspace(name, "HDF5 file", rest, others, instant=instant)
    # A step's own arrays can still be named in full.
    named = [array for array in rest if direction_of(array.name) and array not in repeats]
    for members in places.values():
        workspace("", "", [*map(_copy_variable, named), *members], {}, instant=instant)
    least = max(variable.rank for variable in joined.values())
    meshes.update(shared)
    contents.candidates = [
        *(key for key, variable in joined.items() if variable.dtype.kind != "b"),
        *(
            key
            for key in contents.candidates
            if contents.variables[key].rank >= least and contents.variables[key] not in meshes
        ),
    ]
    contents.variables = {**joined, **contents.variables, **{a.name: a for a in arrays}}
    contents.notes.append(
        f"A step for each of {runs[0].steps[0].place} to {runs[0].steps[-1].place}."
    )
    timed = {run.before for run, times in fields.values() if times is not None}
    guessed = [run for run in guessed if run in runs and run.before not in timed]
    contents.warnings += _warnings(fields, guessed)
    return contents

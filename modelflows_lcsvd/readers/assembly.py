"""Build snapshots from the chosen variables: settle their axes, coordinates and storage."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, listed
from ..machine import free_memory, require_memory
from ..snapshots import Array, Layout
from ..snapshots.description import Snapshots
from ..snapshots.sources import Stored, in_memory, is_dask, picked, stack
from ..snapshots.stored import StoredMatrix
from ..snapshots.transient import odd_start_of, transient_warning
from ..snapshots.unwritten import unwritten_instants
from ..snapshots.within import within
from ..text import counted, shape_text
from .axes import Understanding, understand
from .checks.evidence import Evidence
from .checks.verdict import check_layout
from .contents import Variable, leaf
from .formats.detection import named_faults
from .formats.meshes import foam_case_at
from .inputs.regions import inside_regions
from .instants import Window, step_suggestions, timing_warnings
from .naming import renamed
from .selection import Source, look_into

# A larger file that is quick to read stays on disk, where the system's cache serves as well.
_LOADED_BYTES = 128_000_000
_FILLED_IN_PLACE = re.compile("HDF5|NetCDF|Zarr|NumPy array")  # kinds of file


class ReadingOptions(NamedTuple):
    """The reading options hold the data and say how to read it."""

    data: Any
    variables: list[str] | None = None
    columns: list[str] | None = None
    names: list[str] | None = None
    axes: str | None = None
    time_range: str | None = None
    snapshot_range: str | None = None
    time_step: float | None = None
    conditions: bool = False
    missing_value: float | None = None
    gaps: str = "drop"
    memory_limit: int | None = None
    scheduler: str | None = None
    region: list[Any] | None = None

    @property
    def window(self) -> Window:
        """Return the options that choose instants."""
        return Window(self.time_range, self.snapshot_range, self.time_step)

    def look_into(self) -> Source:
        """Inspect the data with these options."""
        return look_into(self.data, self.variables, self.axes, self.window, self.columns)


def assemble(
    source: Source, reading: ReadingOptions, *, keep_on_disk: bool = False, is_block: bool = False
) -> Snapshots:
    """Return the source's chosen variables as snapshots, with any guess checked against them.

    A block is a piece of a longer record: it may be one instant, and is too short for that check.
    """
    if is_block:
        return _in_region(_assembled(source, reading, reading.axes, keep_on_disk, True)[0])
    data, verdict = _assembled(source, reading, reading.axes, keep_on_disk)
    if axes := verdict.settled_axes:
        signs = "; and ".join(d.sign for d in verdict.doubts if d.likelier_axes == axes)
        note = f"Read with axes {axes}, not {data.axes}, since {signs}. Set axes if that is wrong."
        other, its_verdict = _assembled(source, reading, axes, keep_on_disk)
        if not its_verdict.doubts:
            notes = tuple(line for line in other.notes if not line.startswith("Axes "))
            data, verdict = replace(other, notes=notes).remarked(warnings=[note]), its_verdict
    return replace(
        _in_region(data),
        warnings=(*data.warnings, *(doubt.warning for doubt in verdict.doubts)),
        doubted_options=tuple(dict.fromkeys(doubt.option for doubt in verdict.doubts)),
        is_time_a_guess=not verdict.is_time_confirmed,
    )


def _in_region(data: Snapshots) -> Snapshots:
    reading = data.origin
    if reading.region is None:
        return data
    case = foam_case_at(reading.data)
    inside = inside_regions(reading.region, StoredMatrix.of(data), case, "region")
    if not inside.any():
        raise InputError("The region holds no point of the data. Check its units; info lists them.")
    note = f"The region holds {inside.sum():,} of {counted(len(inside), 'point')}."
    return within(data, inside).remarked([note])


def _assembled(
    source: Source,
    reading: ReadingOptions,
    asked: str | None,
    keep_on_disk: bool,
    is_block: bool = False,
) -> tuple[Snapshots, Any]:
    name = source.contents.name
    with named_faults(name):
        chosen = source.choose(reading.variables, asked)
        first, several = chosen[0], len(chosen) > 1
        if several and asked and "c" in asked:
            if asked[0] != "c" or len(asked) == len(first.shape):
                raise InputError(
                    "The variables are the components, so axes may have c only in front: "
                    f"'{asked}' does not fit."
                )
            asked = asked[1:]
        elif (
            asked
            and len(first.components) > 1
            and source.series
            and len(asked) == len(first.shape) - 1
        ):
            asked = "c" + asked
        _check_shape(first, name)
        numbers, window = source.numbers, reading.window
        identify_axes = partial(
            understand, first.shape, first.axes, first.coordinates, asked, several
        )
        if numbers is None and window.narrows:
            chosen, axis_order, numbers = _in_window(chosen, identify_axes(), window)
            parts = _opened(chosen, reading, keep_on_disk)
        else:
            parts = _opened(chosen, reading, keep_on_disk)
            axis_order = identify_axes()  # only now does a series know its files' times
    if several and "c" in axis_order.axes:
        raise InputError(f"'{first.name}' has components of its own. Choose it alone.")

    stored = stack(parts) if several else parts[0]
    layout = _layout(chosen, axis_order, stored)
    if layout.snapshot_count < 2 and not is_block:
        raise InputError(
            f"The data ({shape_text(layout.shape)}, axes {layout.axes}) has one snapshot. Give "
            "several instants, or set the option axes if time is another axis."
        )
    if numbers is None:
        numbers = np.arange(layout.snapshot_count)
    times = window.timed(layout.times, numbers)
    if times is not layout.times:
        layout = replace(layout, times=times, labels={**layout.labels, "t": "t"})
    notes = [
        source.description,
        *source.contents.notes,
        f"Axes {layout.axes}: {axis_order.reason}.",
    ]
    if not reading.variables and len(source.contents.candidates) > len(layout.components):
        unused = [
            candidate
            for candidate in source.contents.candidates
            if candidate not in layout.components
        ]
        notes.append(f"Took the velocity. The option variables can also choose: {listed(unused)}.")
    unplaced = [
        key
        for key, coordinate in first.coordinates.items()
        if coordinate.along is None and key not in axis_order.coordinates
    ]
    if unplaced:
        notes.append(f"Not used as coordinates, since they fit no axis: {listed(unplaced)}.")
    if window.narrows:
        notes.append(f"Took {len(numbers):,} snapshots, from number {numbers[0]} to {numbers[-1]}.")
    warnings = [*source.contents.warnings, *timing_warnings(layout, window)]
    if layout.times is None and not is_block:
        warnings += step_suggestions(source.contents)
    if source.strays:
        warnings.append(
            f"Left out {counted(len(source.strays), 'stray file')}: "
            f"{listed(path.name for path in source.strays)}."
        )
    stated_times = axis_order.coordinates.get("t", np.zeros(1)).ravel()
    disorder = _disorder(stated_times) if layout.times is None else ""
    if disorder and source.series:
        warnings.append(
            f"The files are ordered by name, but their times do not rise: {disorder}. Check the "
            "names; or, if each file is a whole record at its own operating condition, set "
            "conditions."
        )
    elif disorder and not (np.diff(np.sort(stated_times)) == 0).any():  # repeats are a doubt
        warnings.append(
            f"The times do not rise: {disorder}. They are not used, and frequencies and history "
            "follow the order of the file. Mend or sort the times."
        )
    is_single = stored.array.dtype.kind == "f" and stored.array.dtype.itemsize <= 4
    data = Snapshots(
        stored.array,
        layout,
        np.dtype("f4" if is_single else "f8"),
        reading.missing_value,
        tuple(notes),
        tuple(warnings),
        reading.memory_limit,
        reading.scheduler,
        reading,
        numbers=numbers,
        disorder=disorder,
    )
    data = renamed(data, reading.names)
    if is_block:
        return data, None
    if not source.series and _FILLED_IN_PLACE.match(source.contents.kind):
        data = _without_unwritten(data, stated_times)
    verdict = check_layout(_evidence(source, chosen, axis_order, data, bool(asked)))
    count = 0 if verdict.doubts else odd_start_of(data)  # in a wrong layout it would mislead
    return data.remarked(warnings=[transient_warning(count, numbers)] if count else []), verdict


def _disorder(times: Array) -> str:
    """Word the first place where times fall or stand still, unless they are all alike."""
    if (missing := np.isnan(times)).any():
        return f"that of snapshot {missing.argmax()} is missing"
    at = int((np.diff(times) <= 0).argmax()) if np.ptp(times) > 0 else None
    return "" if at is None else f"{times[at + 1]:g} follows {times[at]:g}"


def _without_unwritten(data: Snapshots, stated_times: Array) -> Snapshots:
    blank = unwritten_instants(data)
    if not blank or data.layout.snapshot_count - len(blank) < 2:
        return data
    warning = (
        f"Left out {counted(len(blank), 'snapshot')} with one value everywhere, as a file has "
        f"where nothing was written: {listed(data.numbers[blank], 3)} (counted from 0)."
    )
    rest = data.without(blank)
    times = np.delete(stated_times, blank) if data.disorder else np.zeros(2)
    if (np.diff(times) > 0).all():  # their times were not written either
        rest = replace(rest, layout=replace(rest.layout, times=times), disorder="")
        rest = replace(rest, warnings=tuple(w for w in rest.warnings if data.disorder not in w))
    return rest.remarked(warnings=[warning])


def _evidence(
    source: Source, chosen: list[Variable], order: Understanding, data: Snapshots, is_asked: bool
) -> Evidence:
    first, reading = chosen[0], data.origin
    stated = set(data.axes if is_asked else first.axes or "") - {"?"}
    if len(chosen) > 1 or reading.variables and "c" not in data.axes:
        stated.add("c")
    by_length = {
        name: coordinate.read().shape
        for name, coordinate in first.coordinates.items()
        if coordinate.along is None and not is_asked
    }
    table = source.contents.variables.get(first.name, first)
    return Evidence(
        data.layout,
        data.array,
        reading.missing_value,
        frozenset(stated),
        bool(reading.columns or (reading.axes and not table.headings))
        or (bool(reading.variables) and reading.variables != [first.name]),
        {
            name: sum(length > 1 for length in shape)
            for name, shape in by_length.items()
            if name in order.coordinates
        },
        {name: shape for name, shape in by_length.items() if name not in order.coordinates},
        order.coordinates["t"].ravel() if data.disorder else data.layout.times,
        table.headings,
        "" if source.series or not table.headings else order.axes[-1],
        [instant.name for run in source.series[: not reading.axes] for instant in run],
    )


def _in_window(
    chosen: list[Variable], axis_order: Understanding, window: Window
) -> tuple[list[Variable], Understanding, Array]:
    axis, times = axis_order.axes.index("t"), axis_order.coordinates.get("t")
    rising = times.ravel() if times is not None and (np.diff(times.ravel()) > 0).all() else None
    numbers = window.kept(chosen[0].shape[axis], rising)

    def opened(variable: Variable) -> Stored:
        stored = variable.open()
        return Stored(picked(stored.array, stored.order.index(axis), numbers), stored.order)

    shape = (*chosen[0].shape[:axis], len(numbers), *chosen[0].shape[axis + 1 :])
    if times is not None:
        axis_order = axis_order._replace(
            coordinates={**axis_order.coordinates, "t": times.take(numbers, axis)}
        )
    return (
        [replace(variable, shape=shape, open=partial(opened, variable)) for variable in chosen],
        axis_order,
        numbers,
    )


def _check_shape(variable: Variable, name: str) -> None:
    if 0 in variable.shape:
        raise InputError(f"{name} is empty: its shape is {shape_text(variable.shape)}.")
    if (
        variable.axes
        and "t" not in variable.axes
        and "?" not in variable.axes
        and (variable.slow or variable.mesh)
    ):
        raise InputError(f"{name} holds one instant. Give the folder, or a glob, of all instants.")


def _opened(chosen: list[Variable], reading: ReadingOptions, keep_on_disk: bool) -> list[Stored]:
    size, limit = sum(variable.nbytes for variable in chosen), reading.memory_limit
    if any(variable.whole for variable in chosen):
        remedy = (
            "This format cannot be read in blocks: save the data as .npy, or as .mat with -v7.3."
        )
        require_memory(size, f"'{chosen[0].name}'", remedy, limit)
    parts = [variable.open() for variable in chosen]
    if reading.scheduler and any(hasattr(part.array, "file") for part in parts):
        raise InputError("An open HDF5 dataset cannot travel to workers. Give the file's path.")
    if keep_on_disk or any(is_dask(part.array) for part in parts):
        return parts
    room = (limit or math.inf) / 2
    is_small = size <= min(_LOADED_BYTES, room)
    is_loaded = is_small or (chosen[0].slow and size <= min(room, free_memory() / 2))
    if is_loaded and not reading.scheduler:
        return [part if in_memory(part.array) else part.loaded() for part in parts]
    return [
        Stored(part.array.spooled(), part.order) if hasattr(part.array, "spooled") else part
        for part in parts
    ]


def _layout(chosen: list[Variable], axis_order: Understanding, stored: Stored) -> Layout:
    first, several = chosen[0], len(chosen) > 1
    axes, shape = "c" * several + axis_order.axes, stored.shape
    count = shape[axes.index("c")] if "c" in axes else 1
    names = [variable.name for variable in chosen]
    # On a mesh a dot is part of the name, as in alpha.water.
    if first.mesh is None and len({leaf(name) for name in names}) == len(names):
        names = [leaf(name) for name in names]
    if len(names) != count:
        names = (
            list(first.components)
            if len(first.components) == count
            else [f"c{n + 1}" for n in range(count)]
        )

    units = [variable.unit for variable in chosen] if several else list(first.units or [first.unit])

    def on_grid(values: Array) -> Array:
        return values.reshape(
            [n for n, axis in zip(values.shape, axis_order.axes) if axis not in "ct"]
        )

    placed = {key: on_grid(values) for key, values in axis_order.coordinates.items() if key != "t"}
    times = axis_order.coordinates["t"].ravel() if "t" in axis_order.coordinates else None
    return Layout(
        shape,
        axes,
        "".join(axes[axis] for axis in stored.order),
        tuple(names),
        {key: values for key, values in placed.items() if key != "latitude"},
        {key: first.coordinates[key].label for key in axis_order.coordinates if key != "latitude"},
        times if times is not None and (np.diff(times) > 0).all() else None,
        first.mesh,
        placed.get("latitude"),
        first.on_cells,
        units={name: unit for name, unit in zip(names, units * len(names)) if unit},
        dimensions=tuple(zip(axis_order.axes, first.dimensions))
        if len(first.dimensions) == len(axis_order.axes)
        else (),
    )

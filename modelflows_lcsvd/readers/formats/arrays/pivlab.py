"""Read the vectors of a PIVlab session, calibrated and masked as PIVlab would export them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Callable

import numpy as np

from ....errors import InputError, listed
from ....snapshots import Array
from ...contents import Contents, Coordinate, Variable, leaf

_RESULTS = "resultslist"  # a cell array with a column for each frame
_X, _Y, _RAW_TYPES, _VALIDATED_TYPES = 0, 1, 4, 8  # its rows
_STAGES = {"smoothed": 9, "validated": 6, "raw": 2}  # the row of u, above that of v
_MASKED = 0  # among the types of vector
_REVERSED = 2  # an axis that runs against the image's

ResultRow = Callable[[int], Array]  # the matrix in a row, which is empty where PIVlab has none


def _outermost(names: Iterable[str], wanted: str) -> str | None:
    """Find a name in any struct. Newer sessions have pivlab_data and pivlab_settings."""
    matching = (name for name in names if leaf(name) == wanted)
    return min(matching, key=lambda name: name.count("."), default=None)


def results_name(contents: Contents) -> str | None:
    """Name the results of a workspace that is PIVlab's, and holds no u or v that its user made."""
    return None if {"u", "v"} & contents.variables.keys() else _outermost(contents.others, _RESULTS)


def _entry(contents: Contents, name: str) -> Array:
    stored = _outermost([*contents.variables, *contents.others], name)
    return contents.variables[stored].values() if stored in contents.variables else np.empty(0)


def _setting(contents: Contents, name: str, default: float, index: int = 0) -> float:
    values = _entry(contents, name)
    return float(values.flat[index]) if values.size else default


def _stage(frame: ResultRow) -> str:
    return next((stage for stage, row in _STAGES.items() if frame(row).size), "")


def _velocity(frame: ResultRow, stage: str) -> Array:
    row = _STAGES[stage]
    velocity = np.stack([frame(row), frame(row + 1)]).astype(float)
    types = frame(_RAW_TYPES if stage == "raw" else _VALIDATED_TYPES)
    types = types if types.size else frame(_RAW_TYPES)
    if types.size:
        velocity[:, types == _MASKED] = np.nan
    return velocity


def _places(contents: Contents, axis: str, pixels: Array) -> Array:
    pixels = pixels.astype(float)
    if _setting(contents, f"{axis}_axis_direction", 1) == _REVERSED:
        size = _setting(contents, "expected_image_size", 0, "yx".index(axis))
        pixels = _setting(contents, "size_of_the_image", size, "yx".index(axis)) - pixels
    return pixels * _setting(contents, "calxy", 1) - _setting(contents, f"offset_{axis}_true", 0)


def _instants(contents: Contents, frames: list[ResultRow]) -> dict[int, str]:
    """Return the stage of each analysed frame. PIVlab appends means as if they were frames."""
    means = set(np.flatnonzero(_entry(contents, "ismean")))
    stages = {n: stage for n, frame in enumerate(frames) if (stage := _stage(frame))}
    if means & stages.keys():
        contents.notes.append("Left out the frames that hold means or other statistics.")
    stages = {number: stage for number, stage in stages.items() if number not in means}
    if len(stages) < 2:
        raise InputError(
            f"{contents.name} is a PIVlab session with fewer than two analysed frames. Analyse "
            "all frames in PIVlab, and save it again."
        )
    if skipped := sorted(set(range(min(stages), max(stages))) - stages.keys() - means):
        contents.warnings.append(
            f"Frames that were not analysed are left out, so the time steps are uneven: "
            f"{listed(str(number + 1) for number in skipped)}. Analyse all frames in PIVlab."
        )
    kinds = sorted(set(stages.values()))
    contents.notes.append(f"Took PIVlab's {' and '.join(kinds)} vectors.")
    if len(kinds) > 1:
        contents.warnings.append(
            f"The frames were not treated alike: they hold {' or '.join(kinds)} vectors. Apply "
            "the validation and smoothing to all frames in PIVlab."
        )
    return stages


def add_session(contents: Contents, shape: tuple[int, ...], cell: Callable[..., Array]) -> None:
    """Make u and v the data of a session. ``cell`` reads a row and column of its results."""

    def matrix(column: int, row: int) -> Array:
        return cell(row, column) if row < shape[0] else np.empty(0)

    frames: list[ResultRow] = [partial(matrix, column) for column in range(shape[1])]
    stages = _instants(contents, frames)
    x, y = map(frames[min(stages)], (_X, _Y))
    velocity = np.empty((2, *x.shape, len(stages)))
    for instant, (number, stage) in enumerate(stages.items()):
        frame = frames[number]
        if not (np.array_equal(frame(_X), x) and np.array_equal(frame(_Y), y)):
            raise InputError(
                f"Frame {number + 1} of {contents.name} is on another grid than frame "
                f"{min(stages) + 1}. Analyse all frames with the same settings in PIVlab."
            )
        velocity[..., instant] = _velocity(frame, stage)

    common = _setting(contents, "caluv", 1)  # older releases have one factor for both
    factors = [_setting(contents, f"cal{name}", common) for name in "uv"]
    is_calibrated = _setting(contents, "calxy", 1) != 1 or abs(factors[0]) != 1
    length = "m" if is_calibrated else "px"
    has_seconds = is_calibrated and not _setting(contents, "displacement_only", 0)
    coordinates = {}
    for number, (axis, pixels) in enumerate({"y": y[:, 0], "x": x[0]}.items()):
        places = _places(contents, axis, pixels)
        if places[0] > places[-1]:
            places, velocity = places[::-1], np.flip(velocity, number + 1)
        coordinates[axis] = Coordinate(partial(np.asarray, places), f"{axis} [{length}]", (number,))
    for name, values, factor in zip("uv", velocity, factors):
        contents.variables[name] = Variable.of(
            name,
            values * factor,
            axes="yxt",
            coordinates=coordinates,
            unit=f"{length}/{'s' if has_seconds else 'frame'}",
        )
    if _setting(contents, "stereomode", 0):
        contents.warnings.append(
            "Of a stereo session only u and v are read. For w, export the frames as text."
        )
    contents.kind, contents.candidates, contents.preferred = "PIVlab session", [*"uv"], [*"uv"]

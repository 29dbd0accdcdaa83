"""Order the files of a series by the numbers in their names, and find what is missing."""

from __future__ import annotations

import glob
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from statistics import median, median_low
from typing import NamedTuple

from ...errors import InputError, listed
from ..formats.catalog import SUFFIXES

# A minus is a sign only where it cannot be a hyphen. 0p25 and 0,25 are decimals.
_NUMBER = re.compile(r"(?:(?<![^_=])-)?\d+(?:[.,p]\d+)?(?:[eE][-+]\d+)?")
_YEAR_LAST = re.compile(r"(?<!\d)([0-3]?\d)([-_.])([0-3]?\d)\2((?:19|20)\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.])([01]\d)\2([0-3]\d)(?!\d)")
_DATES = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_CLOCKS = {4: "%H%M", 6: "%H%M%S"}  # by their digits
_ALIKE = 0.12  # of a step: times are written with few digits, and months differ in length
_LASTING = 5  # so many long steps in a row are a new pace


def leaps(values: Sequence[float]) -> list[int]:
    """Return each index i where something seems missing between sorted values i and i + 1.

    The step there is nearly a whole multiple of the regular step around it. A step that grows, or
    that changes for good, is no loss.
    """
    steps = _steps(values)
    return [at for at in range(len(steps)) if _is_leap(steps, at)]


def _is_leap(steps: list[float], at: int) -> bool:
    step = steps[at]
    sides = [
        side
        for side in (steps[max(at - _LASTING, 0) : at][::-1], steps[at + 1 : at + 1 + _LASTING])
        if side
    ]
    # At an end, only the next step can tell a loss from a new pace.
    paces = [sides[0][0]] if len(sides) == 1 else [min(side) for side in sides]
    if not paces or step < 1.4 * max(paces):
        return False
    as_long = sum(
        next((n for n, other in enumerate(side) if step > 1.4 * other), len(side)) for side in sides
    )
    around = [other for side in sides for other in side]
    return as_long + 1 < _LASTING and any(
        _multiple(step, pace) > 1 and sum(_multiple(other, pace) == 1 for other in around) > 1
        for pace in paces
    )


def _multiple(step: float, pace: float) -> int:
    """Return how many paces make the step, or 0 if that is no whole number."""
    count = round(step / pace) if pace > 0 else 0
    return count if abs(step - count * pace) <= _ALIKE * min(count, 2) * pace else 0


def glob_of(path: Path) -> str:
    """Return a glob of the name, with a star for each number."""
    stem = _stem(path)
    return _NUMBER.sub("*", glob.escape(stem)) + path.name[len(stem) :]


def pattern_of(path: Path) -> str:
    """Return what the names of one series share."""
    return glob_of(path).lower()


def names_of(run: list[Path]) -> list[str]:
    """Return the files' names, with their folders where the names alone repeat."""
    names = [path.name for path in run]
    if len(set(names)) == len(names):
        return names
    return [f"{path.parent.name}/{path.name}" for path in run]


def _stem(path: Path) -> str:
    return path.stem if path.suffix.lower() in SUFFIXES else path.name


def _numbers(text: str) -> list[str]:
    return [re.sub("[,p]", ".", number) for number in _NUMBER.findall(text)]


def in_order(paths: list[Path], warnings: list[str]) -> list[Path]:
    """Sort the paths by the numbers in their names: 2 before 10, and 0.25 before 0.3.

    Doubts about the order are appended to ``warnings``.
    """
    stems = [_stem(path) for path in paths]
    dates = [match for stem in stems if (match := _YEAR_LAST.search(stem))]
    # The day may come first or second; a reading counts if all its months exist.
    orders = [
        _sorted(paths, [_YEAR_LAST.sub(template, stem) for stem in stems])
        for month, template in ((3, r"\4_\3_\1"), (1, r"\4_\1_\3"))
        if len(dates) == len(stems) and all(1 <= int(date[month]) <= 12 for date in dates)
    ]
    if orders and orders[0] != orders[-1]:
        warnings.append(
            f"Dates such as {dates[0][0]} are taken as day, month, year. If that is wrong, rename "
            "the files with the year first."
        )
    return orders[0] if orders else _sorted(paths, stems)


def _keys(column: tuple[str, ...]) -> list[tuple[float, ...]]:
    """Return sort keys for the same number of each name."""
    if _counts_after_dot(column):
        return [tuple(map(int, text.split("."))) for text in column]
    return [(int(text) if text.isdigit() else float(text),) for text in column]


def _counts_after_dot(column: tuple[str, ...]) -> bool:
    """Tell ParaView's counter after a dot (``run0.9``, ``run0.10``) from decimals.

    No decimal has a trailing zero beside shorter ones. If those files are missing, the reading
    that leaves fewer gaps counts.
    """
    if not all(re.fullmatch(r"\d+\.(0|[1-9]\d*)", text) for text in column):
        return False
    heads, tails = zip(*(text.split(".") for text in column))
    if len(set(map(len, tails))) == 1:
        return False
    if any(len(tail) > 1 and tail.endswith("0") for tail in tails):
        return True
    as_decimals = _share_present([float(text) for text in column])
    return len(set(heads)) == 1 and _share_present(list(map(int, tails))) > max(as_decimals, 0.7)


def _share_present(values: list[float]) -> float:
    """Return the share of an even run, at the smallest step, that the values fill."""
    values = sorted(set(values))
    least = min(_steps(values), default=0)
    return len(values) / (round((values[-1] - values[0]) / least) + 1) if least else 0


def _sorted(paths: list[Path], stems: list[str]) -> list[Path]:
    """Sort by the folders, which may be instants or parts of a run, and then by the names."""
    columns = [_keys(column) for column in zip(*map(_numbers, stems))]
    folders = {parent: " _".join(parent.parts) for parent in {path.parent for path in paths}}
    folder_keys = {
        parent: (tuple(map(float, _numbers(text))), _NUMBER.sub("*", text))
        for parent, text in folders.items()
    }
    by_key: dict[tuple[object, ...], Path] = {}
    for path, *keys in zip(paths, *columns):
        twin = by_key.setdefault((*folder_keys[path.parent], *keys), path)
        if twin is not path:
            raise InputError(
                f"{' and '.join(names_of([twin, path]))} have the same number, so one instant "
                "would count twice. Move one of them out of the series."
            )
    return [by_key[key] for key in sorted(by_key)]


class Spacing(NamedTuple):
    """The spacing of a series whose names do not step evenly."""

    ticks: list[float]  # of each file, in regular steps from the first
    before_gaps: list[str]  # the names after which files seem to be missing


def uneven_spacing(run: list[Path]) -> Spacing | None:
    """Return the spacing that the names show, unless it is even or they show none.

    A solver's iterations between two writes may vary freely, and say nothing of the time.
    """
    names = names_of(run)
    stems = [name.removesuffix(path.name) + _stem(path) for name, path in zip(names, run)]
    numbers = [_numbers(_YEAR_FIRST.sub(r"\1\3\4", stem)) for stem in stems]
    readings = [
        values for column in zip(*numbers) if len(set(column)) > 1 for values in _readings(column)
    ]
    paces = [_steps(values) for values in readings]
    if not paces or min(map(min, paces)) <= 0:
        return None
    if any(_multiple(max(steps), min(steps)) == 1 for steps in paces):
        return None
    spacings = []
    for values, steps in zip(readings, paces):
        pace = median(step for step in steps if _multiple(step, min(steps)) == 1)
        counts, gaps = [_multiple(step, pace) for step in steps], leaps(values)
        if all(counts) and counts.count(1) >= max(2, len(counts) / 4):
            spacings.append(Spacing([0, *accumulate(counts)], [names[at] for at in gaps]))
        elif gaps:
            ticks = [(value - values[0]) / median_low(steps) for value in values]
            spacings.append(Spacing(ticks, [names[at] for at in gaps]))
    return min(spacings, key=lambda spacing: spacing.ticks[-1], default=None)  # the fewest lost


def _readings(column: tuple[str, ...]) -> list[list[float]]:
    """Return the values that one number of each name may stand for, the likeliest first."""
    plain = [key[-1] for key in _keys(column)]
    if len(set(map(len, column))) > 1 or not "".join(column).isdigit():
        return [plain]

    def seconds(forms: dict[int, str]) -> list[list[float]]:
        with suppress(KeyError, ValueError):
            moments = [datetime.strptime(text, forms[len(text)]) for text in column]
            return [[(moment - moments[0]).total_seconds() for moment in moments]]
        return []

    dates = seconds(_DATES) if column[0].startswith(("19", "20")) else []
    return [*dates, plain, *seconds(_CLOCKS)]


def _steps(values: Sequence[float]) -> list[float]:
    return [after - before for before, after in zip(values, values[1:])]


def check_partners(runs: list[list[Path]]) -> None:
    """Raise an InputError unless the series of all components have the same numbers."""
    numbered = [{tuple(map(float, _numbers(str(path)))): path for path in run} for run in runs]
    lone = [
        path.name
        for files in numbered
        for key, path in files.items()
        if not all(key in others for others in numbered)
    ]
    if lone:
        raise InputError(
            f"The components' series differ: no other file has the number of {listed(lone)}. "
            "Add what is missing, or remove those."
        )

"""Order the files of a series by the numbers in their names, and find what is missing."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError, listed
from ..formats.catalog import SUFFIXES

# A minus is a sign only where it cannot be a hyphen. 0p25 and 0,25 are decimals.
_NUMBER = re.compile(r"(?:(?<![^_=])-)?\d+(?:[.,p]\d+)?(?:[eE][-+]\d+)?")
_YEAR_LAST = re.compile(r"(?<!\d)([0-3]?\d)([-_.])([0-3]?\d)\2((?:19|20)\d\d)(?!\d)")
_ALIKE = 0.12  # of a step: times are written with few digits, and months differ in length
_LASTING = 5  # so many long steps in a row are a new pace


def leaps(values: Sequence[float]) -> list[int]:
    """Return each index i where something seems missing between sorted values i and i + 1.

    The step there is nearly a whole multiple of the regular step around it. A step that grows, or
    that changes for good, is no loss.
    """
    steps = [after - before for before, after in zip(values, values[1:])]
    return [at for at in range(len(steps)) if _is_leap(steps, at)]


def _is_leap(steps: list[float], at: int) -> bool:
    step = steps[at]
    sides = [
        side
        for side in (steps[max(at - _LASTING, 0) : at][::-1], steps[at + 1 : at + 1 + _LASTING])
        if side
    ]
    if len(sides) == 1:  # at an end, only the next step can tell a loss from a new pace
        paces = [sides[0][0]]
    else:
        paces = [min(side) for side in sides]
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


def pattern_of(path: Path) -> str:
    """Return the name with a star for each number."""
    return (_NUMBER.sub("*", _stem(path)) + path.name[len(_stem(path)) :]).lower()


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
    if orders:
        return orders[0]
    ordered = _sorted(paths, stems)
    if gaps := _gaps(ordered):
        warnings.append(f"The numbering has gaps: files may be missing after {listed(gaps)}.")
    return ordered


def _keys(column: tuple[str, ...]) -> list[object]:
    """Return sort keys for the same number of each name.

    ParaView puts a counter after a dot (``run0.9``, ``run0.10``). No decimal is written with a
    trailing zero beside shorter ones, so that gives such counters away.
    """
    tails = [text.partition(".")[2] for text in column]
    if (
        all(re.fullmatch(r"\d+\.(0|[1-9]\d*)", text) for text in column)
        and len(set(map(len, tails))) > 1
        and any(len(tail) > 1 and tail.endswith("0") for tail in tails)
    ):
        return [tuple(map(int, text.split("."))) for text in column]
    return [int(text) if text.isdigit() else float(text) for text in column]


def _sorted(paths: list[Path], stems: list[str]) -> list[Path]:
    columns = [_keys(column) for column in zip(*map(_numbers, stems))]
    if len({path.parent for path in paths}) > 1:  # a folder for each instant, or part of a run
        folders = [list(map(float, _numbers(" _".join(path.parent.parts)))) for path in paths]
        columns = [list(folders), [str(path.parent) for path in paths], *columns]
    order = sorted(range(len(paths)), key=lambda number: [keys[number] for keys in columns])
    return [paths[number] for number in order]


def _gaps(ordered: list[Path]) -> list[str]:
    """Return the files after which a counter that mostly steps evenly leaps."""
    names = names_of(ordered)
    columns = zip(
        *(
            _numbers(name.removesuffix(path.name) + _stem(path))
            for name, path in zip(names, ordered)
        )
    )
    counters = [column for column in columns if len(set(column)) > 1]
    if len(counters) != 1 or not all(text.isdigit() for text in counters[0]):
        return []
    steps = [int(after) - int(before) for before, after in zip(counters[0], counters[0][1:])]
    usual, count = Counter(steps).most_common(1)[0]
    if usual < 1 or count < 0.75 * len(steps):
        return []
    return [name for name, step in zip(names, steps) if step > usual and not step % usual]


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

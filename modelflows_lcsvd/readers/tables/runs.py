"""Find runs of columns, with one for each instant: ``u_1, u_2`` or ``u (m/s) @ t=0.1``."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array
from ..units import split_unit
from .time_words import is_time_word

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class SolverRun(NamedTuple):
    """A solver run holds one variable's columns, with its unit and the time of each column."""

    columns: list[int]
    unit: str
    times: Array | None


def numbered_runs(headings: list[str]) -> dict[str, list[int]]:
    """Return the columns of each name, once the number at its end is taken off."""
    runs: dict[str, list[int]] = {}
    for number, heading in enumerate(headings):
        stem = re.sub(r"[ _-]?t?=?[\d.]+$", "", split_unit(heading)[0])
        runs.setdefault(stem, []).append(number)
    return runs


def is_one_run(headings: list[str]) -> bool:
    """Return whether the names differ only in their numbers."""
    return len({re.sub(rf"(?:{_NUMBER}[,:/]?)+", "", heading) for heading in headings}) == 1


def stamped_runs(name: str, headings: dict[int, str]) -> dict[str, SolverRun]:
    """Return the variables of headings that say after an @ which solution they belong to."""
    solutions: dict[str, dict[int, dict[str, str]]] = {}
    for number, heading in headings.items():
        variable, _, rest = heading.partition(" @ ")
        if settings := dict(re.findall(rf"([^\s,;=]+)=({_NUMBER})", rest)):
            solutions.setdefault(variable, {})[number] = settings
    runs: dict[str, SolverRun] = {}
    for variable, columns in solutions.items():
        first = next(iter(columns.values()))
        varying = [
            key for key in first if len({solution.get(key) for solution in columns.values()}) > 1
        ]
        clock = next(filter(is_time_word, first), None)
        if clock in varying and len(varying) > 1:
            raise InputError(
                f"{name} holds a sweep over {listed(varying)}. Export the times of one case."
            )
        times = (
            np.array([solution.get(clock, "nan") for solution in columns.values()], float)
            if clock
            else None
        )
        bare, unit = split_unit(variable)
        runs[variable if bare in runs else bare] = SolverRun(list(columns), unit, times)
    return runs

"""Choose the times of a case that hold the wanted fields.

A function object may write at times when the solver does not, and time 0 holds inputs too.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import InputError, listed
from ...text import counted
from ..contents import Contents, Instant


def _field_of(component: str) -> str:
    return component.rpartition(":")[0] or component


def times_holding(index: Contents, names: Sequence[str] | None) -> list[Instant]:
    """Return the instants with the fields ``names``, or with the velocity, and note the others.

    Those before the first such instant stay, since ``snapshot_range`` counts them.
    """
    run = index.instants
    by_lower = {name.lower(): name for instant in run for name in instant.fields}
    by_name = {**by_lower, **{name: name for name in by_lower.values()}}
    asked = [_field_of(name) for name in names or ["U"]]
    wanted = {by_name.get(name) or by_name.get(name.lower(), "") for name in asked} - {""}
    holds = [wanted <= instant.fields for instant in run]
    if all(holds) or not any(holds):
        return run
    start = holds.index(True)
    if sum(holds) == 1 and len(run) > 2:
        raise InputError(
            f"Only {run[start].name} of {index.name} holds {listed(sorted(wanted))}. Choose "
            "fields that are written at several times; info lists them."
        )
    lacking = [instant.name for instant, has in zip(run[start:], holds[start:]) if not has]
    if lacking:
        index.warnings.append(
            f"Left out {counted(len(lacking), 'time')} without {listed(sorted(wanted))}: "
            f"{listed(lacking, 3)}."
        )
    return [instant for at, instant in enumerate(run) if at < start or holds[at]]


def drop_passing_fields(first: Contents, later: Sequence[Instant]) -> None:
    """Take from the first instant's contents the fields that no later instant has."""
    lasting = {name for instant in later for name in instant.fields}
    if lasting & set(map(_field_of, first.variables)):
        first.variables = {n: v for n, v in first.variables.items() if _field_of(n) in lasting}
        first.candidates = [name for name in first.candidates if name in first.variables]
        first.preferred = [name for name in first.preferred if name in first.variables]

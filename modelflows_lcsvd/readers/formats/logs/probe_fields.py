"""Match the fields of a probe log to the components of a sensor plan."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ....errors import InputError, listed
from ...contents import Contents, Variable

_VELOCITY = (
    (r"(?:velocity_)?([uvw])", "uvw"),
    (r"(?:[uv]|vel|velocity)_?([xyz])", "xyz"),
    (r"([xyz])_?velocity", "xyz"),
    (r"velocity_([ijk])", "ijk"),
    (r"(?:u|velocity):([012])", "012"),
)
_OTHER_NAMES = {"pressure": "p", "temperature": "T"}
_UNNAMED = re.compile(r"data|table|(?:c|component_?)\d+")


def fields_for(components: Sequence[str], log: Contents) -> list[Variable]:
    """Return the field of the log that gives each component."""
    if all(_UNNAMED.fullmatch(name) for name in components) and (
        len(log.preferred) == len(components) or (len(log.preferred), len(components)) == (3, 2)
    ):
        return [log.variables[name] for name in log.preferred[: len(components)]]
    logged = {
        re.sub(r"[^\w:.]+", "_", name).strip("_"): field for name, field in log.variables.items()
    }
    chosen: list[Variable] = []
    for component in components:
        name = next(
            (spelling for spelling in _spellings(component, components) if spelling in logged), None
        )
        if name is None or logged[name] in chosen:
            raise InputError(
                f"The sensors read {component}, but the probes in {log.name} give "
                f"{listed(log.variables)}. Give the probes' folder with that field in it, or "
                "name the field's file after the component."
            )
        chosen.append(logged[name])
    return chosen


def _spellings(component: str, components: Sequence[str]) -> list[str]:
    """List what OpenFOAM may call a component, the likeliest first."""
    names = [component]
    if (counted := re.fullmatch(r"(.+)_(\d)", component)) and f"{counted[1]}_0" in components:
        names.append(f"{counted[1]}:{counted[2]}")
    lower = names[-1].lower()
    for pattern, letters in _VELOCITY:
        if hit := re.fullmatch(pattern, lower):
            names.append(f"U:{letters.index(hit[1])}")
    return [*names, _OTHER_NAMES.get(lower, lower)]

"""Match the fields of a probe log to the components of a sensor plan."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain

from ....errors import InputError, listed
from ....snapshots.components import is_scalar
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


def fields_for(
    components: Sequence[str], file_names: Sequence[str], log: Contents
) -> list[Variable]:
    """Return the log's field for each component: by the file's name, or else by the user's."""
    logged = {_plain(name): field for name, field in log.variables.items()}
    file_names = [_plain(name) for name in file_names]
    spellings = [
        [*_spellings(file_name, file_names), *_spellings(component, components)]
        for component, file_name in zip(components, file_names)
    ]
    names_a_field = any(
        name in logged or name.startswith("U:") or is_scalar(name) for name in chain(*spellings)
    )
    are_nameless = not names_a_field and all(map(_UNNAMED.fullmatch, file_names))
    if are_nameless and (
        len(log.preferred) == len(components) or (len(log.preferred), len(components)) == (3, 2)
    ):
        return [log.variables[name] for name in log.preferred[: len(components)]]
    chosen: list[Variable] = []
    for component, candidates in zip(components, spellings):
        name = next((spelling for spelling in candidates if spelling in logged), None)
        if name is None or logged[name] in chosen:
            raise InputError(
                f"The sensors read {component}, but the probes in {log.name} give "
                f"{listed(log.variables)}. Give the probes' folder with that field in it, or "
                "name the field's file after the component."
            )
        chosen.append(logged[name])
    return chosen


def _plain(name: str) -> str:
    return re.sub(r"[^\w:.]+", "_", name).strip("_")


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

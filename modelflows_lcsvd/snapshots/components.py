"""Tell from their names which components make up the flow's vector."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

# Each pattern captures a direction's letter. A name that matches whole is surely a velocity.
_SPELLINGS = (
    (r"(?:^[uv]|^u\.|vel|velocity|(?:^u|velocity)?_)([xyz])$", "xyz"),
    (r"^([xyz])[-_ ]?vel(?:ocity)?", "xyz"),
    (r"(?:velocity)?\[([ijk])\]$", "ijk"),
    (r"(?:^u|velocity)?[:_]([012])$", "012"),
    (r"^(?:velocity[ _])?([uvw])(?!ort)", "uvw"),
)
_SCALAR = re.compile(r"c?p|t|rho|pressure|temperature|density|vorticity", re.IGNORECASE)


def field_name(component: str) -> str:
    """Return U for U:1, and any other name as it is."""
    return re.sub(r":\d$", "", component)


def is_scalar(name: str) -> bool:
    """Return whether the name is surely not that of a velocity."""
    return bool(_SCALAR.fullmatch(name))


def directions_of(components: Sequence[str]) -> dict[int, int]:
    """Return the direction, 0 to 2, of each chosen component that is part of a vector."""
    for pattern, letters in _SPELLINGS:
        hits = [re.search(pattern, name.lower()) for name in components]
        directions = {number: letters.index(hit[1]) for number, hit in enumerate(hits) if hit}
        if 1 < len(directions) == len(set(directions.values())):
            return directions
    return {}


def velocity_among(names: Iterable[str]) -> list[str]:
    """Return the names that are surely the velocity, in the order of their directions."""
    spelled = {name.lower(): name for name in names}
    vectors: dict[str, dict[int, str]] = {}
    for pattern, letters in _SPELLINGS:
        for hit in filter(None, (re.fullmatch(pattern, name) for name in spelled)):
            template = hit.string[: hit.start(1)] + "{}" + hit.string[hit.end(1) :]
            vectors.setdefault(template, {})[letters.index(hit[1])] = spelled[hit.string]
    for template in sorted(vectors, key=lambda template: (len(template), template)):
        counts_on = template.format(3) in spelled  # u_0 to u_99 are instants
        if len(vectors[template]) > 1 and not counts_on and template[0] not in "_:[":
            return [name for _, name in sorted(vectors[template].items())]
    return []

"""What single programs add to a plain table. Each is one row of ``DIALECTS``."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Callable, NamedTuple

from ...snapshots import Array


class Dialect(NamedTuple):
    title: str = "(?!)"  # a pattern that the lines above the data show
    names: Callable[[str], list[str]] | None = None  # of the columns, from those lines
    unnamed: Callable[[str], str] | None = None  # a letter for each column, where it names none
    refusal: str = ""
    status: tuple[str, ...] = ()  # columns that say how good a vector is
    rejects: Callable[..., Array] | None = None  # where those columns mark a vector as bad


def _tecplot_names(title: str) -> list[str]:
    listed = re.split(r"(?i)DATASETAUXDATA|ZONE", re.split(r"(?i)VARIABLES\s*=", title)[1])[0]
    quoted = re.findall(r'"+([^",;]+?)"+|\'([^\']+)\'', listed)
    return [a or b for a, b in quoted if (a or b).strip()] or re.findall(r"[^\s,;]+", listed)


DIALECTS = {
    "Tecplot, BLOCK": Dialect(
        r"(?:F|DATAPACKING)\s*=\s*(?:FE)?BLOCK",
        refusal="is a Tecplot file in BLOCK packing. Export it with POINT packing.",
    ),
    "Tecplot": Dialect(r"VARIABLES\s*=", names=_tecplot_names),
    "DaVis": Dialect(
        "DaVis",
        unnamed=lambda title: "xyuvw" if "3D-vector" in title else "xyuv",
        status=("isvalid",),
        rejects=lambda valid: valid == 0,
    ),
    "Insight": Dialect(status=("chc",), rejects=lambda choice: choice < 0),
    # In older files a lone mask marks vectors that were replaced, and those are data.
    "OpenPIV": Dialect(status=("mask", "flags"), rejects=lambda mask, flags: mask != 0),
    "PIVlab": Dialect(status=("vector type",), rejects=lambda kind: kind == 0),
    "ParaView": Dialect(status=("vtkvalidpointmask",), rejects=lambda valid: valid == 0),
}
STATUS_COLUMNS = {"flag", *(name for dialect in DIALECTS.values() for name in dialect.status)}


def dialects_in(title: str) -> list[Dialect]:
    return [known for known in DIALECTS.values() if re.search(known.title, title, re.IGNORECASE)]


def rejections(status: Mapping[str, Array]) -> list[Array]:
    return [
        dialect.rejects(*(status[name] for name in dialect.status))
        for dialect in DIALECTS.values()
        if dialect.rejects and status.keys() >= set(dialect.status)
    ]

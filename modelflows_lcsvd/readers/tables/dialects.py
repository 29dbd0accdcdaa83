"""Describe what each program adds to a plain table, in one row of ``DIALECTS``."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Callable, NamedTuple

from .parsed import Table
from .programs import basilisk, cfd_post, comsol, dantec, fluent
from .programs.tecplot_records import variable_names


class Dialect(NamedTuple):
    """A dialect says how to recognise and read the tables of one program."""

    title: str = ""  # a pattern that the lines above the data show
    names: Callable[[str, int], list[str] | None] | None = None  # from those lines and the width
    unnamed: Callable[[str], str] | None = None  # a letter for each column, where it names none
    refusal: str = ""
    prepare: Callable[[str, bytes], bytes] | None = None  # the file, before it is parsed
    read: Callable[[str, bytes, Callable[[str, bytes], Table]], Table] | None = None  # by sections
    finish: Callable[[Table], Table] | None = None  # applies what the title says


DIALECTS = {
    "XML": Dialect(
        r"\A\s*<(?:\?xml|!DOCTYPE|[a-z]+[^>]*>\s*<)",
        refusal="is XML, not a table. Give it the ending of its format, such as .xdmf or .vtu.",
    ),
    "Tecplot, binary": Dialect(
        r"\A#!(?:TDV|SZPLT)", refusal="is a binary Tecplot file. Write it as ASCII (.dat)."
    ),
    "Tecplot": Dialect(r"VARIABLES\s*=", names=lambda title, width: variable_names(title)),
    "COMSOL, sections": Dialect(
        r"(?m)\A% (?:Model|Dimension|Nodes)\b(?s:.*)^% (?:Grid|Coordinates)[\s,]*$",
        refusal="is in COMSOL's grid or sectionwise format. Export it as a spreadsheet.",
    ),
    "COMSOL": Dialect(comsol.TITLE, names=comsol.names, finish=comsol.finish),
    "Fluent, plot": Dialect(
        r"(?m)^\(\(xy/key/label",
        refusal="is a Fluent XY plot. Export the solution data as ASCII, or give a report file.",
    ),
    "Fluent": Dialect(
        fluent.TITLE, names=fluent.names, prepare=fluent.without_restarts, finish=fluent.finish
    ),
    "CFD-Post": Dialect(cfd_post.TITLE, read=cfd_post.read),
    "Basilisk": Dialect(basilisk.TITLE, names=basilisk.names, finish=basilisk.finish),
    "Dantec": Dialect(dantec.TITLE, finish=dantec.finish),
    "DaVis": Dialect(
        "DaVis",
        unnamed=lambda title: "xyuvw" if "3D-vector" in title else "xyuv",
    ),
}
_TITLED = [dialect for dialect in DIALECTS.values() if dialect.title]


@lru_cache(maxsize=64)  # the files of a series repeat their titles
def dialects_in(title: str) -> list[Dialect]:
    """Return the dialects whose pattern occurs in the title."""
    return [dialect for dialect in _TITLED if re.search(dialect.title, title, re.IGNORECASE)]

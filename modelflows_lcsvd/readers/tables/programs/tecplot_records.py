"""Parse a Tecplot text file's records: its variables, and each zone's settings and numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....snapshots import Array

_QUOTED = r'"(?:\\"|[^"\n])*"'
_RECORD = re.compile(
    r"\b(?:VARIABLES(?=\s*=)|(?:TITLE|FILETYPE)(?=\s*=)|DATASETAUXDATA|VARAUXDATA|ZONE\b"
    r"|^[ \t]*(?:TEXT|GEOMETRY|CUSTOMLABELS)\b)",
    re.IGNORECASE | re.MULTILINE,
)
_SIGN = re.compile(
    r"\bVARIABLES\s*=|^[ \t]*ZONE[\s,]+(?:[TIJKNEF]|NODES|ZONETYPE|DATAPACKING|STRANDID)\s*=",
    re.IGNORECASE | re.MULTILINE,
)
_SETTING = re.compile(
    rf"(AUXDATA\s+)?([\w.]+)\s*=\s*({_QUOTED}|\([^)]*\)|\[[^\]]*\]|[^\s,;]+)", re.IGNORECASE
)
_WORDS = re.compile(
    r"(?:^[ \t,]*(?!nan|inf)[^-+.\d\s,*].*\n?(?:[ \t,]*\n)*)+", re.IGNORECASE | re.MULTILINE
)
_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_CHUNK = re.compile(r"(?s).{1,1000000}\S*")  # a list of words takes ten times their text


class ZoneRecord(NamedTuple):
    """A zone record holds a zone's settings and the unparsed text of its numbers."""

    settings: dict[str, str]  # by upper-case keyword
    body: str


def _blank_quotations(text: str) -> str:
    """Return the text with its quotations blanked, so that a title cannot pass for a keyword."""
    return re.sub(_QUOTED, lambda quoted: " " * len(quoted[0]), text)


def is_tecplot(head: str) -> bool:
    lowered = head.lower()
    if "zone" not in lowered and "variables" not in lowered:
        return False
    return bool(_SIGN.search(_blank_quotations(_COMMENT.sub("", head))))


def _records(words: str) -> Iterator[tuple[str, str]]:
    marks = list(_RECORD.finditer(_blank_quotations(words)))
    for mark, end in zip(marks, [*(mark.start() for mark in marks[1:]), len(words)]):
        yield mark[0].strip().upper(), words[mark.end() : end]


def variable_names(title: str) -> list[str]:
    """Return the names in the title's VARIABLES record."""
    listed = next((rest for kind, rest in _records(title) if kind == "VARIABLES"), "")
    listed = re.split(r"\n\s*[-+.\d]", _COMMENT.sub("", listed).partition("=")[2])[0]
    if re.search(r'(?<![^\s,;])""\w', listed) or _blank_quotations(listed).count('"'):
        # A spreadsheet doubles the quotes of a file that it saves again.
        return [name for name in re.findall(r'"+([^",;]+?)"+', listed) if name.strip()]
    name_matches = re.findall(
        r""""([^"]*)"|'([^']*)'|([^\s,;"]+(?: +[\[(][^\])]*[\])])?)""", listed
    )
    # Some programs put I=, J= or a remark straight after the quoted names.
    quoted = [n for n, (double, single, _) in enumerate(name_matches) if double or single]
    end = quoted[-1] + 1 if 0 in quoted else len(name_matches)
    return ["".join(forms).strip() for forms in name_matches[:end]]


def zone_records(text: str) -> list[ZoneRecord]:
    """Split the text into a record for each zone."""
    text = _COMMENT.sub("", text)
    runs = list(_WORDS.finditer(text))
    zones: list[ZoneRecord] = []
    for run, end in zip(runs, [*(run.start() for run in runs[1:]), len(text)]):
        records, body = list(_records(run[0])), text[run.end() : end]
        for kind, rest in records:
            if kind == "ZONE":
                assignments = _SETTING.findall(rest)
                settings = {
                    key.upper(): value.strip('" ') for aux, key, value in assignments if not aux
                }
                zones.append(ZoneRecord(settings, ""))
        kinds = [kind for kind, _ in records]
        if "GEOMETRY" in kinds[-1:]:  # its numbers are a drawing
            continue
        if "ZONE" in kinds:
            zones[-1] = zones[-1]._replace(body=body)
        elif zones and body.strip():  # words amid the numbers, which are refused when read
            zones[-1] = zones[-1]._replace(body=zones[-1].body + run[0] + body)
        elif "VARIABLES" in kinds and body.strip():
            zones.append(ZoneRecord({}, body))
    return zones


def numbers_in(body: str, where: str) -> Array:
    """Parse free-format numbers, with Fortran's exponents and repeats such as ``12*0.5``."""
    if "." not in body and re.search(r"\d,\d", body) and re.search(r"\d[ \t]+-?\d", body[:2000]):
        body = body.replace(",", ".")
    parts = [np.empty(0)]
    for chunk in _CHUNK.finditer(body):
        words = chunk[0].replace(",", " ").split()
        try:
            parts.append(np.array(words, float))
        except ValueError:
            counts, values = zip(*(_repeated(word, where) for word in words))
            parts.append(np.repeat(values, counts))
    return np.concatenate(parts)


def _repeated(word: str, where: str) -> tuple[int, float]:
    count, star, value = word.rpartition("*")
    try:
        if star and not 0 < int(count) < 1e9:
            raise ValueError(count)
        return int(count or 1), float(re.sub(r"[dD]|(?<=\d)(?=[-+]\d{3}$)", "e", value))
    except ValueError:
        raise InputError(f"{where}: '{word[:40]}' is not a number. Export it again.") from None

"""Check EnSight's files for each step. VTK reads a short text file without a word."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from .companions import beside

_NUMBERED = re.compile(r"^\s*(model|(?:scalar|vector|tensor)[ \w]*):.*?(\S*\*\S*)", re.M)


def _files(pattern: Path, count: int) -> list[Path]:
    name = re.compile(re.sub(r"(\\\*)+", r"(\\d+)", re.escape(pattern.name)))
    matches = [(name.fullmatch(path.name), path) for path in pattern.parent.glob("*")]
    files = [path for _, path in sorted((int(hit[1]), path) for hit, path in matches if hit)]
    # p1000 may be step 0 of the variable p1, and not step 1000 of p.
    return files if len(files) == count else [p for p in files if len(p.name) == len(pattern.name)]


def _ends_its_line(path: Path) -> bool:
    with open(path, "rb") as file:
        file.seek(max(path.stat().st_size - 1, 0))
        return file.read() == b"\n"


def _short(files: list[Path], are_alike: bool) -> Iterator[int]:
    sizes = [path.stat().st_size for path in files]
    most = max(sizes)
    if min(sizes) == most:
        return
    whole = files[sizes.index(most)].read_bytes()
    if b"\0" in whole:  # VTK notices the end of a binary file
        return
    lines = whole.count(b"\n") if are_alike and b"partial" not in whole else 0
    for step, path in enumerate(files):
        is_open_ended = whole.endswith(b"\n") and not _ends_its_line(path)
        if is_open_ended or (
            lines and sizes[step] < most and path.read_bytes().count(b"\n") < lines
        ):
            yield step


def short_steps(case: Path, count: int) -> dict[int, Path]:
    """Return the files that are cut off, by step.

    On one geometry, the files of a variable are alike.
    """
    text = re.sub(r"#.*", "", case.read_text(encoding="utf-8", errors="replace"))
    lines = _NUMBERED.findall(text)
    is_fixed = all(key != "model" for key, _ in lines)
    short = {}
    for _, pattern in lines:
        files = _files(beside(case, pattern.strip('"')), count)
        if len(files) == count:
            short.update({step: files[step] for step in _short(files, is_fixed)})
    return short

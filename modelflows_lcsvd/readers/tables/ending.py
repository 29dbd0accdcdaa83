"""Notice a text file that was cut off inside its last number, which leaves a valid table."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError, listed
from ...text import decode
from .cells import cells_of, is_number, trimmed
from .head import data_sample, find_separator

_LINES = 60  # that show how the numbers are written
_FEWEST_ABOVE = 3
_LOST_DIGITS = 3  # where trailing zeros are dropped, a number is often a digit or two shorter


def _ends_in_a_number(content: bytes) -> bool:
    return bool(re.search(rb"[\d.]\0?\Z", content[-2:]))


def check_last_number(name: str, content: bytes) -> None:
    """Raise an InputError if no line break ends the file, and its last number is plainly short."""
    if not _ends_in_a_number(content):
        return
    lines = [decode(line).strip() for line in content.rsplit(b"\n", _LINES)[1:]]
    separator = find_separator(data_sample(lines))
    rows = [trimmed(cells_of(line, separator)) for line in lines]
    rows = [row for row in rows if row and is_number(row[-1])]
    if len(rows) > _FEWEST_ABOVE and lines[-1].endswith(rows[-1][-1]) and _is_cut(rows):
        line = content.count(b"\n") + 1
        raise InputError(
            f"{name}, line {line}: the file ends in '{rows[-1][-1]}', which is shorter than the "
            "numbers above it, so it may be cut off. Remove that line, or end it with a line "
            "break if it is whole."
        )


def _form(cell: str) -> str:
    """Return how a number goes on after its whole part, as in ``.000e+00``."""
    return re.sub(r"\d", "0", re.sub(r"^\D?\d*", "", cell, count=1)).replace("-", "+").lower()


def _digits(cell: str) -> int:
    return len(re.sub(r"[eEdD].*|\D", "", cell).lstrip("0"))


def _is_cut(rows: list[list[str]]) -> bool:
    *above, last = (row[-1] for row in rows)
    forms = set(map(_form, above))
    if all(re.search(r"e\+00", form) for form in forms) and re.match(r"\D?[1-9][.,]", last):
        return not re.search(r"e\+00", _form(last))
    is_padded = len(forms) == 1 and any(
        re.search(r"[.,]\d+0(?!\d)", cell) and _form(cell) in forms for row in rows for cell in row
    )
    if is_padded:
        return _form(last) not in forms and forms.pop().startswith(_form(last))
    is_whole = re.fullmatch(r"\D?\d+([.,]0)?", last)  # as at a wall
    return not is_whole and _digits(last) + _LOST_DIGITS <= min(map(_digits, above))


def unended_among(run: Sequence[Path]) -> list[str]:
    """Return a warning if a few text files of a series lack the line break that ends the rest."""
    unended = [path.name for path in run if _ends_in_a_number(_last_bytes(path))]
    if not 0 < len(unended) <= len(run) / 2:
        return []
    return [
        f"The other files end with a line break, but not {listed(unended)}. The last number there "
        "may be cut off: export it again, or add the line break if it is whole."
    ]


def _last_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            file.seek(-2, os.SEEK_END)
            return file.read()
    except OSError:  # the reader names the fault
        return b""

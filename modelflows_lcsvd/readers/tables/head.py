"""Find a text table's separator, its header and the start of its data from its first lines."""

from __future__ import annotations

import itertools
import re

import numpy as np

from .cells import COMMENT, DATE, EMPTY, ODD_NEGATIVE, cells_of, is_number, to_float, trimmed
from .dialects import dialects_in
from .time_words import is_clock_heading

_SAMPLED_LINES = 5
_FREE_NUMBER = re.compile(
    r'(?<![^\s,;|"])(?:[-+\u2212]?\.?\d[-+\u2212\d.eEdD]*|\(\d*[.,]\d+\))(?![^\s,;|"])'
)


def data_sample(lines: list[str]) -> list[str]:
    """Return the last few lines of numbers."""
    counted = (
        (line, len(_FREE_NUMBER.findall(line[:400])))
        for line in reversed(lines)
        if not COMMENT.match(line)
    )
    sample = list(itertools.islice((pair for pair in counted if pair[1]), _SAMPLED_LINES))
    # In a short file the sample reaches up into the title, which has fewer numbers.
    return [line for line, count in sample if 2 * count > max(count for _, count in sample)]


def find_separator(sample: list[str]) -> str | None:
    """Return the separator of the sampled lines; None stands for runs of white space."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) > len(bare)

    for mark in ";|":
        if usual(re.escape(mark)):
            return mark
    if usual(r"\t") and not usual(r",\t"):
        return "\t"
    commas_are_decimal = usual(r"\d +[-+]?\d") and not usual(r",\s|[.:]|,[-+]|,\d+,")
    return "," if usual(",") and not commas_are_decimal else None


def find_header(
    lines: list[str], separator: str | None, width: int
) -> tuple[int, list[str] | None]:
    """Return the index of the first line of data, and the column names."""
    for start, line in enumerate(lines):
        cells = cells_of(line, separator)
        filled = [cell for cell in cells if cell.strip("-")]
        numbers = sum(map(_is_value, filled))
        if not filled or 2 * numbers < len(filled) or COMMENT.match(line):
            continue
        header = _names_above(lines[:start], separator, width)
        has_only_gaps = len(cells) >= width and numbers == len(filled) > 1
        if header or has_only_gaps or 2 * len(filled) > width:
            break
    else:
        return _find_header_among_words(lines, separator, width)
    following = next((line for line in lines[start + 1 :] if re.search(r"\d", line)), None)
    first = trimmed(cells_of(lines[start], separator))
    if not header and following and _is_numeric_header(first, cells_of(following, separator)):
        return start + 1, first
    return start, header


def _is_value(cell: str) -> bool:
    is_negative = ODD_NEGATIVE.fullmatch(cell) and re.search("[.,]", cell)  # (1) may be a heading
    return is_number(cell) or cell.lower() in EMPTY or bool(is_negative or DATE.match(cell))


def _find_header_among_words(
    lines: list[str], separator: str | None, width: int
) -> tuple[int, list[str] | None]:
    """Find the header of a table with more text columns than numeric ones, such as a probe list."""
    for start, line in enumerate(lines):
        is_row = any(map(is_number, cells_of(line, separator))) and not COMMENT.match(line)
        if is_row and (header := _names_above(lines[:start], separator, width)):
            return start, header
    return 0, None


def _names_above(lines: list[str], separator: str | None, width: int) -> list[str] | None:
    title = "\n".join(lines)
    for dialect in dialects_in(title):
        if dialect.names:
            given = dialect.names(title, width)
            return given if given and len(given) >= width else None
    rows: list[list[str]] = []
    for line in reversed([line for line in lines if line.strip(' \t,;|"-=#')][-3:]):
        if re.match(r"\W*sep=", line) or any(dialect.unnamed for dialect in dialects_in(line)):
            break
        line = re.sub(r"^\s*[#%]+(?![,;\t])\s*", "", line)
        names = _names_in(line, separator, width)
        if len(names) < width:
            if rows:
                break
            continue
        rows.append(names)
    if len(rows) > 1 and _are_units(rows[0]):
        return [
            f"{name} [{unit.strip('[]()')}]" if unit else name
            for name, unit in zip(rows[1], [*rows[0], *[""] * len(rows[1])])
        ]
    return rows[0] if rows else None


def _names_in(line: str, separator: str | None, width: int) -> list[str]:
    """Split a line of headings, which may be aligned with spaces whatever separates the rows."""
    if separator:
        names = trimmed(cells_of(line, separator))
        if len(names) >= width:
            return names
    padded = re.split(r"\s{2,}|\t", line.strip())
    if '"' not in line and 1 < len(padded) == width:
        return padded
    if separator not in (None, "\t"):
        return []
    if separator and len(line.split()) == width:
        return line.split()
    line = re.sub(r"\s+(?=[\[(])", "", line)  # keep a unit with its name
    if '"' not in line and line.count("]") == width:  # which may then be of several words
        line = re.sub(r"\s*([^\]]+\])", r' "\1"', line)
    names = trimmed(cells_of(line, None))
    if len(names) == width + 1 and is_clock_heading(clock := " ".join(names[:2])):
        return [clock, *names[2:]]
    return names if len(names) == width else []


def _are_units(cells: list[str]) -> bool:
    return len(set(cells)) < len(cells) or all(
        re.fullmatch(r"[\[(].*|.*/.*|[mck]?[ms]|-?", cell) for cell in cells
    )


def _is_numeric_header(first: list[str], second: list[str]) -> bool:
    """Return whether a line holds pandas' column numbers, or times after a label such as ``x``."""
    labels = next((n for n, cell in enumerate(first) if is_number(cell)), len(first))
    cells = first[labels:]
    if len(cells) < 2 or not all(map(is_number, cells)):
        return False
    if cells in ([str(n) for n in range(len(cells))], [str(n + 1) for n in range(len(cells))]):
        return len(cells) > 3 or not all(re.fullmatch(r"-?\d*", cell) for cell in second)
    if not labels or not is_number(second[0]):
        return False
    if any(cell.lower() not in EMPTY for cell in first[:labels]):
        return True
    times = [to_float(cell, "," if "," in cell else ".") for cell in cells]
    return len(times) > 3 and bool((np.diff(np.array(times, float)) > 0).all())

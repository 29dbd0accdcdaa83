"""Text tables as instruments, solvers and spreadsheets save them. They are parsed only here."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..machine import require_memory
from ..snapshots import Array
from ..text import decode

_HEAD_LINES = 300  # a title and a header must end within these
_SAMPLED_LINES = 5
_MEMORY_PER_BYTE = 5
_EMPTY = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "-",
    "--",
    "<na>",
    "1.#qnan",
    "-1.#ind",
    "-nan(ind)",
}
_NUMBER = re.compile(
    r"[-+\u2212]?(?:[.,]?\d[\d.,'\u2019 \u00a0\u202f]*(?:[eEdD][-+\u2212]?\d+)?|inf|infinity)",
    re.IGNORECASE,
)
_FREE_NUMBER = re.compile(r'(?<![^\s,;|"])[-+\u2212]?\.?\d[-+\u2212\d.eEdD]*(?![^\s,;|"])')
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+\s*[a-z\u00b5\u00b0%][a-z/^\d]{0,5}", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # a spreadsheet's #DIV/0! is none
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d{2,4}\b|\d+:\d\d")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    header: list[str] | None
    values: Array  # (rows, columns); NaN in empty cells
    text_columns: frozenset[int] = frozenset()  # dates or labels; NaN in values
    title: str = ""  # the lines above the data


def read_table(path: Path) -> Table:
    size = _MEMORY_PER_BYTE * path.stat().st_size
    require_memory(
        size, f"Reading {path.name}", "Split it into a file for each instant, or save it as .npy."
    )
    text = decode(path.read_bytes())
    lines = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    sample = _data_sample(lines)
    if not sample or "\0" in text[:4096]:
        raise InputError(f"{path.name} holds no table of numbers. Check that it is the right file.")
    separator = _separator(sample)
    width = Counter(len(_trimmed(_cells(line, separator))) for line in sample).most_common(1)[0][0]
    start, header = _find_header(lines, separator, width)
    title = "\n".join(lines[:start])
    if re.search(r"(?:F|DATAPACKING)\s*=\s*(?:FE)?BLOCK", title, re.IGNORECASE):
        raise InputError(
            f"{path.name} is a Tecplot file in BLOCK packing. Export it with POINT packing."
        )
    body = text[len(title) + bool(start) :]
    width = (
        len(header)
        if header
        else max(len(_trimmed(_cells(line, separator))) for line in [lines[start], *sample])
    )
    values = _parse_quickly(body, separator, width)
    text_columns: frozenset[int] = frozenset()
    if values is None:
        values, text_columns = _parse_cell_by_cell(path.name, body, start, separator, width)
    return Table(path.name, header, values, text_columns, title)


def _data_sample(lines: list[str]) -> list[str]:
    """The last few lines of numbers."""
    counted = (
        (line, len(_FREE_NUMBER.findall(line[:400])))
        for line in reversed(lines)
        if not _COMMENT.match(line)
    )
    sample = list(itertools.islice((pair for pair in counted if pair[1]), _SAMPLED_LINES))
    # In a short file the sample reaches up into the title, which has fewer numbers.
    return [line for line, count in sample if 2 * count > max(count for _, count in sample)]


def _separator(sample: list[str]) -> str | None:
    """None stands for runs of white space."""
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


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if '"' in line
        else line.split(separator)
    )
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not _DATE.match(cell)


def _find_header(
    lines: list[str], separator: str | None, width: int
) -> tuple[int, list[str] | None]:
    """The first line of data, and the column names."""
    for start, line in enumerate(lines):
        cells = _cells(line, separator)
        filled = [cell for cell in cells if cell.strip("-")]
        numbers = sum(
            _is_number(cell) or cell.lower() in _EMPTY or bool(_DATE.match(cell)) for cell in filled
        )
        if not filled or 2 * numbers < len(filled) or _COMMENT.match(line):
            continue
        header = _names_above(lines[:start], separator, width)
        has_only_gaps = len(cells) >= width and numbers == len(filled) > 1
        if header or has_only_gaps or 2 * len(filled) > width:
            break
    else:
        return 0, None
    following = next((line for line in lines[start + 1 :] if re.search(r"\d", line)), None)
    first = _trimmed(_cells(lines[start], separator))
    if not header and following and _is_numeric_header(first, _cells(following, separator)):
        return start + 1, first
    return start, header


def _names_above(lines: list[str], separator: str | None, width: int) -> list[str] | None:
    tecplot = re.search(
        r"VARIABLES\s*=(.*?)(?=DATASETAUXDATA|ZONE|\Z)", "\n".join(lines), re.IGNORECASE | re.DOTALL
    )
    if tecplot:
        quoted = re.findall(r'"+([^",;]+?)"+|\'([^\']+)\'', tecplot[1])
        names = [a or b for a, b in quoted if (a or b).strip()] or re.findall(
            r"[^\s,;]+", tecplot[1]
        )
        return names if len(names) >= width else None
    rows: list[list[str]] = []
    for line in reversed([line for line in lines if line.strip(' \t,;|"-=#')][-3:]):
        if re.match(r"\W*(DaVis|sep=)", line):
            break
        line = re.sub(r"^\s*[#%]+(?![,;\t])\s*", "", line)
        if separator is None:  # keep a unit with its name
            line = re.sub(r"\s+(?=[\[(])", "", line)
        cells = _cells(line, separator)
        names = (
            _trimmed(cells[:width]) + _trimmed(cells[width:])
            if not any(cells[width:])
            else _trimmed(cells)
        )
        if len(names) < width and len(line.split()) == width and separator == "\t":
            names = line.split()
        if len(names) < width or (separator is None and len(names) > width):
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


def _are_units(cells: list[str]) -> bool:
    return len(set(cells)) < len(cells) or all(
        re.fullmatch(r"[\[(].*|.*/.*|[mck]?[ms]|-?", cell) for cell in cells
    )


def _is_numeric_header(first: list[str], second: list[str]) -> bool:
    """Column numbers as pandas writes them, or times after a label such as ``x``."""
    labels = next((n for n, cell in enumerate(first) if _is_number(cell)), len(first))
    cells = first[labels:]
    if len(cells) < 2 or not all(map(_is_number, cells)):
        return False
    if cells in ([str(n) for n in range(len(cells))], [str(n + 1) for n in range(len(cells))]):
        return len(cells) > 3 or not all(re.fullmatch(r"-?\d*", cell) for cell in second)
    if not labels or not _is_number(second[0]):
        return False
    if any(cell.lower() not in _EMPTY for cell in first[:labels]):
        return True
    times = [_to_float(cell, "," if "," in cell else ".") for cell in cells]
    return len(times) > 3 and bool((np.diff(np.array(times, float)) > 0).all())


def _parse_quickly(body: str, separator: str | None, width: int) -> Array | None:
    """A plain rectangle of numbers; None for anything that needs a closer look."""
    import pandas

    commas = separator != "," and "," in body
    if commas and "." in body:
        return None
    try:
        frame = pandas.read_csv(
            io.BytesIO(body.encode()),
            sep=separator or r"\s+",
            decimal="," if commas else ".",
            header=None,
            skipinitialspace=True,
            low_memory=False,
        )
        values = frame.to_numpy(float)
    except (ValueError, TypeError):
        return None
    empty = np.isnan(values)
    if values.shape[1] < width or not empty[:, width:].all():
        return None
    if empty[:, width - 1].any():  # pandas pads a short row, and keeps a row of bare separators
        cells = len(body.split()) if separator is None else body.count(separator) + len(values)
        if cells != values.size or empty.all(axis=1).any():
            return None
    return values[:, :width]


def _to_float(cell: str, decimal: str) -> float | None:
    if cell.lower() in _EMPTY:
        return np.nan
    if not _is_number(cell):
        return None
    cell = (
        re.sub("['\u2019 \u00a0\u202f](?=\\d{3})", "", cell)
        .replace("\u2212", "-")
        .lower()
        .replace("d", "e")
    )
    grouping = "," if decimal == "." else "."
    if grouping in cell:
        if not _GROUPED[decimal].fullmatch(cell):
            return None
        cell = cell.replace(grouping, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _decimal_mark(name: str, rows: dict[int, list[str]], separator: str | None) -> str:
    """The mark that some number can only mean as its decimal point."""
    doubtful = None
    for line, cells in rows.items():
        for cell in cells:
            marks = [mark for mark in re.findall("[.,]", cell) if _is_number(cell)]
            if marks and not _GROUPED["." if marks[-1] == "," else ","].fullmatch(
                cell.replace("\u2212", "-")
            ):
                return marks[-1]
            if "," in marks:
                doubtful = doubtful or (line, cell)
    has_points = any("." in cell and _is_number(cell) for cells in rows.values() for cell in cells)
    if doubtful and (has_points or separator == ","):
        raise InputError(
            f"{name}, line {doubtful[0]}: the comma in '{doubtful[1]}' may mark decimals or "
            "thousands. Save the table without thousands separators."
        )
    return "," if doubtful else "."


def _parse_cell_by_cell(
    name: str, body: str, start: int, separator: str | None, width: int
) -> tuple[Array, frozenset[int]]:
    rows = {
        number: cells
        for number, line in enumerate(body.split("\n"), start + 1)
        if not _COMMENT.match(line) and any(cells := _cells(line, separator))
    }
    for number in reversed(list(rows)):  # a closing remark is no row
        if any(_is_number(cell) or (cell and cell.lower() in _EMPTY) for cell in rows[number]):
            break
        del rows[number]
    if not rows:
        raise InputError(f"{name} holds no rows of numbers. Check that it is the right file.")
    decimal = _decimal_mark(name, rows, separator)
    values = np.empty((len(rows), width))
    words: dict[int, tuple[int, str]] = {}
    for row, (number, cells) in zip(values, rows.items()):
        if len(cells) < width or any(cells[width:]):
            cause = (
                "The file may be cut off." if number == max(rows) else "Mend or remove that line."
            )
            raise InputError(
                f"{name}, line {number}: {len(_trimmed(cells))} values where the table has {width} "
                f"columns. {cause}"
            )
        for column, cell in enumerate(cells[:width]):
            value = _to_float(cell, decimal)
            if value is None:
                words.setdefault(column, (number, cell))
            row[column] = np.nan if value is None else value
    for column, (number, cell) in words.items():
        if _WITH_UNIT.fullmatch(cell) or not np.isnan(values[:, column]).all():
            raise InputError(
                f"{name}, line {number}: '{cell[:40]}' is not a number. "
                "Mend it, or leave the cell empty."
            )
    return values, frozenset(words)

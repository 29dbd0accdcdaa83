"""Split a line of a text table into cells, and read a cell as a number."""

from __future__ import annotations

import csv
import re

import numpy as np

EMPTY = {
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
# Accounting formats write (0.3) or 0.3-.
ODD_NEGATIVE = re.compile(r"\( ?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)? ?\)|[.,]?\d[\d.,]* ?[-\u2212]")
COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # a spreadsheet's #DIV/0! is none
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    rf"\d+[-/.]\d+[-/.](?:\d\d){{1,2}}(?!\d)|\d+:\d\d"
    rf"|\d+[- ]{_MONTH}[- ,]+\d|{_MONTH} \d+,? \d{{4}}",
    re.IGNORECASE,
)
TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|mean|average|std)\W*", re.IGNORECASE)
GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


def cells_of(line: str, separator: str | None) -> list[str]:
    """Split a line at the separator, or at white space if that is None, respecting quotes."""
    if separator is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if '"' in line
        else line.split(separator)
    )
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Remove the empty cells at the end of the list, in place, and return it."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not DATE.match(cell)


def to_float(cell: str, decimal: str) -> float | None:
    """Return a cell's number, NaN if the cell is empty, or None if it holds no number."""
    if cell.lower() in EMPTY:
        return np.nan
    if not is_number(cell):
        return None
    cell = (
        re.sub("['\u2019 \u00a0\u202f](?=\\d{3})", "", cell)
        .replace("\u2212", "-")
        .lower()
        .replace("d", "e")
    )
    grouping = "," if decimal == "." else "."
    if grouping in cell:
        if not GROUPED[decimal].fullmatch(cell):
            return None
        cell = cell.replace(grouping, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None

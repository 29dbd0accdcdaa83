"""Parse text tables as instruments, solvers and spreadsheets save them; no other module does."""

from __future__ import annotations

import io
import itertools
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...machine import require_memory
from ...snapshots import Array
from ...text import decode, wide_encoding
from .cells import (
    COMMENT,
    DATE,
    EMPTY,
    GROUPED,
    ODD_NEGATIVE,
    TOTAL,
    cells_of,
    is_number,
    to_float,
    trimmed,
)
from .dialects import dialects_in
from .ending import check_last_number
from .head import data_sample, find_header, find_separator
from .parsed import Table
from .programs.tecplot import read_tecplot
from .programs.tecplot_records import is_tecplot

__all__ = ["Table", "read_table"]

_HEAD_LINES = 300  # a title and a header must end within these
_ROWS = re.compile(r"(?:\n[ \t]*[-+.\d].*){3}")  # one line that starts so may be a title's date
_REMARK_LINES = 50
_MEMORY_PER_BYTE = 5
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+\s*[a-z\u00b5\u00b0%][a-z/^\d]{0,5}", re.IGNORECASE)


def read_table(path: Path) -> Table:
    """Parse a text file as a table, applying the dialect of the program that wrote it."""
    size = _MEMORY_PER_BYTE * path.stat().st_size
    require_memory(
        size, f"Reading {path.name}", "Split it into a file for each instant, or save it as .npy."
    )
    name, content = path.name, _content_of(path)
    text, *rows = _ROWS.split(decode(b"".join(_head_of(content))), maxsplit=1)
    for dialect in dialects_in(text):
        if dialect.refusal:
            raise InputError(f"{name} {dialect.refusal}")
        if dialect.prepare:
            content = dialect.prepare(name, content)
    read = next((dialect.read for dialect in dialects_in(text) if dialect.read), None)
    as_plain = partial(_plain_table, name, content)
    try:
        if is_tecplot(text):
            table = read_tecplot(path, content, text, as_plain)
        else:
            table = read(name, content, _plain_table) if read else as_plain()
    except InputError:
        if not rows and _starts_too_late(content):
            raise InputError(
                f"{name} has no table within its first {_HEAD_LINES} lines, which is the limit "
                "for a title and a header. Delete some of the lines above the numbers."
            ) from None
        raise
    check_last_number(name, content)
    # The largest float marks a gap, and overflows once it is rounded to fewer digits.
    infinite = np.isinf(table.values)
    if infinite.any() and not re.search(rb"(?i)(?<![a-z_])inf(?:inity)?\b", content):
        table = replace(table, values=np.where(infinite, np.nan, table.values))
    for dialect in dialects_in(table.title):
        if dialect.finish:
            table = dialect.finish(table)
    return table


def _plain_table(name: str, content: bytes) -> Table:
    """Parse a table that has a row in each line."""
    head = _head_of(content)
    text = decode(b"".join(head))
    lines = text.split("\n")
    sample = data_sample(lines)
    if not sample or "\0" in text[:4096]:
        raise InputError(f"{name} holds no table of numbers. Check that it is the right file.")
    separator = find_separator(sample)
    width = Counter(len(trimmed(cells_of(line, separator))) for line in sample).most_common(1)[0][0]
    start, header = find_header(lines, separator, width)
    title = "\n".join(lines[:start])
    offset = sum(map(len, head[:start]))
    width = (
        len(header)
        if header
        else max(len(trimmed(cells_of(line, separator))) for line in [lines[start], *sample])
    )
    values = _parse_quickly(content, offset, separator, width)
    texts: dict[int, list[str]] = {}
    if values is None:
        body = decode(content[offset:])
        values, texts = _parse_cell_by_cell(name, body, start, separator, width)
    dates = {n: np.array(cells) for n, cells in texts.items() if all(map(DATE.match, cells))}
    return Table(name, header, values, frozenset(texts), title, dates, texts)


def _starts_too_late(content: bytes) -> bool:
    """Return whether rows of numbers follow the lines in which a table is looked for."""
    later_rows = _ROWS.search(decode(content))
    return (
        later_rows is not None and later_rows.string.count("\n", 0, later_rows.end()) >= _HEAD_LINES
    )


def _head_of(content: bytes) -> list[bytes]:
    return list(itertools.islice(io.BytesIO(content), _HEAD_LINES))


def _content_of(path: Path) -> bytes:
    """Return the file's bytes, since decoding them all would cost a third as much as parsing."""
    content = path.read_bytes()
    if wide_encoding(content) or re.search(rb"\r(?!\n)", b"".join(_head_of(content))):
        content = decode(content).encode()
    return _with_remarks_on_one_line(content)


def _with_remarks_on_one_line(content: bytes) -> bytes:
    """Put each quoted cell that holds line breaks on one line.

    Empty lines take the place of the breaks, to keep the numbering.
    """
    end = content.rfind(b'"') + 1
    lines = content[:end].split(b"\n")
    odd = [n for n, line in enumerate(lines) if line.count(b'"') % 2]
    joined = -1
    for first, last in zip(odd, odd[1:]):
        # An inch sign opens no cell, and a ditto mark has nothing after it.
        opens = re.search(rb'(?:^|[,;\t|]) *"(?:[^",;\t\r]|"")(?:[^"]|"")*$', lines[first])
        closes = re.match(rb'(?:[^"]|"")*" *(?:[,;\t|\r]|$)', lines[last])
        if first > joined and last - first < _REMARK_LINES and opens and closes:
            whole = b" ".join(line.rstrip(b"\r") for line in lines[first : last + 1])
            lines[first : last + 1] = [*[b""] * (last - first), whole]
            joined = last
    return content if joined < 0 else b"\n".join(lines) + content[end:]


def _parse_quickly(content: bytes, offset: int, separator: str | None, width: int) -> Array | None:
    """Parse a plain rectangle of numbers; return None for anything that needs a closer look."""
    import pandas

    def has(mark: bytes) -> bool:
        return content.find(mark, offset) >= 0

    commas = separator != "," and has(b",")
    if commas and has(b"."):
        return None
    stream = io.BytesIO(content)
    stream.seek(offset)
    try:
        frame = pandas.read_csv(
            stream,
            sep=separator or r"\s+",
            decimal="," if commas else ".",
            header=None,
            skipinitialspace=bool(separator) and has(b" "),  # it slows the parser by a quarter
            low_memory=False,
        )
        values = frame.to_numpy(float)
    except (ValueError, TypeError):
        return None
    empty = np.isnan(values)
    if values.shape[1] < width or not empty[:, width:].all():
        return None
    if empty[:, width - 1].any():  # pandas pads a short row, and keeps a row of bare separators
        body = content[offset:]
        cells = body.count(separator.encode()) + len(values) if separator else len(body.split())
        if cells != values.size or empty.all(axis=1).any():
            return None
    return values[:, :width]


def _decimal_mark(name: str, rows: dict[int, list[str]], separator: str | None) -> str:
    """Return the mark that some number can only mean as its decimal point."""
    doubtful = None
    for line, cells in rows.items():
        for cell in cells:
            marks = [mark for mark in re.findall("[.,]", cell) if is_number(cell)]
            if marks and not GROUPED["." if marks[-1] == "," else ","].fullmatch(
                cell.replace("\u2212", "-")
            ):
                return marks[-1]
            if "," in marks:
                doubtful = doubtful or (line, cell)
    has_points = any("." in cell and is_number(cell) for cells in rows.values() for cell in cells)
    if doubtful and (has_points or separator == ","):
        raise InputError(
            f"{name}, line {doubtful[0]}: the comma in '{doubtful[1]}' may mark decimals or "
            "thousands. Save the table without thousands separators."
        )
    return "," if doubtful else "."


def _parse_cell_by_cell(
    name: str, body: str, start: int, separator: str | None, width: int
) -> tuple[Array, dict[int, list[str]]]:
    """Return the numbers, and the cells of each column of text."""
    rows = {
        number: cells
        for number, line in enumerate(body.split("\n"), start + 1)
        if not COMMENT.match(line) and any(cells := cells_of(line, separator))
    }
    for number in reversed(list(rows)):  # a closing remark or total is no row
        cells = rows[number]
        has_values = any(
            is_number(cell) or ODD_NEGATIVE.fullmatch(cell) or (cell and cell.lower() in EMPTY)
            for cell in cells
        )
        if has_values and not TOTAL.fullmatch(cells[0]):
            break
        del rows[number]
    if not rows:
        raise InputError(f"{name} holds no rows of numbers. Check that it is the right file.")
    decimal = _decimal_mark(name, rows, separator)
    values = np.empty((len(rows), width))
    words: dict[int, tuple[int, str]] = {}
    for row, (number, cells) in zip(values, rows.items()):
        if len(cells) < width or any(cells[width:]):
            cause = "Mend or remove that line."
            if 2 * sum(len(line_cells) == len(cells) for line_cells in rows.values()) > len(rows):
                cause = "Most lines are like it: check that the header names each column once."
            elif number == max(rows):
                cause = "The file may be cut off."
            raise InputError(
                f"{name}, line {number}: {len(trimmed(cells))} values where the table has {width} "
                f"columns. {cause}"
            )
        for column, cell in enumerate(cells[:width]):
            value = to_float(cell, decimal)
            if value is None:
                words.setdefault(column, (number, cell))
            row[column] = np.nan if value is None else value
    texts = {column: [cells[column] for cells in rows.values()] for column in words}
    for column, (number, cell) in words.items():
        if ODD_NEGATIVE.fullmatch(cell) and (column or re.search("[.,]", cell)):
            raise InputError(
                f"{name}, line {number}: '{cell[:40]}' is not a number. Write negative numbers "
                "with a minus sign in front."
            )
        if (
            all(map(_WITH_UNIT.fullmatch, filter(None, texts[column])))
            or not np.isnan(values[:, column]).all()
        ):
            raise InputError(
                f"{name}, line {number}: '{cell[:40]}' is not a number. "
                "Mend it, or leave the cell empty."
            )
    return values, texts

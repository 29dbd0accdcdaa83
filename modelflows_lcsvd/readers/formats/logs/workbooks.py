"""Read Excel workbooks. Each sheet is parsed as its CSV would be, under the same rules."""

from __future__ import annotations

import csv
import datetime
import io
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....errors import InputError
from ....machine import import_extra, require_memory
from ...contents import Contents
from ...tables.table import Table, read_table
from .sheets import Sheets, sheet_contents

OLD_MARK = b"\xd0\xcf\x11\xe0"
_MEMORY_PER_BYTE = 20
_Rows = list[list[Any]]


def read_workbook(path: Path, instant: bool) -> Contents:
    return sheet_contents(read_sheets(path), "Excel workbook", instant)


def read_sheets(path: Path) -> Sheets:
    """Read each visible sheet that holds numbers as a table."""
    size = _MEMORY_PER_BYTE * path.stat().st_size
    require_memory(size, f"Reading {path.name}", "Save the sheet as CSV.")
    content = path.read_bytes()
    if content.startswith(OLD_MARK) and "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(f"{path.name} is protected by a password. Save a copy without one.")
    cells = _old_cells(content) if content.startswith(OLD_MARK) else _cells(content, path.name)
    sheets = Sheets(path.name, {})
    for title, rows in cells.items():
        if any(_text(cell).lstrip("+-")[:1].isdigit() for row in rows for cell in row):
            name = path.name if len(cells) == 1 else f"{path.name} (sheet {title})"
            try:
                sheets.tables[title] = _table(rows, name)
            except InputError as error:
                sheets.faults[title] = str(error)
    return sheets


def _cells(content: bytes, name: str) -> dict[str, _Rows]:
    openpyxl = import_extra("openpyxl", "lab", "Reading Excel workbooks")

    def load(results: bool) -> dict[str, _Rows]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(style|extension|header or footer|Print area)")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in shown:
                sheet.reset_dimensions()  # some programs record a wrong size
            return {sheet.title: [list(row) for row in sheet.values] for sheet in shown}

    cells = load(True)
    if any(None in row for rows in cells.values() for row in rows):
        for title, rows in load(False).items():
            results = [
                result
                for pair in zip(rows, cells[title])
                for typed, result in zip(*pair)
                if isinstance(typed, str) and typed.startswith("=")
            ]
            if results and all(result is None for result in results):
                raise InputError(
                    f"The formulas in sheet {title} of {name} have no saved results. "
                    "Open the workbook in Excel, and save it."
                )
    return cells


def _old_cells(content: bytes) -> dict[str, _Rows]:
    xlrd = import_extra("xlrd", "lab", "Reading .xls workbooks")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    return {
        sheet.name: [[value(cell) for cell in row] for row in sheet.get_rows()]
        for sheet in book.sheets()
        if not sheet.visibility
    }


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, (bool, float)):
        return repr(float(cell)).removesuffix(".0")
    return "" if cell is None else " ".join(str(cell).split())


def _table(rows: _Rows, name: str) -> Table:
    texts = [list(map(_text, row)) for row in rows]
    used = sorted({number for row in texts for number, cell in enumerate(row) if cell})
    ending = ";\n" if len(used) == 1 else "\n"  # keeps a lone heading of several words whole
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "sheet.csv")
        with open(copy, "w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=";", lineterminator=ending).writerows(
                [row[number] if number < len(row) else "" for number in used] for row in texts
            )
        try:
            table = read_table(copy)
        except InputError as error:
            message = str(error).replace(f"{copy.name}, line", f"{copy.name}, row")
            raise InputError(message.replace(copy.name, name)) from None
    numbers = tuple(number + 1 for number in used[: table.values.shape[1]])
    return replace(table, name=name, file_columns=numbers)

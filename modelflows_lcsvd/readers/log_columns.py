"""Read a file or an object, and keep the columns that the user chose as its points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from .contents import Contents, Variable
from .formats.arrays.objects import frame_table, read_object
from .formats.detection import format_of, named_faults, read_file
from .formats.logs.sheets import Sheets, chosen_sheet_contents
from .tables.columns import chosen_contents
from .tables.doubts import Doubtful
from .tables.table import Table


@dataclass(eq=False)
class _ChosenByVariables(Contents):
    """These contents are the columns that the option variables has named."""

    asked: Sequence[str] = ()

    def choose(self, names: Sequence[str] | None) -> list[Variable]:
        return super().choose(None if list(names or ()) == list(self.asked) else names)


def read_choosing(
    columns: Sequence[str] | None, names: Sequence[str] | None, data: Any, instant: bool = False
) -> Contents:
    """Read the data's ``columns``, or those that ``names`` gives in place of variables."""
    if columns:
        return _read_columns(data, columns)
    contents = read_file(data, instant) if isinstance(data, Path) else read_object(data)
    if names and _may_be_log(contents) and not any(map(contents.has, names)):
        return _ChosenByVariables(**vars(_read_columns(data, names)), asked=names)
    return contents


def _may_be_log(contents: Contents) -> bool:
    return not isinstance(contents, Doubtful) and any(
        any(variable.headings) and variable.axes in (None, "tp")
        for variable in contents.variables.values()
    )


def _read_columns(data: Any, wanted: Sequence[str]) -> Contents:
    name = data.name if isinstance(data, Path) else "the data"
    with named_faults(name):
        if isinstance(data, Path):
            read_raw = format_of(data).read_raw
            data = read_raw(data) if read_raw else None
        if isinstance(data, Sheets):
            contents = chosen_sheet_contents(data, wanted)
        elif table := data if isinstance(data, Table) else frame_table(data, name):
            contents = chosen_contents(table, wanted)
        else:
            raise InputError(
                f"The option columns chooses among the columns of a log, but {name} has none. "
                "Leave it out, and choose arrays with variables."
            )
    contents.kind = "table"
    return contents

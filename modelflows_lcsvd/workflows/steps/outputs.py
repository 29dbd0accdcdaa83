"""A run leaves a record, and its workflow's outputs turn that into a summary and a folder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Generic, NamedTuple, TypeVar

from ...options import Settings
from ...results.figures.panels import Figure
from ...results.report.player import Player
from ...results.report.story import Story, Summary
from ...results.tables import NamedColumns
from ...snapshots import Layout
from .request import RunRequest


@dataclass(frozen=True, eq=False)
class RunRecord:
    """Every run records these. Users never get the record, or any array of it."""

    request: RunRequest
    layout: Layout
    warnings: tuple[str, ...]
    notes: tuple[str, ...]  # how the data was read
    tolerance_met: bool | None


Record = TypeVar("Record", bound=RunRecord)


class Pictures(NamedTuple):
    figures: Sequence[Figure]
    player: Player | None = None


@dataclass(frozen=True)
class Outputs(Generic[Record]):
    """These functions say what a workflow saves. They may be called in any order."""

    folder_name: Callable[[Record], str]
    size: Callable[[Record, Settings], int]  # of the folder, in bytes
    findings: Callable[[Record], dict[str, Any]]  # its keys of summary.json
    write: Callable[[Record, Path, Settings], None]  # its arrays and CSV files
    pictures: Callable[[Record, bool], Pictures]  # with the player, or without
    tables: Callable[[Record], dict[str, NamedColumns]]  # by the report's section
    story: Callable[[Summary], Story]
    is_lean: bool = False  # without figures, it saves no report either

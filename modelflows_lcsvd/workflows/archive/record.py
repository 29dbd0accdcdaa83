"""What making or unpacking an archive leaves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...snapshots.archive import Archive
from ...snapshots.description import Snapshots
from ..steps.outputs import RunRecord
from .errors import ArchiveErrors


@dataclass(frozen=True, eq=False)
class ArchiveRecord(RunRecord):
    archive: Archive
    figures: dict[str, Any]  # of the summary


@dataclass(frozen=True, eq=False)
class NewArchiveRecord(ArchiveRecord):
    errors: ArchiveErrors
    source: Snapshots
    workspace: Any  # the temporary folder of the archive's file, which ends with the record

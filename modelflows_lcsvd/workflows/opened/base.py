"""What every result that was opened from a folder shares."""

from __future__ import annotations

from copy import deepcopy
from pathlib import Path
from typing import Any

from ...snapshots import Layout
from ..steps.result import BaseResult
from .folder import SavedFolder


class Opened(BaseResult[Any]):
    """It stands before a workflow's result type, and answers from the folder's files."""

    def __init__(self, saved: SavedFolder, outputs: Any = None) -> None:
        self._saved = self._record = saved
        self._outputs, self.folder, self.warnings = outputs, saved.path, saved.warnings
        self.tolerance_met = saved.summary.get("tolerance_met")
        self._read()

    def _read(self) -> None:
        """Set the attributes that are small."""

    @property
    def summary(self) -> dict[str, Any]:
        return deepcopy(self._saved.summary)

    @property
    def _layout(self) -> Layout:
        return self._saved.layout

    def _repr_html_(self) -> None:
        return None

    def save(self, folder: Any = None, **options: Any) -> Path:
        raise self._saved.lacking("Saving again")

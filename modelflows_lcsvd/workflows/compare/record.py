"""A comparison leaves this record."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..steps.outputs import RunRecord


@dataclass(frozen=True, eq=False)
class ComparisonRecord(RunRecord):
    rows: list[dict[str, Any]]  # one for each method and sensor count
    full_svd: str  # what it cost, or that it was skipped

    def columns(self) -> dict[str, list[Any]]:
        return {key: [row[key] for row in self.rows] for key in self.rows[0]}

"""compare returns this result."""

from __future__ import annotations

from ..steps.outputs import Outputs
from ..steps.result import BaseResult
from .record import ComparisonRecord


class Comparison(BaseResult[ComparisonRecord]):
    """The attribute ``table`` holds the columns of comparison.csv."""

    def __init__(self, record: ComparisonRecord, outputs: Outputs[ComparisonRecord]) -> None:
        super().__init__(record, outputs)
        self.table = record.columns()

"""compare returns this result."""

from __future__ import annotations

from ..steps.outputs import Outputs
from ..steps.result import BaseResult
from .record import ComparisonRecord


class Comparison(BaseResult[ComparisonRecord]):
    """Times, memory and errors of the methods. ``table`` has the columns of comparison.csv."""

    def __init__(self, record: ComparisonRecord, outputs: Outputs[ComparisonRecord]) -> None:
        super().__init__(record, outputs)
        self.table = record.columns()

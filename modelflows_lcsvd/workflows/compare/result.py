"""compare returns this result."""

from __future__ import annotations

from typing import Any

from ...results.labelled import as_dataset, table_arrays
from ..steps.outputs import Outputs
from ..steps.result import BaseResult
from .record import ComparisonRecord


class Comparison(BaseResult[ComparisonRecord]):
    """Times, memory and errors of the methods. ``table`` has the columns of comparison.csv."""

    def __init__(self, record: ComparisonRecord, outputs: Outputs[ComparisonRecord]) -> None:
        super().__init__(record, outputs)
        self.table = record.columns()

    def to_xarray(self) -> Any:
        """Return the table as an ``xarray.Dataset``, along the dimension ``run``."""
        return as_dataset(None, table_arrays(self._fresh().table, "run"), self.summary)

"""sensor_count returns this result."""

from __future__ import annotations

from copy import deepcopy
from functools import cached_property
from typing import Any

from ...results.labelled import Labelled, table_arrays
from ..plans.result import Result
from ..steps.outputs import Outputs
from .record import StudyRecord


class CountResult(Result):
    """The OS-lcSVD result for the recommended count, with the study behind it.

    Attributes
    ----------
    recommended_sensors : int
    elbow_sensors : int or None
        Count at which the curve of the error bends.
    suggested_tolerance_percent : float
        Error at the recommended count, rounded up.
    """

    _record: StudyRecord

    def __init__(self, record: StudyRecord, outputs: Outputs[StudyRecord]) -> None:
        super().__init__(record, outputs)
        self.recommended_sensors = record.recommended_sensors
        self.elbow_sensors = record.elbow_sensors
        self.suggested_tolerance_percent = record.suggested_tolerance_percent

    @cached_property
    def table(self) -> dict[str, list[Any]]:
        """Columns of sensor_count.csv."""
        return deepcopy(self._record.table)

    def _labelled(self) -> dict[str, Labelled]:
        study = table_arrays(self.table, "count")
        return {**super()._labelled(), **{f"count_{name}": study[name] for name in study}}

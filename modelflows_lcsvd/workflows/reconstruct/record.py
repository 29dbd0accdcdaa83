"""A reconstruction leaves this record: the model, the readings as used, and the estimate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ...algorithms.estimation.fitting import Weights
from ...algorithms.estimation.sensor_model import SensorModel
from ...snapshots import Array, LowRank
from ..steps.outputs import RunRecord


class UsedReadings(NamedTuple):
    values: Array  # (readings, instants)
    times: Array | None
    rate: int  # readings for each time step of the plan
    noise: Array
    noise_origin: str
    history: str


@dataclass(frozen=True, eq=False)
class FieldRecord(RunRecord):
    model: SensorModel
    weights: Weights
    used: UsedReadings

    @cached_property
    def field(self) -> LowRank:
        return self.model.field(self.weights.values)

    @cached_property
    def error_by_row(self) -> Array:
        """Return the error's expected standard deviation, as (rows,)."""
        used = self.used
        return self.model.expected_error(used.values, used.noise, self.weights, used.rate)

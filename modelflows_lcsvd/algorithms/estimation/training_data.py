"""What the sensor models of one data set share, and how each is fitted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...snapshots import Array, Snapshots
from ..decomposition.weighting import Weighting
from .fitting import EstimatorPair
from .history.record import reduce_to_record
from .sample import RowSample
from .validation import train

# Of the basis, with what history adds: more helps in turbulence, and enlarges the model.
_RANK, _RANK_IF_PLANNED = 96, 160


@dataclass(frozen=True, eq=False)
class TrainingData:
    data: Snapshots
    weighting: Weighting
    rows: RowSample
    noise: Array  # (measured variables,)
    noise_is_declared: bool
    history: str

    @cached_property
    def sample(self) -> Array:
        return self.rows.read(self.data)

    def fit(
        self, readings: Array, sample: Array, starts: Array, with_record: bool
    ) -> tuple[EstimatorPair, Array, bool]:
        """The estimators; their basis's temporal vectors; whether those are orthonormal."""
        sample, record = self.weighting.weighted(sample, self.rows.rows), None
        static, temporal, is_plain = train(
            readings, sample, self.weighting.at_sensors.scales, self.noise * self.noise_is_declared
        )
        if with_record:
            rank = _RANK if self.history == "none" else _RANK_IF_PLANNED
            record, extra = reduce_to_record(readings, sample, temporal, starts, rank, not is_plain)
            temporal = np.hstack([temporal, extra])
        return EstimatorPair(static, record), temporal, is_plain

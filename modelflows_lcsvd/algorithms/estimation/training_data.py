"""The sensor models of one data set share these, and are each fitted in the same way."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Snapshots
from ..decomposition.weighting import Weighting
from .inference import Method
from .record import TrainingRecord, reduce_to_record
from .sample import RowSample
from .static import StaticEstimator
from .static_fit import fit_static

_RANK = 96  # of the basis with what filters add: more helps in turbulence, and enlarges the model


def basis_size(readings: int, method: Method) -> int:
    """Return the most vectors in a model's bases. A plan that asks for a filter gets more."""
    return max(_RANK if method.is_static else 5 * _RANK // 3, readings + _RANK // 4)


class Fit(NamedTuple):
    static: StaticEstimator
    record: TrainingRecord | None
    temporal: Array  # (instants, rank): the spatial bases are V @ temporal
    is_plain: bool  # those vectors are orthonormal


@dataclass(frozen=True, eq=False)
class TrainingData:
    data: Snapshots
    weighting: Weighting
    rows: RowSample
    noise: Array  # (measured variables,)
    noise_is_declared: bool
    method: Method
    log: None = None

    @cached_property
    def sample(self) -> Array:
        return self.rows.read(self.data)

    def fit(self, readings: Array, sample: Array, starts: Array, with_record: bool) -> Fit:
        sample, record = self.weighting.weighted(sample, self.rows.rows), None
        static, temporal, is_plain = fit_static(
            readings, sample, self.weighting.at_sensors.scales, self.noise * self.noise_is_declared
        )
        if with_record:
            more = basis_size(temporal.shape[1], self.method) - temporal.shape[1]
            record, extra = reduce_to_record(readings, sample, temporal, starts, more, not is_plain)
            temporal = np.hstack([temporal, extra])
        return Fit(static, record, temporal, is_plain)

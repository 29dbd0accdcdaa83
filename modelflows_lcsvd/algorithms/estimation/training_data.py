"""The sensor models of one data set share these, and are each fitted in the same way."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Snapshots
from ..decomposition.weighting import Weighting
from ..factors import centred
from ..sensors import Sensors
from .inference import Method
from .logged import FieldLog
from .record import MOST_INSTANTS, TrainingRecord, reduce_to_record, standard_units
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
    log: FieldLog | None = None

    @cached_property
    def sample(self) -> Array:
        return self.rows.read(self.data)

    def noise_at(self, points: Array) -> Array:
        """Return the noise to add to those sensors' readings. A log's channels each have one."""
        return self.noise if self.log is None else self.noise[points]

    def fit(
        self, sensors: Sensors, sample: Array, known: Array, starts: Array, with_record: bool
    ) -> Fit:
        """Fit to the ``known`` instants, to which the readings and the sample are cut already."""
        sample, record = self.weighting.weighted(sample, self.rows.rows), None
        readings, scales = sensors.readings, self.weighting.at_sensors.scales
        if self.log is not None:  # each channel is a variable of its own
            readings = readings.swapaxes(0, 1)
            scales = standard_units(readings[:, 0].var(axis=1), len(readings))
        noise = self.noise_at(sensors.points) * self.noise_is_declared
        summed, spanned = self.data.summed, None
        series = centred(readings.reshape(-1, len(known))).T
        if summed is not None and known[-1] < len(known) and summed.spans(series):
            spanned = summed.projected(centred(sample).T).T
        static, temporal, is_plain = fit_static(readings, sample, scales, noise, spanned)
        if with_record:
            more = basis_size(temporal.shape[1], self.method) - temporal.shape[1]
            record, extra = reduce_to_record(
                readings, sample, temporal, starts, more, not is_plain, spanned
            )
            temporal = np.hstack([temporal, extra])
        if record is not None and self.log is not None:
            windows = self.log.windows[known[-MOST_INSTANTS:]][..., sensors.points]
            record = replace(
                record, windows=(windows - static.reading_mean) / record.scale, drifts=False
            )
        return Fit(static, record, temporal, is_plain)

"""A reconstruction leaves this record: the model, the readings as used, and the estimate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...algorithms.decomposition.spectra import CoefficientSpectra
from ...algorithms.estimation.choice import Method
from ...algorithms.estimation.inference import Estimate
from ...algorithms.estimation.quantities import QuantityEstimate
from ...algorithms.estimation.sensor_model import ExpectedError, SensorModel
from ...algorithms.factors import leading_rows
from ...snapshots import Array, Layout, LowRank
from ..steps.outputs import RunRecord


def by_quantity(
    model: SensorModel, estimate: QuantityEstimate | None
) -> dict[str, tuple[Array, Array]]:
    if model.quantities is None or estimate is None:
        return {}
    return dict(zip(model.quantities.names, zip(estimate.values.T, np.sqrt(estimate.variances).T)))


class UsedReadings(NamedTuple):
    values: Array  # (readings, instants)
    times: Array | None
    rate: int  # readings for each time step of the plan
    noise: Array
    noise_origin: str
    method: Method


@dataclass(frozen=True, eq=False)
class FieldRecord(RunRecord):
    model: SensorModel
    estimate: Estimate
    used: UsedReadings
    error: ExpectedError
    source: Any  # the plan's folder, or its data

    @cached_property
    def field(self) -> LowRank:
        return self.model.field(self.estimate.weights)

    @cached_property
    def times(self) -> Array | None:
        """Return the times of the estimates, which may lie ahead of the readings'."""
        times, ahead = self.used.times, self.request.settings["ahead"]
        if times is None or not ahead:
            return times
        step = np.diff(times).mean() if len(times) > 1 else self.model.filtering.time_step or np.nan
        return times + ahead * step

    @cached_property
    def field_layout(self) -> Layout:
        return self.layout.with_length(len(self.field.temporal), self.times)

    @cached_property
    def quantities(self) -> dict[str, tuple[Array, Array]]:
        """Return each one's values and their standard deviations."""
        return by_quantity(self.model, self.estimate.quantities)

    @cached_property
    def error_by_row(self) -> Array:
        """Return the error's expected standard deviation, as (rows,)."""
        return np.sqrt(self.error.by_row)

    @cached_property
    def percent_by_instant(self) -> Array:
        """Return the expected RRMSE of each instant, over the size of a training snapshot."""
        return 100 * np.sqrt(self.error.by_instant / (self.model.energy or 1))

    @cached_property
    def frequency(self) -> float | None:
        """Return the frequency of the strongest motion of the readings, if it is distinct."""
        readings = self.estimate.readings.T[~np.isnan(self.estimate.readings).all(axis=0)]
        if not len(readings):
            return None
        deviations = np.nan_to_num(readings - np.nanmean(readings, axis=1, keepdims=True))
        series = leading_rows(deviations, 1)[0]
        if not series.any():
            return None
        clock = Layout((1, len(series)), "pt", "pt", ("series",), times=self.used.times)
        spectra = CoefficientSpectra(series[:, None] / np.linalg.norm(series), clock)
        return float(spectra.frequencies[0]) if spectra.is_distinct[0] else None

"""The sensor model: an estimator with the spatial basis that it weights, and its honest error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...snapshots import Array, Layout, LowRank
from .estimator import Estimator


@dataclass(frozen=True, eq=False)
class SensorModel:
    """``field = mean + basis.T @ estimator.weights(readings)``."""

    layout: Layout
    points: Array
    estimator: Estimator
    basis: Any  # (rank, *layout.row_shape), in memory or on disk
    mean: Array  # (rows,), NaN where there is no data
    error_variance: Array  # (rows,): of the estimate from exact readings
    noise: Array | None  # (components,): what was declared when the sensors were placed
    assumed_noise: Array  # (components,): what is plausible, for want of that
    recent_readings: Array | None  # (readings, instants): the end of the training record

    def field(self, readings: Array, noise: Array) -> LowRank:
        weights = self.estimator.weights(readings, noise)
        return LowRank(self.layout, self.basis, weights.T, self.mean)

    @cached_property
    def unseen_variance(self) -> Array:
        """(components,): the mean error variance from exact readings, in scaled units."""
        points = np.count_nonzero(~np.isnan(self.mean)) / len(self.layout.components)
        scales = self.estimator.reading_scale[:: len(self.points)]
        return self.layout.component_sums(self.error_variance) / points / scales**2

    @cached_property
    def _precisions(self) -> dict[bytes, Array]:
        return {}

    def _precision(self, noise: Array, live: Array) -> Array:
        """The latest is kept, for readings that come an instant at a time."""
        key = noise.tobytes() + live.tobytes()
        found = self._precisions.get(key)
        if found is None:
            found = self.estimator.precision(noise, live, self.unseen_variance)
            self._precisions.clear()
            self._precisions[key] = found
        return found

    def misfit(self, readings: Array, noise: Array) -> Array:
        """How far each reading is from what the others predict, in standard deviations."""
        deviations, live = self.estimator.completed(readings, noise)
        precision, misfit = self._precision(noise, live), np.zeros(readings.shape)
        scaled = deviations[live] / self.estimator.reading_scale[live, None]
        misfit[live] = np.abs(precision @ scaled) / np.sqrt(np.diag(precision))[:, None]
        return np.where(np.isnan(readings), 0, misfit)

    def expected_error(self, noise: Array, live: Array) -> Array:
        """(rows,): the standard deviation of the error on flows like the training data."""
        variance = self.error_variance.astype(float)
        if noise.any() or not live.all():
            spread = self.estimator.extra_spread(noise, live)
            for rows, band in LowRank(self.layout, self.basis, spread.T).bands():
                for start in range(0, spread.shape[1], 8):
                    part = spread[:, start : start + 8].T.astype(band.dtype) @ band
                    variance[rows] += np.einsum("ij,ij->j", part, part)
        return np.where(np.isnan(self.mean), np.nan, np.sqrt(variance))

"""The sensor model: an estimator with the spatial basis that it weights, and its honest error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Layout, LowRank
from ...snapshots.sources import in_memory, joined
from .estimator import Estimator
from .fitting import EstimatorPair, Weights


class Memory(NamedTuple):
    """What the model needs for history, beside its record."""

    default: str = "none"
    time_step: float | None = None
    why_none: str = ""  # a sentence, where the training data had no history
    basis: Any = None  # that follows the static one
    outside_variance: Any = None  # (rows,): of the flow beyond both


class Conditions(NamedTuple):
    starts: dict[str, int]
    readings: Array  # (readings, instants), of them all


@dataclass(frozen=True, eq=False)
class SensorModel:
    """``field = mean + basis.T @ estimator.weights(readings)``, where no history is used."""

    layout: Layout
    points: Array
    measures: tuple[str, ...]  # the variables that a sensor reads
    estimators: EstimatorPair
    basis: Any  # (rank, *layout.row_shape), in memory or on disk
    mean: Array  # (rows,), NaN where there is no data
    error_variance: Array  # (rows,): of the estimate from exact readings
    noise: Array | None  # (measures,): what was declared when the sensors were placed
    assumed_noise: Array  # (measures,): what is plausible, for want of that
    recent_readings: Array | None  # (readings, instants): the end of the training record
    memory: Memory
    conditions: Conditions | None

    @property
    def estimator(self) -> Estimator:
        return self.estimators.static

    @cached_property
    def _both_bases(self) -> Any:
        parts = [own for own in (self.basis, self.memory.basis) if own is not None]
        return np.concatenate(parts) if all(map(in_memory, parts)) else joined(parts, 0)

    def field(self, weights: Array) -> LowRank:
        basis = self.basis if len(weights) == self.basis.shape[0] else self._both_bases
        return LowRank(self.layout, basis, weights.T, self.mean)

    @cached_property
    def energy(self) -> float:
        """Of a training snapshot, as far as the mean and the static basis hold it."""
        energy = np.nansum(np.square(self.mean, dtype=float))
        for _, band in LowRank(self.layout, self.basis, np.empty(0)).bands():
            energy += np.einsum("ij,ij->", band, band, dtype=float) / self.layout.snapshot_count
        return float(energy)

    @cached_property
    def unseen_variance(self) -> Array:
        """(measures,): the mean error variance from exact readings, in scaled units."""
        if self.measures != self.layout.components:  # the same share as the field's
            varying = self.energy - np.nansum(np.square(self.mean, dtype=float))
            share = self.error_variance.sum() / (varying + self.error_variance.sum() or 1)
            signal = np.square(self.estimator.sensor_basis).sum(axis=1) / self.estimator.instants
            return share * signal.reshape(len(self.measures), -1).mean(axis=1)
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

    def expected_error(self, readings: Array, noise: Array, weights: Weights, rate: int) -> Array:
        """(rows,): the standard deviation of the error on flows like the training data."""
        absent = np.isnan(readings)
        live, variance = ~absent.all(axis=1), self.error_variance.astype(float)
        spread = np.zeros((self.basis.shape[0], 0))
        if weights.history is not None and weights.is_used.any():
            root = weights.history.error_root(absent[:, ::rate], weights.is_used[::rate])
            spread = weights.history.record.to_weights @ root
            variance = self.memory.outside_variance.astype(float)
        elif noise.any() or not live.all():
            surprise = 1 if live.all() else self.estimator.surprise(readings, noise)
            spread = self.estimator.extra_spread(noise, live, surprise)
        for rows, band in self.field(spread).bands() if spread.size else ():
            for start in range(0, spread.shape[1], 8):
                part = spread[:, start : start + 8].T.astype(band.dtype) @ band
                variance[rows] += np.einsum("ij,ij->j", part, part)
        return np.where(np.isnan(self.mean), np.nan, np.sqrt(variance))

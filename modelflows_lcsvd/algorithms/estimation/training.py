"""Training sensor models on one data set."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...snapshots import Array, Snapshots
from ..decomposition.weighting import Weighting
from ..products import multiply_in_bands
from ..sensors import Sensors
from .history.record import why_no_history
from .sample import RowSample
from .sensor_model import Conditions, Memory, SensorModel
from .testing import Setting, Tester

_RECENT_INSTANTS = 600  # of the readings, kept to tell new noise from the flow's own


@dataclass(frozen=True, eq=False)
class Trainer:
    data: Snapshots
    mean: Array  # (rows,)
    variance: Array  # (rows,): the squares about the mean
    weighting: Weighting
    assumed_noise: Array  # (measured variables,)
    noise_is_declared: bool
    history: str

    @cached_property
    def _setting(self) -> Setting:
        rows = RowSample.draw(self.data, self.variance, self.weighting)
        return Setting(
            self.data,
            self.weighting,
            rows,
            self.assumed_noise,
            self.noise_is_declared,
            self.history,
        )

    @cached_property
    def tester(self) -> Tester:
        return Tester(self._setting, self.mean)

    def model(self, sensors: Sensors, allocate: Any) -> SensorModel:
        """From all snapshots, in one pass. ``allocate(name, shape, dtype)`` holds each basis."""
        data, layout, setting = self.data, self.data.layout, self._setting
        no_history = why_no_history(layout)
        estimators, temporal, is_plain = setting.fit(
            sensors.readings, setting.sample, layout.starts, not no_history
        )
        estimator, flat = estimators.static, sensors.readings.reshape(-1, layout.snapshot_count)
        rank, both = estimator.sensor_basis.shape[1], temporal.shape[1]
        fitted = estimator.weights(flat, np.zeros(len(sensors.readings)))
        right = (temporal if is_plain else np.hstack([temporal, fitted.T])).astype(data.dtype)
        bases = {"basis": slice(0, rank)}
        if both > rank:
            bases["history_basis"] = slice(rank, both)
        held = {
            name: allocate(name, (own.stop - own.start, *layout.row_shape), data.dtype)
            for name, own in bases.items()
        }
        (unexplained, outside), products = np.empty((2, layout.row_count)), fitted @ fitted.T
        # In the plain case the weights' series are the columns of temporal, each scaled.
        scaled = np.einsum("rk,kr->r", fitted, temporal[:, :rank])
        unskew = np.linalg.inv(np.linalg.qr(temporal, mode="r")).T
        label = "Building the sensor model"
        for band in multiply_in_bands(data, right, label, squares=True, offset=self.mean):
            (product, squares), lengths = (
                band.sums,
                [part.stop - part.start for part in band.region],
            )
            for name, own in bases.items():
                held[name][(slice(0, own.stop - own.start), *band.region)] = product[own].reshape(
                    -1, *lengths
                )
            static, spanned = product[:rank], product[:both]
            if is_plain:
                explained = (scaled * (2 - scaled)) @ np.square(static, dtype=float)
            else:
                explained = np.einsum("ij,ij->j", static, 2 * product[both:] - products @ static)
                spanned = unskew @ spanned
            unexplained[band.rows] = np.maximum(squares - explained, 0)
            outside[band.rows] = np.maximum(
                squares - np.einsum("ij,ij->j", spanned, spanned, dtype=float), 0
            )

        error = self._error_map(unexplained, estimator.validation_error.min(), sensors)
        mean = np.where(layout.by_row(data.valid_points), self.mean, np.nan).astype(data.dtype)
        memory = Memory(
            self.history,
            layout.time_step,
            no_history,
            held.get("history_basis"),
            outside / layout.snapshot_count,
        )
        return SensorModel(
            layout,
            sensors.points,
            data.at_sensors.components,
            estimators,
            held["basis"],
            mean,
            error,
            self.assumed_noise if self.noise_is_declared else None,
            self.assumed_noise,
            flat[:, -_RECENT_INSTANTS:],
            memory,
            Conditions(layout.conditions, flat) if layout.conditions else None,
        )

    def _error_map(self, unexplained: Array, validated: float, sensors: Sensors) -> Array:
        """Each row's error variance: the training residual, grown to what validation found.

        What validation adds comes from the flow that is new, so it lies where the flow varies.
        """
        metric, instants = self.weighting.metric, self.data.layout.snapshot_count

        def size(by_row: Array) -> float:
            return float(by_row.sum() if metric is None else by_row @ metric**2) or 1e-300

        residual = unexplained / instants
        new = np.sqrt((unexplained + 1e-4 * self.variance) * self.variance)
        error = residual * min(validated / size(residual), 1)
        error += new * (max(validated - size(residual), 0) / size(new))
        if self.data.cleaning.fill is not None and (tested := self.tester.held_out(sensors)):
            # Validation took the fill for data, and the fill is easier to predict.
            energy = self.variance.sum() / instants + self.mean @ self.mean
            measured = tested.static.exact.error / tested.mean_only.energy * energy
            error *= max(measured / (error.sum() or 1), 1)
        return error

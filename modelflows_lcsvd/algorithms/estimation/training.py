"""Training sensor models on one data set, and testing them on held-out snapshots."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Snapshots
from ..decomposition.gaps import filled_from
from ..decomposition.weighting import Weighting
from ..products import multiply_in_bands
from ..sensors import Sensors, plausible_noise
from .held_out import Prediction, Score, sampled_score, scores
from .sample import RowSample
from .sensor_model import SensorModel
from .validation import train

HELD_OUT_SHARE = 0.3  # more steadies the test, and starves the model that it tests
FEWEST_FOR_HELD_OUT = 20  # snapshots; with fewer, the figure is mostly chance
_RECENT_INSTANTS = 600  # of the readings, kept to tell new noise from the flow's own


class HeldOut(NamedTuple):
    """Errors on unseen snapshots: from exact readings, from noisy ones, and from none."""

    exact: Score
    noisy: Score
    mean_only: Score
    noise_is_declared: bool

    @property
    def as_declared(self) -> Score:
        return self.noisy if self.noise_is_declared else self.exact


class _Split(NamedTuple):
    known: Array
    unseen: Array
    data: Snapshots  # any gaps filled from the known instants alone
    sample: Array  # of that data
    measured: Array  # the sample, with NaN in gaps


@dataclass(frozen=True, eq=False)
class Trainer:
    data: Snapshots
    mean: Array  # (rows,)
    variance: Array  # (rows,): the squares about the mean
    weighting: Weighting
    noise: Array | None  # (components,), if it was declared
    _tested: dict[bytes, HeldOut] = field(default_factory=dict)  # by the sensors' points
    _estimated: dict[bytes, HeldOut] = field(default_factory=dict)

    @cached_property
    def assumed_noise(self) -> Array:
        if self.noise is not None:
            return self.noise
        return plausible_noise(self.data, self.variance)

    @cached_property
    def _rows(self) -> RowSample:
        return RowSample.draw(self.data, self.variance, self.weighting)

    @cached_property
    def _sample(self) -> Array:
        return self._rows.read(self.data)

    @property
    def _declared(self) -> Array:
        return np.zeros(len(self.data.components)) if self.noise is None else self.noise

    def _train(self, readings: Array, sample: Array) -> Any:
        weighted = self.weighting.weighted(sample, self._rows.rows)
        return train(readings, weighted, self.weighting.scales, self._declared)

    def model(self, sensors: Sensors, allocate: Any) -> SensorModel:
        """A model from all snapshots, in one pass. ``allocate(shape, dtype)`` holds its basis."""
        data, layout = self.data, self.data.layout
        estimator, temporal, is_plain = self._train(sensors.readings, self._sample)
        flat, rank = sensors.readings.reshape(-1, layout.snapshot_count), temporal.shape[1]
        fitted = estimator.weights(flat, np.zeros(len(sensors.readings)))
        right = (temporal if is_plain else np.hstack([temporal, fitted.T])).astype(data.dtype)
        basis = allocate((rank, *layout.row_shape), data.dtype)
        unexplained, products = np.empty(layout.row_count), fitted @ fitted.T
        # In the plain case the weights' series are the columns of temporal, each scaled.
        scaled = np.einsum("rk,kr->r", fitted, temporal)
        label = "Building the sensor model"
        for band in multiply_in_bands(data, right, label, squares=True, offset=self.mean):
            own, cross, squares = band.sums[0][:rank], band.sums[0][rank:], band.sums[1]
            lengths = [part.stop - part.start for part in band.region]
            basis[(slice(0, rank), *band.region)] = own.reshape(rank, *lengths)
            if is_plain:
                explained = (scaled * (2 - scaled)) @ np.square(own, dtype=float)
            else:
                explained = np.einsum("ij,ij->j", own, 2 * cross - products @ own)
            unexplained[band.rows] = np.maximum(squares - explained, 0)

        error = self._error_map(unexplained, estimator.validation_error.min(), sensors)
        mean = np.where(layout.by_row(data.valid_points), self.mean, np.nan).astype(data.dtype)
        recent = flat[:, -_RECENT_INSTANTS:]
        return SensorModel(
            layout,
            sensors.points,
            estimator,
            basis,
            mean,
            error,
            self.noise,
            self.assumed_noise,
            recent,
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
        if self.data.cleaning.fill is not None and (tested := self.held_out(sensors)):
            # Validation took the fill for data, and the fill is easier to predict.
            energy = self.variance.sum() / instants + self.mean @ self.mean
            measured = tested.exact.error / tested.exact.energy * energy
            error *= max(measured / (error.sum() or 1), 1)
        return error

    @cached_property
    def _split(self) -> _Split | None:
        data, instants = self.data, self.data.layout.snapshot_count
        if instants < FEWEST_FOR_HELD_OUT:
            return None
        known, unseen = np.split(np.arange(instants), [instants - round(HELD_OUT_SHARE * instants)])
        if data.cleaning.fill is None:
            return _Split(known, unseen, data, self._sample, self._sample)
        refilled = filled_from(data, known, self.weighting)
        return _Split(known, unseen, refilled, *map(self._rows.read, (refilled, data.with_gaps())))

    def _predictions(self, sensors: Sensors, split: _Split) -> list[Prediction]:
        """Those of ``HeldOut``, by a model of the known snapshots. Its last vector is the mean."""
        early = late = sensors.readings
        if split.data is not self.data:
            early, late = (
                Sensors.at(own, sensors.points).readings
                for own in (split.data, self.data.with_gaps())
            )
        estimator, vectors, _ = self._train(early[..., split.known], split.sample[:, split.known])
        temporal = np.zeros((early.shape[-1], vectors.shape[1] + 1))
        temporal[split.known] = np.column_stack([vectors, np.full(len(vectors), 1 / len(vectors))])
        late, ones = (
            late[..., split.unseen].reshape(-1, len(split.unseen)),
            np.ones(len(split.unseen)),
        )
        predictions = []
        for noise in (0 * self.assumed_noise, self.assumed_noise):
            jitter = np.pad(estimator.gain(noise) * estimator.by_reading(noise), ((0, 1), (0, 0)))
            weights = np.vstack([estimator.weights(late, noise), ones])
            predictions.append(
                Prediction(split.unseen, temporal, weights, jitter[:, jitter.any(axis=0)])
            )
        return [
            *predictions,
            Prediction(split.unseen, temporal[:, -1:], ones[None], np.zeros((1, 0))),
        ]

    def held_out(self, sensors: Sensors) -> HeldOut | None:
        """The errors on the last 30 % of the snapshots, by a model of the rest, in one pass."""
        split, key = self._split, sensors.points.tobytes()
        if split is not None and key not in self._tested:
            exact, noisy, mean_only = scores(
                split.data, self.mean, self._predictions(sensors, split)
            )
            self._tested[key] = HeldOut(exact, noisy, mean_only, self.noise is not None)
        return self._tested.get(key)

    def estimate_held_out(self, sensors: Sensors) -> HeldOut:
        """:meth:`held_out` where it is known; else from the sample of rows, with no pass."""
        split, key = self._split, sensors.points.tobytes()
        assert split is not None
        if not self._tested:
            self.held_out(sensors)  # for the size of the unseen snapshots
        if key not in self._tested.keys() | self._estimated.keys():
            errors = [
                sampled_score(split.sample, split.measured, own)
                for own in self._predictions(sensors, split)
            ]
            # The mean's error is known exactly, and shows how far the sample is off.
            beside = next(iter(self._tested.values()))
            factor = beside.mean_only.error / (errors[-1] or 1)
            exact, noisy = (Score(factor * error, beside.exact.energy) for error in errors[:2])
            self._estimated[key] = beside._replace(exact=exact, noisy=noisy)
        return self._tested.get(key) or self._estimated[key]

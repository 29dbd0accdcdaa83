"""The sensor model: an estimator with the spatial basis that it weights, and its honest error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...snapshots import Array, Block, Layout, LowRank, Snapshots, Sums
from ..decomposition.accuracy import percent_of
from ..decomposition.weighting import Weighting
from ..products import Moments, multiply_in_bands, row_squares
from .estimator import Estimator, train

HELD_OUT_SHARE = 0.3  # more steadies the test, and starves the model that it tests
FEWEST_FOR_HELD_OUT = 20  # snapshots; with fewer, the figure is mostly chance
_SAMPLE_ROWS = 600  # more steadies the validation, and slows it


@dataclass(frozen=True, eq=False)
class SensorModel:
    """``field = mean + basis.T @ estimator.weights(readings)``."""

    layout: Layout
    points: Array
    estimator: Estimator
    basis: Any  # (rank, *layout.row_shape), in memory or on disk
    mean: Array  # (rows,), NaN where there is no data
    error_variance: Array  # (rows,): of the estimate from exact readings
    noise: Array  # (components,): what was known when the sensors were placed

    def field(self, readings: Array, noise: Array) -> LowRank:
        weights = self.estimator.weights(readings, noise)
        return LowRank(self.layout, self.basis, weights.T, self.mean)

    @cached_property
    def _unseen_variance(self) -> float:
        valid_rows = np.count_nonzero(~np.isnan(self.mean))
        scales = np.unique(self.estimator.reading_scale) ** 2
        return float(self.error_variance.sum() / valid_rows / scales.mean())

    @cached_property
    def _precisions(self) -> dict[bytes, Array]:
        return {}

    def _precision(self, noise: Array, live: Array) -> Array:
        """The latest is kept, for readings that come an instant at a time."""
        key = noise.tobytes() + live.tobytes()
        found = self._precisions.get(key)
        if found is None:
            instants = self.layout.snapshot_count
            found = self.estimator.precision(noise, live, instants, self._unseen_variance)
            self._precisions.clear()
            self._precisions[key] = found
        return found

    def misfit(self, readings: Array, noise: Array) -> Array:
        """(readings,): how far each is from what the others predict, in standard deviations."""
        mean, scale = self.estimator.reading_mean, self.estimator.reading_scale
        live = ~np.isnan(readings).all(axis=1)
        deviations = ((readings.T - mean) / scale).T[live]
        deviations = deviations[:, ~np.isnan(deviations).any(axis=0)]
        misfit = np.zeros(len(readings))
        if deviations.size:
            precision = self._precision(noise, live)
            squares = np.square(precision @ deviations).mean(axis=1)
            misfit[live] = np.sqrt(squares / np.diag(precision))
        return misfit

    def expected_error(self, noise: Array, live: Array) -> Array:
        """(rows,): the standard deviation of the error on flows like the training data."""
        variance = self.error_variance.astype(float)
        if noise.any() or not live.all():
            spread = self.estimator.extra_spread(noise, live, self.layout.snapshot_count)
            for rows, band in LowRank(self.layout, self.basis, spread.T).bands():
                for start in range(0, spread.shape[1], 8):
                    part = spread[:, start : start + 8].T.astype(band.dtype) @ band
                    variance[rows] += np.einsum("ij,ij->j", part, part)
        return np.where(np.isnan(self.mean), np.nan, np.sqrt(variance))


@dataclass(frozen=True, eq=False)
class Trainer:
    """Trains models on one data set. They are validated on a weighted sample of its rows."""

    data: Snapshots
    moments: Moments
    weighting: Weighting
    noise: Array
    sample: Array  # (rows, instants): sums of squares over it estimate those over the field

    @classmethod
    def prepare(
        cls, data: Snapshots, moments: Moments, weighting: Weighting, noise: Array
    ) -> Trainer:
        layout = data.layout
        variance = moments.fluctuation_energy(layout.snapshot_count)
        if weighting.metric is not None:
            variance = variance * weighting.metric**2
        # Half by energy, so that small active regions are seen, and half evenly.
        chances = (layout.by_component(variance) / (variance.sum() or 1)).ravel()
        chances += np.tile(data.valid_points, len(layout.components)) / layout.row_count
        expected = np.cumsum(chances) * (_SAMPLE_ROWS / chances.sum())
        if layout.row_count <= 2 * _SAMPLE_ROWS:
            drawn, factor = np.arange(layout.row_count), np.ones(layout.row_count)
        else:
            spots = np.arange(_SAMPLE_ROWS) + 0.999 * np.random.default_rng(0).random(_SAMPLE_ROWS)
            drawn, times = np.unique(np.searchsorted(expected, spots), return_counts=True)
            factor = np.sqrt(times * chances.sum() / (_SAMPLE_ROWS * chances[drawn]))
        component, points = np.divmod(drawn, layout.point_count)
        rows = layout.rows_of(points)[component, np.arange(len(points))]
        sample = weighting.weighted(data.gather(rows), rows) * factor[:, None]
        return cls(data, moments, weighting, noise, sample)

    def model(self, points: Array, readings: Array, allocate: Any) -> SensorModel:
        """A model from all snapshots, in one pass. ``allocate(shape, dtype)`` holds its basis."""
        data, layout = self.data, self.data.layout
        instants = layout.snapshot_count
        estimator, temporal, is_plain = train(
            readings, self.sample, self.weighting.scales, self.noise
        )
        exact, rank = np.zeros_like(self.noise), temporal.shape[1]
        fitted = estimator.weights(readings.reshape(-1, instants), exact)
        right = temporal if is_plain else np.hstack([temporal, fitted.T])
        basis = allocate((rank, *layout.row_shape), data.dtype)
        variance = self.moments.fluctuation_energy(instants)
        unexplained, products = variance.copy(), fitted @ fitted.T
        # In the plain case the weights' series are the columns of temporal, each scaled.
        scaled = np.einsum("rk,kr->r", fitted, temporal)
        for band in multiply_in_bands(data, right.astype(data.dtype), "Building the sensor model"):
            own, cross = band.sums[0][:rank], band.sums[0][rank:]
            lengths = [part.stop - part.start for part in band.region]
            basis[(slice(0, rank), *band.region)] = own.reshape(rank, *lengths)
            if is_plain:
                unexplained[band.rows] -= (scaled * (2 - scaled)) @ np.square(own, dtype=float)
            else:
                unexplained[band.rows] -= np.einsum("ij,ij->j", own, 2 * cross - products @ own)

        # The training residual gives the map its shape, and validation gives it its size.
        shape = np.maximum(unexplained, 0) + 10 * np.finfo(data.dtype).eps * variance
        size = shape.sum() if self.weighting.metric is None else shape @ self.weighting.metric**2
        error = shape * (estimator.validation_error.min() / size if size else 0)
        mean = np.where(layout.by_row(data.valid_points), self.moments.sums / instants, np.nan)
        return SensorModel(
            layout, points, estimator, basis, mean.astype(data.dtype), error, self.noise
        )

    def _early_model(self, readings: Array) -> tuple[int, Array, Array, Array]:
        """Trained on the early snapshots: how many, the basis' temporal vectors, and the late
        snapshots' weights and the square root of their noise. The last vector is the mean."""
        instants = readings.shape[-1]
        known = instants - round(HELD_OUT_SHARE * instants)
        estimator, temporal, _ = train(
            readings[..., :known], self.sample[:, :known], self.weighting.scales, self.noise
        )
        late = estimator.weights(readings[..., known:].reshape(-1, instants - known), self.noise)
        jitter = estimator.gain(self.noise) * np.repeat(self.noise, readings.shape[1])
        return (
            known,
            np.column_stack([temporal, np.full(known, 1 / known)]),
            np.vstack([late, np.ones(instants - known)]),
            np.vstack([jitter, np.zeros(jitter.shape[1])]) * np.sqrt(instants - known),
        )

    def held_out_percent(self, readings: Array) -> float | None:
        """The RRMSE on the last 30 % of the snapshots, from readings alone, in one pass.

        The model sees only the earlier snapshots. Known sensor noise is counted in.
        """
        instants = readings.shape[-1]
        if instants < FEWEST_FOR_HELD_OUT:
            return None
        known, temporal, late, jitter = self._early_model(readings)
        # In an orthonormal basis of the late weights, the error splits into two plain sums.
        span, triangle = np.linalg.qr(late.T)
        width = span.shape[1]
        right = np.zeros((instants, 2 * width + (jitter.shape[1] if jitter.any() else 0)))
        right[known:, :width] = span
        right[known:, width : 2 * width] = span
        right[:known, width : 2 * width] = -temporal @ triangle.T
        if jitter.any():
            right[:known, 2 * width :] = temporal @ jitter
        error = energy = 0.0
        for band in self.data.sweep("Testing on unseen snapshots", _LateSums(right, known)):
            product, squares = band.sums
            inside, wrong = product[:width], product[width:]
            energy += squares.sum()
            error += max(squares.sum() - np.vdot(inside, inside), 0) + np.vdot(wrong, wrong)
        return percent_of(error, energy)

    def estimate_held_out_percent(self, readings: Array) -> float | None:
        """:meth:`held_out_percent` from the sample of rows, with no pass."""
        if readings.shape[-1] < FEWEST_FOR_HELD_OUT:
            return None
        known, temporal, late, jitter = self._early_model(readings)
        basis, truth = self.sample[:, :known] @ temporal, self.sample[:, known:]
        error = np.square(truth - basis @ late).sum() + np.square(basis @ jitter).sum()
        squares = self.moments.squares
        energy = (
            squares.sum() if self.weighting.metric is None else squares @ self.weighting.metric**2
        )
        return percent_of(error, energy * truth.shape[1] / readings.shape[-1])


@dataclass(frozen=True, eq=False)
class _LateSums:
    right: Array
    known: int

    def __call__(self, block: Block) -> Sums:
        values = block.values.astype(float, copy=False)
        late = values[:, max(self.known - block.times.start, 0) :]
        return self.right[block.times].T @ values.T, row_squares(late)

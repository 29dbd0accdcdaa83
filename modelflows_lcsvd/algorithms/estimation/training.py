"""Sensor models are trained here: fitted on a sample, and then given their basis in one pass."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Callable, NamedTuple

import numpy as np

from ...snapshots import Array, Snapshots
from ...snapshots.jobs import Consumer, Job
from ...snapshots.running_sums import Guide
from ...snapshots.seen_once import SeenOnce
from ...snapshots.sources import extent
from ..decomposition.weighting import Weighting
from ..products import product_task
from ..sensors import PLAUSIBLE_NOISE, Sensors, plausible_noise
from .inference import Method
from .logged import FieldLog
from .record import MOST_INSTANTS, why_no_history
from .sample import RowSample, blind_rows
from .sensor_model import Conditions, FilterParts, SensorModel
from .testing import Tester
from .training_data import Fit, TrainingData

_SAMPLE_OFF = 1.3  # a blind sample whose energy is this far from the field's is drawn again

Allocate = Callable[[str, tuple[int, ...], Any], Any]  # a basis by its name, shape and type


class Measured(NamedTuple):
    """An earlier pass measured these."""

    mean: Array  # (rows,)
    variance: Array  # (rows,): the squares about the mean
    plausible_noise: Array  # (measured variables,)


class _ModelSums(NamedTuple):
    fit: Fit
    bases: dict[str, Any]
    mean: Array  # (rows,), as are the sums of squares that follow
    variance: Array
    unexplained: Array  # by the static estimate
    outside: Array  # of both bases


@dataclass(frozen=True, eq=False)
class Trainer:
    data: Snapshots
    weighting: Weighting
    noise: Array | None  # (measured variables,), if it was declared
    method: Method
    known: Measured | None
    log: FieldLog | None = None  # then the sensors are its channels, each with its own noise
    _shared: dict[bytes, Job[_ModelSums]] = field(default_factory=dict)  # by the sensors' points

    @property
    def assumed_noise(self) -> Array:
        if self.noise is not None:
            return self.noise
        return (
            np.zeros(len(self.data.at_sensors.components))
            if self.known is None
            else self.known.plausible_noise
        )

    @cached_property
    def _training(self) -> TrainingData:
        if self.known is None or isinstance(self.data, SeenOnce):
            rows = RowSample.draw_blind(self.data, self.weighting)
        else:
            rows = RowSample.draw(self.data, self.known.variance, self.weighting)
        if self.known is not None and isinstance(self.data, SeenOnce):
            # It cannot be drawn again, but it can be brought to the field's energy.
            sample = self.weighting.weighted(rows.read(self.data), rows.rows)
            energy = sample.var(axis=1).sum() * sample.shape[1] or 1
            rows = rows._replace(
                factors=rows.factors * np.sqrt(self._size(self.known.variance) / energy)
            )
        noise = self.assumed_noise
        if self.log is not None:  # what the log holds already is not added again
            noise = np.sqrt(np.maximum(noise**2 - self.log.logged_noise**2, 0))
        return TrainingData(
            self.data,
            self.weighting,
            rows,
            noise,
            self.noise is not None,
            self.method,
            self.log,
        )

    @property
    def weighted_sample(self) -> Array:
        return self.weighting.weighted(self._training.sample, self._training.rows.rows)

    @property
    def why_no_history(self) -> str:
        return why_no_history(self.data.layout) if self.log is None else ""

    @property
    def rows_needed(self) -> Array:
        """Return the rows that training will gather."""
        return blind_rows(self.data.layout) if self.known is None else self._training.rows.rows

    @property
    def guide(self) -> Guide:
        """Return the rows whose leading vectors the model's bases will ask for."""
        rows = self.rows_needed
        factors = np.ones(len(rows)) if self.known is None else self._training.rows.factors
        return Guide(rows, self.weighting.weighted(factors[:, None], rows)[:, 0])

    @cached_property
    def tester(self) -> Tester:
        assert self.known is not None
        return Tester(self._training, self.known.mean)

    def knowing(self, mean: Array, variance: Array, sensors: Sensors) -> Trainer:
        """Return a trainer that knows each row's mean and its squares about that."""
        plausible = plausible_noise(self.data, variance)
        if self.data.measured is not None:
            plausible = PLAUSIBLE_NOISE * np.sqrt(sensors.readings.var(axis=2).mean(axis=1))
        return replace(self, known=Measured(mean, variance, plausible), _shared={})

    def job_for(self, sensors: Sensors, allocate: Allocate) -> Job[_ModelSums]:
        """Return the job with which another pass can build the model."""
        self._shared[sensors.points.tobytes()] = job = self._job(sensors, allocate)
        return job

    def _rough_offset(self) -> Array | None:
        """Return each component's level, where even float64 would lose the fluctuations."""
        layout, rows = self.data.layout, self._training.rows
        values, owner = (
            self._training.sample / rows.factors[:, None],
            layout.by_row(np.arange(len(layout.components))[:, None]),
        )
        parts = [
            values[(owner[rows.rows] == n) & values.any(axis=1)]
            for n in range(len(layout.components))
        ]
        means = np.array([part.mean() if part.size else 0 for part in parts])
        is_swamped = any(
            abs(mean) > 1e3 * part.std() for mean, part in zip(means, parts) if part.size
        )
        return means[owner] if is_swamped else None

    def _job(self, sensors: Sensors, allocate: Allocate) -> Job[_ModelSums]:
        data, layout, training, known = self.data, self.data.layout, self._training, self.known
        instants = layout.snapshot_count
        with_record = self.method.nonlinear or not self.why_no_history
        fit = training.fit(
            sensors, training.sample, np.arange(instants), layout.starts, with_record
        )
        static_estimator, _, temporal, is_plain = fit
        rank, both = static_estimator.sensor_basis.shape[1], temporal.shape[1]
        fitted = static_estimator.for_noise(0 * training.noise_at(sensors.points)).weights(
            sensors.readings.reshape(-1, instants).T - static_estimator.reading_mean
        )
        right = np.column_stack(
            [temporal, *([] if is_plain else fitted), np.full(instants, 1 / instants)]
        )
        # Without a mean to take off first, only float64 keeps the fluctuations' digits.
        offset = self._rough_offset() if known is None else known.mean
        task = product_task(
            right.astype(float if known is None else data.dtype), squares=True, offset=offset
        )
        parts = {"basis": slice(0, rank), "history_basis": slice(rank, both)}
        # In the plain case the weights' series are the columns of temporal, each scaled.
        scaled, products = np.einsum("rk,kr->r", fitted, temporal[:, :rank]), fitted @ fitted.T
        unskew = np.linalg.inv(np.linalg.qr(temporal, mode="r")).T

        def consume() -> Consumer[_ModelSums]:
            bases = {
                name: allocate(name, (span.stop - span.start, *layout.row_shape), data.dtype)
                for name, span in parts.items()
                if span.stop > span.start
            }
            mean, variance, unexplained, outside = np.empty((4, layout.row_count))
            while band := (yield):
                (product, squares), rows = band.sums, band.rows
                for name, basis in bases.items():
                    vectors = product[parts[name]].reshape(-1, *extent(band.region))
                    basis[(slice(0, len(vectors)), *band.region)] = vectors
                mean[rows] = product[-1] + (0 if offset is None else task.by_row[0][rows])
                variance[rows] = squares = np.maximum(
                    squares - instants * np.square(product[-1], dtype=float), 0
                )
                static, spanned = product[:rank], product[:both]
                if is_plain:
                    explained = (scaled * (2 - scaled)) @ np.square(static, dtype=float)
                else:
                    explained = np.einsum(
                        "ij,ij->j", static, 2 * product[both:-1] - products @ static
                    )
                    spanned = unskew @ spanned
                unexplained[rows] = np.maximum(squares - explained, 0)
                outside[rows] = np.maximum(
                    squares - np.einsum("ij,ij->j", spanned, spanned, dtype=float), 0
                )
            return _ModelSums(fit, bases, mean, variance, unexplained, outside)

        return Job("Building the sensor model", task, consume)

    def model(self, sensors: Sensors, allocate: Allocate) -> SensorModel:
        """Train on all snapshots. A model that shared a pass keeps the bases that it had there."""
        data, layout = self.data, self.data.layout
        job = self._shared.pop(sensors.points.tobytes(), None) or self._job(sensors, allocate)
        sums = data.finish(job)
        if self.known is None:
            informed = self.knowing(sums.mean, sums.variance, sensors)
            ratio = (
                self.weighted_sample.var(axis=1).sum()
                * layout.snapshot_count
                / self._size(sums.variance)
            )
            if sums.variance.any() and not 1 / _SAMPLE_OFF < ratio < _SAMPLE_OFF:
                return informed.model(sensors, allocate)
        else:
            informed = self
        flat = sensors.readings.reshape(-1, layout.snapshot_count)
        outside, record = sums.outside / layout.snapshot_count, sums.fit.record
        if record is not None and self._size(sums.outside) < 1e-5 * self._size(sums.variance):
            # Here the difference is mostly rounding.
            outside = outside / self._size(outside) * record.outside
        filtering = FilterParts(
            record,
            sums.bases.get("history_basis"),
            outside,
            layout.time_step,
            self.why_no_history,
        )
        model = SensorModel(
            layout,
            sensors.points,
            data.at_sensors.components,
            sums.fit.static,
            sums.bases["basis"],
            np.where(layout.by_row(data.valid_points), sums.mean, np.nan).astype(data.dtype),
            informed._error_map(sums, sensors),
            self.noise,
            informed.assumed_noise,
            flat[:, -MOST_INSTANTS:],
            self.method,
            filtering,
            Conditions(layout.conditions, flat) if layout.conditions else None,
        )
        if self.log is None:
            return model
        log = self.log.of_channels(sensors.points)
        return replace(
            model,
            measures=log.names,
            noise=None if self.noise is None else self.noise[sensors.points],
            assumed_noise=self.assumed_noise[sensors.points],
            filtering=filtering._replace(time_step=log.time_step, rate=log.stride),
            logged_noise=log.logged_noise,
        )

    def _size(self, by_row: Array) -> float:
        metric = self.weighting.metric
        return float(by_row.sum() if metric is None else by_row @ metric**2) or 1e-300

    def _error_map(self, sums: _ModelSums, sensors: Sensors) -> Array:
        """Return each row's error variance: the training residual, grown to validation's.

        What validation adds comes from the flow that is new, so it lies where the flow varies.
        """
        validated, instants = (
            sums.fit.static.validation_error.min(),
            self.data.layout.snapshot_count,
        )
        unexplained = sums.unexplained
        rounding = 100 * float(np.finfo(self.data.dtype).eps) * self._size(sums.variance)
        if self._size(unexplained) < rounding:
            unexplained = 0 * unexplained  # it is the rounding of a difference, and has no shape
        residual = unexplained / instants
        new = np.sqrt((unexplained + 1e-4 * sums.variance) * sums.variance)
        seen = self._size(residual)
        error = residual / seen * min(validated, seen)
        error += new / self._size(new) * max(validated - seen, 0)
        if self.data.cleaning.fill is not None and (tested := self.tester.held_out(sensors)):
            # Validation took the fill for data, and the fill is easier to predict.
            energy = sums.variance.sum() / instants + sums.mean @ sums.mean
            measured = tested.static.exact.error / tested.mean_only.energy * energy
            error *= max(measured / (error.sum() or 1), 1)
        return error

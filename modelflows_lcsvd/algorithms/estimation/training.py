"""Training of sensor models: a fit on a sample, and then the basis from one product."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Callable, NamedTuple

import numpy as np

from ...snapshots import Array, Finish, Request, product_request
from ..sensors import PLAUSIBLE_NOISE, Sensors, plausible_noise
from .field_estimator import RecordedChoice
from .sensor_model import Conditions, FilterParts, SensorModel
from .series import MOST_INSTANTS
from .testing import Tester
from .training_data import Fit, RowStatistics, TrainingData

_SAMPLE_OFF = 1.3  # a blind sample whose energy is this far from the field's is drawn again

Allocate = Callable[[str, tuple[int, ...], Any], Any]  # a basis by its name, shape and type


class _ModelSums(NamedTuple):
    fit: Fit
    bases: dict[str, Any]
    mean: Array  # (rows,), as are the sums of squares that follow
    variance: Array
    unexplained: Array  # by the static estimate
    outside: Array  # of both bases


@dataclass(frozen=True, eq=False)
class Trainer:
    training: TrainingData
    _requests: dict[bytes, Request[_ModelSums]] = field(default_factory=dict, init=False)
    _fits: dict[bytes, Fit] = field(default_factory=dict, init=False)
    _seconds: list[float] = field(default_factory=list, init=False)

    @property
    def fitting_seconds(self) -> float:
        return self._thinned[0].fitting_seconds if self.thins else sum(self._seconds)

    @cached_property
    def tester(self) -> Tester:
        assert self.training.statistics is not None
        return Tester(self.training, self.training.statistics.mean, self.fit)

    def knowing(self, mean: Array, variance: Array, sensors: Sensors) -> Trainer:
        """Return a trainer that knows each row's mean and its squares about that."""
        plausible = plausible_noise(self.training.data, variance)
        if self.training.data.measured is not None:
            plausible = PLAUSIBLE_NOISE * np.sqrt(sensors.readings.var(axis=2).mean(axis=1))
        return Trainer(replace(self.training, statistics=RowStatistics(mean, variance, plausible)))

    @property
    def thins(self) -> bool:
        """Tell whether the model is fitted to some of the snapshots, as a plain lcSVD's may be."""
        training, data = self.training, self.training.data
        is_plain = training.statistics is None and data.span is None and not data.layout.conditions
        return is_plain and data.layout.snapshot_count > 2 * MOST_INSTANTS

    @cached_property
    def _thinned(self) -> tuple[Trainer, Array]:
        """Return a trainer of the latest snapshots and some earlier ones, and their numbers."""
        data, count = self.training.data, self.training.data.layout.snapshot_count
        split = count - MOST_INSTANTS
        instants = np.r_[0 : split : -(-split // MOST_INSTANTS), split:count]
        view = data.during(instants)
        # Filters are fitted to the latest alone, so the record's time step still holds for them.
        times = None if data.layout.times is None else data.layout.times[-len(instants) :]
        view.source = replace(view.source, layout=replace(view.layout, times=times))
        quantities = self.training.quantities and self.training.quantities.during(instants)
        return Trainer(replace(self.training, data=view, quantities=quantities)), instants

    def _of_thinned(self, sensors: Sensors) -> Sensors:
        return sensors._replace(readings=sensors.readings[..., self._thinned[1]])

    def requests(self, sensors: Sensors, allocate: Allocate) -> list[Request[Any]]:
        """Return what the model of those sensors, and any test of it, will ask of the data."""
        if self.thins:
            return []
        tests = [] if self.training.statistics is None else self.tester.requests(sensors)
        self._requests[sensors.points.tobytes()] = request = self._request(sensors, allocate)
        return [request, *tests]

    def fit(self, sensors: Sensors) -> Fit:
        """Return the fit to all snapshots, which takes no pass."""
        if self.thins:
            return self._thinned[0].fit(self._of_thinned(sensors))
        training, layout, key = self.training, self.training.data.layout, sensors.points.tobytes()
        if key not in self._fits:
            with_series = training.method.nonlinear or not training.why_no_history
            instants, started = np.arange(layout.snapshot_count), time.perf_counter()
            self._fits[key] = training.fit(
                sensors, training.sample, instants, layout.starts, with_series
            )
            self._seconds.append(time.perf_counter() - started)
        return self._fits[key]

    def _rough_offset(self) -> Array | None:
        """Return each component's level, where even float64 would lose the fluctuations."""
        layout, rows = self.training.data.layout, self.training.rows
        values, owner = (
            self.training.sample / rows.factors[:, None],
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

    def _request(self, sensors: Sensors, allocate: Allocate) -> Request[_ModelSums]:
        training, data, statistics = self.training, self.training.data, self.training.statistics
        layout, instants = data.layout, data.layout.snapshot_count
        fit = self.fit(sensors)
        covariances, temporal, is_plain = (
            fit.static.covariances,
            fit.basis.temporal,
            fit.static.is_plain,
        )
        rank, both = covariances.sensor_basis.shape[1], temporal.shape[1]
        fitted = temporal[:, :rank].T  # a local estimate's error is not taken from its residual
        if covariances.local is None:
            fitted = covariances.for_noise(0 * training.added_noise(sensors.points)).weights(
                sensors.readings.reshape(-1, instants).T - covariances.reading_mean
            )
        right = np.column_stack(
            [temporal, *([] if is_plain else fitted), np.full(instants, 1 / instants)]
        )
        # Without a mean to take off first, only float64 keeps the fluctuations' digits.
        offset = self._rough_offset() if statistics is None else statistics.mean.astype(data.dtype)
        parts = {"basis": slice(0, rank), "history_basis": slice(rank, both)}
        # In the plain case the weights' series are the columns of temporal, each scaled.
        scaled, products = np.einsum("rk,kr->r", fitted, temporal[:, :rank]), fitted @ fitted.T
        unskew = np.linalg.inv(np.linalg.qr(temporal, mode="r")).T

        def finish() -> Finish[_ModelSums]:
            bases = {
                name: allocate(name, (span.stop - span.start, *layout.row_shape), data.dtype)
                for name, span in parts.items()
                if span.stop > span.start
            }
            mean, variance, unexplained, outside = np.empty((4, layout.row_count))
            while band := (yield):
                (product, squares), rows = band.sums, band.rows
                for name, basis in bases.items():
                    vectors = product[parts[name]].reshape(
                        -1, *(n.stop - n.start for n in band.region)
                    )
                    basis[(slice(0, len(vectors)), *band.region)] = vectors
                mean[rows] = product[-1] + (0 if offset is None else offset[rows])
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

        label, precise = "Building the sensor model", statistics is None
        return product_request(label, right, finish, squares=True, about=offset, precise=precise)

    def model(self, sensors: Sensors, allocate: Allocate) -> SensorModel:
        """Train on all snapshots. An earlier :meth:`requests` overrules ``allocate``."""
        if self.thins:
            return self._thinned[0].model(self._of_thinned(sensors), allocate)
        training, points = self.training, sensors.points
        data, layout, informed = training.data, training.data.layout, self
        request = self._requests.pop(points.tobytes(), None) or self._request(sensors, allocate)
        sums = data.compute(request)
        if training.statistics is None:
            informed = self.knowing(sums.mean, sums.variance, sensors)
            sampled = training.weighted_sample.var(axis=1).sum() * layout.snapshot_count
            is_fair = 1 / _SAMPLE_OFF < sampled / self._size(sums.variance) < _SAMPLE_OFF
            if sums.variance.any() and not is_fair:
                self._fits[points.tobytes()] = informed.fit(sensors)
                return informed.model(sensors, allocate)
        flat = sensors.readings.reshape(-1, layout.snapshot_count)
        outside, series = sums.outside / layout.snapshot_count, sums.fit.series
        if series is not None and self._size(sums.outside) < 1e-5 * self._size(sums.variance):
            # Here the difference is mostly rounding.
            outside = outside / self._size(outside) * series.outside
        noise = informed.training.assumed_noise(points)
        filtering = FilterParts(
            series,
            sums.bases.get("history_basis"),
            outside,
            layout.time_step,
            training.why_no_history,
        )
        model = SensorModel(
            layout,
            sensors.points,
            data.at_sensors.components,
            sums.fit.static.covariances,
            sums.bases["basis"],
            np.where(layout.by_row(data.valid_points), sums.mean, np.nan).astype(data.dtype),
            informed.error_map(sums, sensors),
            None if training.noise is None else noise,
            noise,
            flat[:, :: -(-layout.snapshot_count // MOST_INSTANTS)],
            training.method,
            filtering,
            Conditions(layout.conditions, flat) if layout.conditions else None,
        )
        model = training.described(
            replace(model, places=sensors.places, quantities=training.quantities)
        )
        if model.static.local is not None:
            model = replace(model, flow_variance=sums.variance / layout.snapshot_count)
        noise = model.beyond_training(noise)
        if choice := model.estimator.choice(noise, model.planned):
            recorded = RecordedChoice(
                model.planned, noise, choice.validation.candidate.recipe, choice.helps
            )
            return replace(model, recorded=recorded)
        return model

    def _size(self, by_row: Array) -> float:
        return self.training.weighting.energy(by_row) or 1e-300

    def error_map(self, sums: _ModelSums, sensors: Sensors) -> Array:
        """Return each row's error variance: the training residual, grown to validation's.

        What validation adds comes from the flow that is new, so it lies where the flow varies.
        """
        validated, instants = (
            sums.fit.static.covariances.validation_error.min(),
            self.training.data.layout.snapshot_count,
        )
        unexplained = sums.unexplained
        rounding = 100 * float(np.finfo(self.training.data.dtype).eps) * self._size(sums.variance)
        if self._size(unexplained) < rounding:
            unexplained = 0 * unexplained  # it is the rounding of a difference, and has no shape
        residual = unexplained / instants
        new = np.sqrt((unexplained + 1e-4 * sums.variance) * sums.variance)
        seen = self._size(residual)
        error = residual / seen * min(validated, seen)
        error += new / self._size(new) * max(validated - seen, 0)
        if sums.fit.static.error_shares is not None:
            error = sums.variance * sums.fit.static.error_shares(sums.variance)
            error *= validated / self._size(error)
        if self.training.data.fill is not None and (tested := self.tester.held_out(sensors)):
            # Validation took the fill for data, and the fill is easier to predict.
            energy = sums.variance.sum() / instants + sums.mean @ sums.mean
            measured = tested.static.exact.error / tested.mean_only.energy * energy
            error *= max(measured / (error.sum() or 1), 1)
        return error

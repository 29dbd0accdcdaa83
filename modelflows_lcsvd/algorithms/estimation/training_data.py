"""What the sensor models of one data set share, and the way in which each is fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Matrix, RowSample
from ..decomposition.weighting import Weighting
from ..factors import centred
from ..sensors import Sensors
from .choice import Method
from .field_estimator import FieldEstimator
from .held_out import Basis
from .local_fit import fit_local
from .quantities import Quantities
from .sample import blind_rows, blind_sample, importance_sample, sampled_values
from .sensor_model import SensorModel
from .series import TrainingSeries, reduce_to_series, why_no_history
from .split_model import SplitModel
from .static_fit import StaticFit, fit_static
from .training_set import TrainingSet

_RANK = 96  # of the basis with what filters add: more helps in turbulence, and enlarges the model


def basis_size(readings: int, method: Method) -> int:
    """Return the most vectors in a model's bases. A plan that asks for a filter gets more."""
    return max(_RANK if method.is_static else 5 * _RANK // 3, readings + _RANK // 4)


class RowStatistics(NamedTuple):
    """Time mean and centred sum of squares of each row."""

    mean: Array  # (rows,)
    variance: Array  # (rows,)
    plausible_noise: Array  # (measured variables,)


class Fit(NamedTuple):
    static: StaticFit
    series: TrainingSeries | None
    basis: Basis  # the static one, and then what filters add


@dataclass(frozen=True, eq=False)
class TrainingData:
    """A field whose sensors lie at its points."""

    data: Matrix
    weighting: Weighting
    noise: Array | None  # (measured variables,), if it was declared
    method: Method
    statistics: RowStatistics | None  # None before any pass
    quantities: Quantities | None

    @property
    def why_no_history(self) -> str:
        return why_no_history(self.data.layout)

    def channels(self, points: Array) -> tuple[str, ...]:
        """Return the names of those sensors, if they have names in place of points."""
        return ()

    def assumed_noise(self, points: Array) -> Array:
        """Return the noise of each variable that those sensors read."""
        if self.noise is not None:
            return self.noise
        if self.statistics is None:
            return np.zeros(len(self.data.at_sensors.components))
        return self.statistics.plausible_noise

    def added_noise(self, points: Array) -> Array:
        """Return the part of that noise which the training readings lack."""
        return self.assumed_noise(points)

    @cached_property
    def rows(self) -> RowSample:
        data, weighting, statistics = self.data, self.weighting, self.statistics
        if statistics is not None and data.known_rows is None:
            return importance_sample(data, weighting.squares(statistics.variance))
        rows = blind_sample(data, weighting)
        if statistics is None:
            return rows
        # It cannot be drawn again, but it can be brought to the field's energy.
        sample = weighting.weighted(sampled_values(data, rows), rows.rows)
        share = sample.var(axis=1).sum() * sample.shape[1] or 1
        energy = weighting.energy(statistics.variance) or 1e-300
        return rows._replace(factors=rows.factors * np.sqrt(energy / share))

    @property
    def rows_needed(self) -> Array:
        return blind_rows(self.data.layout) if self.statistics is None else self.rows.rows

    @cached_property
    def sample(self) -> Array:
        return sampled_values(self.data, self.rows)

    @property
    def weighted_sample(self) -> Array:
        return self.weighting.weighted(self.sample, self.rows.rows)

    @property
    def has_places(self) -> bool:
        """Tell whether the sensors lie in the field, and all of its rows can be had."""
        return self.data.span is None

    @cached_property
    def _is_solid(self) -> Array:
        """Mark the points that hold no data, or never change, in the last few snapshots."""
        preview = self.data.preview()
        assert preview.changing is not None
        return (preview.coverage == 0) | (preview.valid & ~preview.changing)

    def training_set(self, sensors: Sensors, sample: Array, starts: Array) -> TrainingSet:
        data, rows = self.data, self.rows.rows
        sample = centred(self.weighting.weighted(sample, rows))
        is_whole = sample.shape[1] == data.layout.snapshot_count
        return TrainingSet(
            sensors.readings,
            scales := self.weighting.at_sensors.scales,
            self.added_noise(sensors.points) * (self.noise is not None),
            sample,
            data.reachable(sample) if is_whole else sample,
            starts,
            data.layout,
            data.layout.locations(sensors.points)
            if self.has_places and sensors.places is None
            else sensors.places,
            rows,
            self.weighting.weighted(self.rows.factors[:, None], rows)[:, 0],
            scales[:, None] * (np.array(data.at_sensors.components)[:, None] == data.components),
            lambda: self._is_solid,
        )

    def fit(
        self, sensors: Sensors, sample: Array, known: Array, starts: Array, with_series: bool
    ) -> Fit:
        """Fit to the ``known`` instants, to which the readings and the sample are cut already."""
        examples = self.training_set(sensors, sample, starts)
        if self.quantities is not None:
            examples = replace(examples, quantities=self.quantities.values[:, known])
        rival = fit_static(examples)
        static = fit_local(examples, rival) or rival
        temporal, taper, series = static.temporal, static.covariances.local, None
        if with_series:
            more = basis_size(temporal.shape[1], self.method) - temporal.shape[1]
            series, extra = reduce_to_series(examples, temporal, more, not rival.is_plain)
            temporal = np.hstack([temporal, extra])
            if taper is not None and static.rival_error:  # filters use the patterns alone
                gain = static.covariances.validated_error(examples.noise) / static.rival_error
                to_weights = np.pad(series.to_weights, ((taper.reading_count, 0), (0, 0)))
                series = replace(series, to_weights=to_weights, static_gain=gain)
        return Fit(static, series, Basis(temporal, taper))

    def split_model(
        self,
        sensors: Sensors,
        sample: Array,
        starts: Array,
        later: Array,
        known: Array,
        unseen: Array,
        planned: Fit | None = None,
    ) -> SplitModel:
        """Fit to the ``known`` instants of the sensors and the sample. ``later`` follows those.

        It takes the ridge of a ``planned`` fit. Its own validation could not see how conditions
        differ, where few are left.
        """
        fit = self.fit(sensors, sample, known, starts, not self.method.is_static)
        noise, rows, static = (
            self.added_noise(sensors.points),
            self.rows.rows,
            fit.static.covariances,
        )
        if planned and static.local is None and planned.static.covariances.local is None:
            ruling = planned.static.covariances
            static = replace(
                static,
                ridges=ruling.ridges,
                validation_error=ruling.validation_error,
                noise_gain=ruling.noise_gain,
            )
        at_sample = fit.basis.at((sample @ fit.basis.temporal).T, *self.rows).T
        static_basis, error = at_sample[:, : static.weight_count], static.validation_error.min()
        share = error / (error + self.weighting.weighted(sample, rows).var(axis=1).sum() or 1)
        estimator = FieldEstimator(
            static,
            fit.series,
            sensors.readings.reshape(-1, len(known)),
            len(noise),
            lambda: static_basis.T,
            lambda: share,
            len(sensors.points),
            quantities=self.quantities and self.quantities.during(known),
        )
        mean, later = sample.mean(axis=1, keepdims=True), later.reshape(-1, len(unseen))
        inputs = estimator.standardised(later)
        return SplitModel(
            self.method, estimator, fit.basis, at_sample, mean, later, inputs, noise, known, unseen
        )

    def described(self, model: SensorModel) -> SensorModel:
        """Return the model with all that is known of its sensors."""
        return model

"""Training from a probe log: its channels are the sensors, and each field has a window of lags."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...snapshots import Array
from ..sensors import Sensors
from .folds import Fold, block_folds
from .logged import FieldLog
from .sensor_model import SensorModel
from .series import (
    LOG_REACH,
    MOST_INSTANTS,
    REACHES,
    WIDEST_WINDOW,
    Recipe,
    TrainingSeries,
    standard_units,
)
from .split_model import SplitModel
from .state_space import LinearFilter
from .training_data import Fit, TrainingData
from .training_set import TrainingSet

_KERNEL_WIDTHS = (3.2, 1.6, 0.8, 0.4)  # over the size of the windows


@dataclass(frozen=True, eq=False)
class LoggedSeries(TrainingSeries):
    """Fields that lie far apart in time, so that none says anything of the next."""

    windows: Array  # (instants, lags, readings)
    reach: int = LOG_REACH  # of the lags that are known

    def shifted(self, steps: int) -> TrainingSeries:
        """Move the windows back. Their oldest lags are not known, and repeat the next."""
        windows = self.windows[:, np.maximum(np.arange(2 * LOG_REACH + 1) - steps, 0)]
        return replace(
            self, windows=windows, readings=windows[:, LOG_REACH].T, reach=LOG_REACH - steps
        )

    @property
    def most_ahead(self) -> int:
        return LOG_REACH - 1

    @property
    def inputs(self) -> Array:
        return self.windows

    @property
    def folds(self) -> list[Fold]:
        return block_folds(len(self.windows))  # the fields are few, so each fold keeps most

    def with_margins(self, span: range, lags: Array) -> range:
        return span

    def cold_start(self, length: int) -> int:
        return 0

    def families(self, is_causal: bool, folds: list[Fold]) -> Iterator[list[Recipe]]:
        sides = 2 - is_causal
        widest = max(WIDEST_WINDOW // len(self.readings), sides + 1)
        reaches = [n for n in REACHES if sides * n + 1 <= widest and n <= self.reach]
        yield [Recipe("delays", n) for n in reaches]
        for n in reaches[::-2]:
            yield [Recipe("kernel", n, width) for width in _KERNEL_WIDTHS]


class LoggedSplit(SplitModel):
    def _draws(self, noise: Array, count: int) -> tuple[list[Array], str | None]:
        choice = self.estimator.choice(noise, self.method)
        return (
            (self._runs(choice, noise, count), choice.name)
            if choice and choice.helps
            else ([], None)
        )

    def _by_matrices(self, linear: LinearFilter) -> tuple[Array, Array]:
        # A window is the shift register's state, and then its input.
        (_, system, lags), scale = linear, self.estimator.scale
        windows = self.unseen_inputs[:, LOG_REACH - lags : LOG_REACH + 1]
        gain = np.hstack([system.C, system.D * scale])
        weights = windows.reshape(len(windows), -1) @ gain.T + system.offset
        return weights.T, gain * np.tile(self.noise / scale, lags + 1)


@dataclass(frozen=True, eq=False)
class LoggedTrainingData(TrainingData):
    """A field with a log. Each channel is a variable of its own, with its own noise."""

    log: FieldLog

    @property
    def why_no_history(self) -> str:
        return ""

    @property
    def has_places(self) -> bool:
        return False

    def channels(self, points: Array) -> tuple[str, ...]:
        return tuple(self.log.names[number] for number in points)

    def assumed_noise(self, points: Array) -> Array:
        return super().assumed_noise(points)[points]

    def added_noise(self, points: Array) -> Array:
        logged = self.log.logged_noise[points]
        return np.sqrt(np.maximum(self.assumed_noise(points) ** 2 - logged**2, 0))

    def training_set(self, sensors: Sensors, sample: Array, starts: Array) -> TrainingSet:
        examples, readings = super().training_set(sensors, sample, starts), sensors.readings[0]
        scales = standard_units(readings.var(axis=1), len(readings))
        return replace(examples, readings=readings[:, None], scales=scales)

    def fit(
        self, sensors: Sensors, sample: Array, known: Array, starts: Array, with_series: bool
    ) -> Fit:
        fit = super().fit(sensors, sample, known, starts, with_series)
        if fit.series is None:
            return fit
        windows = self.log.windows[known[-MOST_INSTANTS:]][..., sensors.points]
        windows = (windows - fit.static.covariances.reading_mean) / fit.series.scale
        steady = replace(fit.series, drifts=False)
        return fit._replace(series=LoggedSeries(**vars(steady), windows=windows))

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
        model = super().split_model(sensors, sample, starts, later, known, unseen, planned)
        fitted, windows = model.estimator, self.log.windows[unseen][..., sensors.points]
        inputs = (windows - fitted.static.reading_mean) / fitted.scale
        return LoggedSplit(**{**vars(model), "unseen_inputs": inputs})

    def described(self, model: SensorModel) -> SensorModel:
        log, points = self.log, model.points
        return replace(
            model,
            measures=self.channels(points),
            filtering=model.filtering._replace(time_step=log.time_step, rate=log.stride),
            logged_noise=log.logged_noise[points],
        )

"""Sensors with their decomposition, and what is worked out from the two on demand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algorithms.decomposition.accuracy import Accuracy, only_rounding
from ..algorithms.decomposition.exact import exact_svd
from ..algorithms.decomposition.lcsvd import lcsvd
from ..algorithms.decomposition.modes import Decomposition, ModeOptions
from ..algorithms.decomposition.spectra import CoefficientSpectra
from ..algorithms.estimation.sensor_model import SensorModel
from ..algorithms.estimation.testing import HeldOut
from ..algorithms.estimation.training import Trainer
from ..algorithms.sensors import Sensors
from ..errors import InputError
from ..machine import require_memory
from ..snapshots import Array, LowRank
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    sensors: Sensors | None  # None: every point
    found: Decomposition
    trainer: Trainer

    @classmethod
    def of(
        cls, problem: Problem, sensors: Sensors | None, mode_options: ModeOptions, trainer: Trainer
    ) -> Plan:
        data, weighting = problem.data, problem.weighting
        if sensors is None:
            return cls(problem, None, exact_svd(data, mode_options, weighting), trainer)
        return cls(problem, sensors, lcsvd(data, sensors, mode_options, weighting), trainer)

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy(self.problem.data, self.found, self.problem.weighting.metric is not None)

    @cached_property
    def rounding_components(self) -> list[int]:
        """Those that hold nothing else, as the third of a 2-D case does."""
        data = self.problem.data
        return only_rounding(data.layout, self.found.moments.squares, data.dtype)

    @cached_property
    def energy_percent(self) -> Array:
        """Of what was decomposed: after any mean, scaling and weights."""
        found, metric = self.found, self.problem.weighting.metric
        by_row = self.accuracy.fluctuations if found.is_centred else found.moments.squares
        total = by_row.sum() if metric is None else by_row @ metric**2
        return 100 * found.singular_values**2 / total

    @cached_property
    def spectra(self) -> CoefficientSpectra:
        return CoefficientSpectra(self.found.temporal, self.problem.data.layout)

    def masked(self, by_row: Array) -> Array:
        dropped = self.problem.data.cleaning.dropped
        return by_row if dropped is None else np.where(dropped, by_row.dtype.type(np.nan), by_row)

    def combined(self, temporal: Array, mean: Array | None) -> LowRank:
        """The modes weighted by ``temporal``, with NaN where the data is masked."""
        data, layout = self.problem.data, self.problem.data.layout
        spatial = self.found.modes.reshape(-1, *layout.row_shape)
        if mean is not None or data.cleaning.dropped is not None:
            mean = self.masked(np.zeros(layout.row_count) if mean is None else mean).astype(
                spatial.dtype
            )
        return LowRank(layout, spatial, temporal, mean, data.block_values)

    @cached_property
    def reconstruction(self) -> LowRank:
        return self.combined(self.found.temporal * self.found.singular_values, self.found.mean)

    @property
    def held_out(self) -> HeldOut | None:
        return None if self.sensors is None else self.trainer.tester.held_out(self.sensors)

    @cached_property
    def sensor_worth(self) -> Array:
        """(sensors,): the noisy held-out error without each, over that with all."""
        assert self.sensors is not None
        return self.trainer.tester.worth(self.sensors)

    @cached_property
    def sensor_model(self) -> SensorModel:
        """In memory; a saved model is written as it is computed."""
        if self.sensors is None:
            raise InputError(
                "A result with all sensors has no sensor model. Run it with a sensor count."
            )
        data = self.problem.data
        size = data.layout.row_count * self.sensors.readings[..., 0].size * data.dtype.itemsize
        require_memory(size, "The sensor model", "Save the result, and pass its folder.")
        return self.trainer.model(self.sensors, lambda _, shape, dtype: np.empty(shape, dtype))

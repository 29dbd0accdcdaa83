"""A plan keeps sensors with their decomposition, and works out the rest on demand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algorithms.decomposition.accuracy import Accuracy, only_rounding
from ...algorithms.decomposition.convergence import Convergence
from ...algorithms.decomposition.exact import exact_svd
from ...algorithms.decomposition.lcsvd import lcsvd
from ...algorithms.decomposition.modes import Decomposition, EnergyCheck, ModeOptions
from ...algorithms.decomposition.preprocessed import Preprocessed
from ...algorithms.decomposition.shortfall import energy_check
from ...algorithms.decomposition.spectra import CoefficientSpectra
from ...algorithms.decomposition.truncation import Totals
from ...algorithms.estimation.sensor_model import SensorModel
from ...algorithms.estimation.testing import HeldOut, QuantityTest
from ...algorithms.estimation.training import Trainer
from ...algorithms.estimation.training_data import basis_size
from ...algorithms.factors import centred
from ...algorithms.sensors import Sensors
from ...errors import InputError
from ...machine import require_memory
from ...snapshots import Array, LowRank
from ..steps.problem import Problem
from .shown import EnergyShares

NOTABLE_SHORTFALL = 10  # percent: beyond it, a mode is not that of the full SVD


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    sensors: Sensors | None  # None: every point
    decomposition: Decomposition
    trainer: Trainer

    @classmethod
    def of(
        cls,
        problem: Problem,
        sensors: Sensors | None,
        mode_options: ModeOptions,
        trainer: Trainer,
    ) -> Plan:
        data, weighting = problem.data, problem.weighting
        if sensors is None:
            return cls(problem, None, exact_svd(data, mode_options, weighting), trainer)
        return cls(problem, sensors, lcsvd(data, sensors, mode_options, weighting), trainer)

    def seal_data(self) -> None:
        """Have every later read of the data check that it is still what was decomposed."""
        data, sensors = self.problem.data, self.sensors
        nothing = np.empty(0, int), np.empty((0, data.layout.snapshot_count))
        rows, values = nothing
        if sensors is not None and sensors.places is None and data.measured is None:
            rows = data.layout.rows_of(sensors.points).ravel()
            values = sensors.readings.reshape(len(rows), -1)
        data.seal(self.decomposition.moments, rows, values)
        if data.measured is not None and data.measured.fill is not None:
            # Only then is it read again: the held-out test fills its gaps anew.
            data.measured.seal(data.measured.moments(), *nothing)

    @property
    def mode_count(self) -> int:
        return len(self.decomposition.singular_values)

    @property
    def channels(self) -> tuple[str, ...]:
        """Return the sensors' names if they are channels of a log, and else nothing."""
        return () if self.sensors is None else self.trainer.training.channels(self.sensors.points)

    @property
    def points(self) -> Array | None:
        """Return the sensors' points of the grid, if they have any."""
        return None if self.sensors is None or self.channels else self.sensors.points

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy(
            self.problem.data, self.decomposition, self.problem.weighting.metric is not None
        )

    @cached_property
    def rounding_components(self) -> list[int]:
        """List the components that hold only rounding, as the third of a 2-D case does."""
        data = self.problem.data
        return only_rounding(data.layout, self.decomposition.moments.squares, data.dtype)

    @cached_property
    def _totals(self) -> Totals:
        energy, svd = self.problem.weighting.energy, self.decomposition
        moving = energy(self.accuracy.fluctuations)
        of_mean = energy(svd.moments.sums**2) / len(svd.temporal)
        return Totals(moving + of_mean * (not svd.is_centred), moving)

    @cached_property
    def energy_percent(self) -> Array:
        """Return 100 σ² over the energy that is left after any mean, scaling and weights."""
        return 100 * self.decomposition.singular_values**2 / self._totals.whole

    @cached_property
    def shares(self) -> EnergyShares:
        """Return each mode's part of the fluctuations' energy, σ² ‖t − t̄‖² over their total."""
        svd, (whole, moving) = self.decomposition, self._totals
        factors = np.square(centred(svd.temporal.T)).sum(axis=1) * whole / (moving or whole)
        intervals = np.minimum(self.energy_intervals * factors[:, None], 100)
        return EnergyShares(
            self.energy_percent * factors, intervals, self.converged, self.spectra.is_mean
        )

    @cached_property
    def motion(self) -> Array:
        """Return the RMS of the fluctuations at each point, and NaN where it is masked."""
        layout, energy = self.problem.data.layout, self.masked(self.accuracy.fluctuations)
        return np.sqrt(layout.by_component(energy).sum(axis=0) / layout.snapshot_count)

    @property
    def held_share(self) -> float:
        """Return the share of the fluctuations' energy that the modes hold."""
        return float(self._totals.held_by(self.decomposition.singular_values)[-1])

    @cached_property
    def _check(self) -> EnergyCheck:
        matrix = Preprocessed(self.problem.data, self.problem.weighting)
        return self.decomposition.check or energy_check(matrix, self.decomposition)

    @property
    def shortfall_percent(self) -> Array:
        return 100 * self._check.shortfall

    @cached_property
    def convergence(self) -> Convergence:
        svd = self.decomposition
        series = np.hstack([svd.temporal * svd.singular_values, self._check.dropped])
        starts = self.problem.data.layout.starts
        return Convergence(series / np.sqrt(self._totals.whole), self.mode_count, starts)

    @cached_property
    def energy_intervals(self) -> Array:
        """Return 95 % intervals in percent, whose upper ends allow for the shortfall too."""
        low, high = 100 * self.convergence.intervals.T
        high = np.minimum(high / np.maximum(1 - self._check.shortfall, 1e-3), 100)
        return np.column_stack([low, high])

    @property
    def converged(self) -> Array:
        return self.convergence.is_converged & (self.shortfall_percent <= NOTABLE_SHORTFALL)

    @cached_property
    def spectra(self) -> CoefficientSpectra:
        return CoefficientSpectra(self.decomposition.temporal, self.problem.data.layout)

    def masked(self, by_row: Array) -> Array:
        """Return a copy of (..., rows), with NaN where the data is masked."""
        dropped = self.problem.data.masked_rows
        if dropped is None:
            return by_row.copy()
        return np.where(dropped, by_row.dtype.type(np.nan), by_row)

    def mean_field(self) -> Array | None:
        """Return the mean that was subtracted, as (*space,)."""
        data, mean = self.problem.data, self.decomposition.mean
        return None if mean is None else data.layout.to_field(self.masked(mean.astype(data.dtype)))

    def combined(self, temporal: Array, mean: Array | None) -> LowRank:
        """Return the modes weighted by ``temporal``, with NaN where the data is masked."""
        data, layout = self.problem.data, self.problem.data.layout
        spatial = self.decomposition.modes.reshape(-1, *layout.row_shape)
        if mean is not None or data.masked_rows is not None:
            mean = self.masked(np.zeros(layout.row_count) if mean is None else mean).astype(
                spatial.dtype
            )
        return LowRank(layout, spatial, temporal, mean, data.block_values)

    @cached_property
    def reconstruction(self) -> LowRank:
        return self.combined(
            self.decomposition.temporal * self.decomposition.singular_values,
            self.decomposition.mean,
        )

    def informed(self) -> Trainer:
        """Return a trainer that knows the rows' statistics, as a held-out test must."""
        if self.sensors is None or self.trainer.training.statistics is not None:
            return self.trainer
        mean = self.decomposition.moments.sums / self.problem.data.layout.snapshot_count
        return self.trainer.knowing(mean, self.accuracy.fluctuations, self.sensors)

    @property
    def held_out(self) -> HeldOut | None:
        tested = None if self.sensors is None else self.trainer.tester.held_out(self.sensors)
        return tested if tested and tested.is_fair else None

    @property
    def has_unfair_test(self) -> bool:
        """Tell whether a test between conditions was made, and says nothing."""
        if self.sensors is None or not self.problem.data.layout.conditions:
            return False
        return self.held_out is None and self.trainer.tester.held_out(self.sensors) is not None

    @cached_property
    def sensor_worth(self) -> Array:
        """Return the noisy held-out error without each sensor over that with all, (sensors,)."""
        assert self.sensors is not None
        return self.trainer.tester.worth(self.sensors)

    @cached_property
    def quantity_test(self) -> QuantityTest | None:
        if self.sensors is None or self.problem.quantities is None:
            return None
        return self.trainer.tester.quantities(self.sensors)

    @cached_property
    def quantities_worst_loss(self) -> Array:
        assert self.sensors is not None
        return self.trainer.tester.worst_loss(self.sensors)

    @cached_property
    def sensor_model(self) -> SensorModel:
        """Train the model in memory; a saved model is written as it is computed."""
        if self.sensors is None:
            raise InputError(
                "A result with all sensors has no sensor model. Run it with a sensor count."
            )
        data = self.problem.data
        vectors = basis_size(self.sensors.readings[..., 0].size, self.problem.method)
        size = (
            data.layout.row_count * min(vectors, data.layout.snapshot_count) * data.dtype.itemsize
        )
        require_memory(size, "The sensor model", "Save the result, and pass its folder.")
        return self.trainer.model(self.sensors, lambda _, shape, dtype: np.empty(shape, dtype))

"""lcsvd and os_lcsvd return this result."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Any

from ...snapshots import Array
from ..steps.outputs import Outputs
from ..steps.result import BaseResult, multiplied_out
from .plan import Plan
from .projection import projected
from .record import PlanRecord


class Result(BaseResult[PlanRecord]):
    """Modes and sensors, with the errors of both.

    The data is about ``mean + (modes * singular_values) @ temporal_coefficients.T``.

    The held-out errors, the sensor model and the figures read the data again when they are
    first needed. If it has changed since the run, they raise ``InputError``.

    Data of type float32 gives float32 results, and all other types give float64.

    Attributes
    ----------
    modes : (*space, N)
        Orthonormal, in the weighted and scaled inner product if there is one, and NaN
        where the data is masked. The space axes include that of the components.
    singular_values : (N,)
    temporal_coefficients : (K, N)
        Orthonormal columns.
    mean : (*space,) or None
        Time mean of the data, with ``subtract_mean``.
    sensors : (P,) or None
        Flat C-order indices into the grid; None with all sensors.
    readings : (measured variables, P, K) or None
        What the sensors read at each instant.
    rrmse_percent : float
        Error of the reconstruction from the modes, over the whole field.
    tolerance_met : bool or None
        None if no tolerance was given.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> result = lcsvd(wave, sensors=5, modes=2)
    >>> np.allclose(result.reconstruction(), wave)
    True
    """

    def __init__(self, record: PlanRecord, outputs: Outputs[Any]) -> None:
        super().__init__(record, outputs)
        plan, dtype = record.plan, record.plan.problem.data.dtype
        self.sensors: Array | None = plan.sensors and plan.sensors.points.copy()
        self.readings: Array | None = plan.sensors and plan.sensors.readings.copy()
        self.singular_values: Array = plan.decomposition.singular_values.astype(dtype)
        self.temporal_coefficients: Array = plan.decomposition.temporal.astype(dtype)
        self.rrmse_percent = plan.accuracy.rrmse_percent

    def __repr__(self) -> str:
        plan = self._record.plan
        sensors = "all" if plan.sensors is None else len(plan.sensors.points)
        return (
            f"Result(sensors={sensors}, modes={plan.mode_count}, "
            f"rrmse_percent={plan.accuracy.rrmse_percent:.4g})"
        )

    @cached_property
    def modes(self) -> Array:
        plan = self._record.plan
        return self._record.layout.to_field(plan.masked(plan.decomposition.modes).T)

    @cached_property
    def mean(self) -> Array | None:
        return self._record.plan.mean_field()

    @cached_property
    def energy_percent(self) -> Array:
        """Return each mode's share of the energy of what was decomposed, as (N,)."""
        return self._record.plan.energy_percent.copy()

    @cached_property
    def energy_shortfall_percent(self) -> Array:
        """Return how far below the full SVD's each energy is estimated to be, as (N,)."""
        return self._record.plan.shortfall_percent

    @cached_property
    def energy_intervals(self) -> Array:
        """Return 95 % intervals of ``energy_percent`` for a record of this length, as (N, 2).

        They allow for correlation in time and for the shortfall, and are NaN below 20 snapshots.
        """
        return self._record.plan.energy_intervals.copy()

    @cached_property
    def converged(self) -> Array:
        """Tell whether another record of this length would give each mode or its group, as (N,)."""
        return self._record.plan.converged

    @cached_property
    def frequencies(self) -> Array:
        """Return each temporal coefficient's dominant frequency, as (N,).

        It is in cycles per unit of time, or per snapshot without times. It is NaN for a mean
        mode, and where the times are uneven.
        """
        return self._record.plan.spectra.frequencies.copy()

    @property
    def held_out_rrmse_percent(self) -> float | None:
        """Return the RRMSE from the readings alone on the last 30 % of the snapshots.

        The model is trained on the rest, and the readings get any ``sensor_noise``. It is None
        below 20 snapshots, and for an lcSVD without ``measures``, ``history`` or ``conditions``.
        """
        held_out = self._record.held_out
        return held_out and held_out.as_declared.percent

    @property
    def noisy_held_out_rrmse_percent(self) -> float | None:
        """Return the held-out error with ``assumed_noise`` on the readings."""
        held_out = self._record.held_out
        return held_out and held_out.noisy.percent

    @property
    def mean_only_rrmse_percent(self) -> float | None:
        """Return the held-out error with no sensors, which is that of the training mean."""
        held_out = self._record.held_out
        return held_out and held_out.mean_only.percent

    @cached_property
    def assumed_noise(self) -> Array | None:
        """Return ``sensor_noise`` for each measured variable, or else a plausible noise."""
        return copy(self._record.assumed_noise)

    def reconstruction(self, snapshots: Any = None) -> Array:
        """Rebuild the data in its shape, or only ``snapshots``: an index, a list or a slice."""
        return multiplied_out(self._record.plan.reconstruction, snapshots)

    def project(self, data: Any) -> Array:
        """Put other snapshots on these modes, as (K', N) on the scale of ``temporal_coefficients``.

        ``data`` has the shape of the decomposed data, with one instant or many. The coefficients
        are those of least squares, after any mean and in the inner product of the modes.
        """
        return projected(self._record, data)


def plan_behind(result: Result) -> Plan:
    """Return the plan of a result that a user hands back to us."""
    return result._record.plan  # noqa: SLF001

"""lcsvd and os_lcsvd return this result."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...results.figures import curves, temporal
from ...results.figures.on_axes import checked_number, drawn, field_panel
from ...results.figures.sensors import sensors_figure
from ...results.labelled import Labelled
from ...snapshots import Array
from ..steps.outputs import Outputs
from ..steps.result import FlowResult, multiplied_out
from .plan import Plan
from .projection import projected, projector_of
from .record import PlanRecord
from .shown import ModeSource


class Result(FlowResult[PlanRecord]):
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
        sensors = "all" if self.sensors is None else len(self.sensors)
        return (
            f"Result(sensors={sensors}, modes={len(self.singular_values)}, "
            f"rrmse_percent={self.rrmse_percent:.4g})"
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
        """Each mode's share of the energy of what was decomposed, as (N,)."""
        return self._record.plan.energy_percent.copy()

    @cached_property
    def energy_shortfall_percent(self) -> Array:
        """How far below the full SVD's each energy is estimated to be, as (N,)."""
        return self._record.plan.shortfall_percent

    @cached_property
    def energy_intervals(self) -> Array:
        """95 % intervals of ``energy_percent`` for a record of this length, as (N, 2).

        They allow for correlation in time and for the shortfall, and are NaN below 20 snapshots.
        """
        return self._record.plan.energy_intervals.copy()

    @cached_property
    def converged(self) -> Array:
        """Whether another record of this length would give each mode or its group, as (N,)."""
        return self._record.plan.converged

    @cached_property
    def frequencies(self) -> Array:
        """Each temporal coefficient's dominant frequency, as (N,).

        It is in cycles per unit of time, or per snapshot without times. It is NaN for a mean
        mode, and where the times are uneven.
        """
        return self._record.plan.spectra.frequencies.copy()

    @property
    def held_out_rrmse_percent(self) -> float | None:
        """RRMSE from the readings alone on the last 30 % of the snapshots.

        The model is trained on the rest, and the readings get any ``sensor_noise``. It is None
        below 20 snapshots, and for an lcSVD without ``measures``, ``history`` or ``conditions``.
        """
        held_out = self._record.held_out
        return held_out and held_out.as_declared.percent

    @property
    def noisy_held_out_rrmse_percent(self) -> float | None:
        """Held-out error with ``assumed_noise`` on the readings."""
        held_out = self._record.held_out
        return held_out and held_out.noisy.percent

    @property
    def mean_only_rrmse_percent(self) -> float | None:
        """Held-out error with no sensors, which is that of the training mean."""
        held_out = self._record.held_out
        return held_out and held_out.mean_only.percent

    @cached_property
    def assumed_noise(self) -> Array | None:
        """``sensor_noise`` for each measured variable, or else a plausible noise."""
        return copy(self._record.assumed_noise)

    def reconstruction(self, snapshots: Any = None) -> Array:
        """Rebuild the data in its shape, or only ``snapshots``: an index, a list or a slice."""
        return multiplied_out(self._record.plan.reconstruction, snapshots)

    def project(self, data: Any) -> Array:
        """Put other snapshots on these modes, as (K', N) on the scale of ``temporal_coefficients``.

        ``data`` has the shape of the decomposed data, with one instant or many. The coefficients
        are those of least squares, after any mean and in the inner product of the modes.
        """
        coefficients = projected(self._source.projector(), data)
        return coefficients.astype(self._fresh().singular_values.dtype)

    @property
    def _source(self) -> ModeSource:
        record, plan = self._record, self._record.plan
        return ModeSource(
            lambda number: plan.masked(plan.decomposition.modes[number]),
            lambda: plan.motion,
            lambda: plan.shares,
            lambda: projector_of(record),
        )

    def _has(self, name: str) -> bool:
        """Tell whether it has that attribute, which the folder of an earlier release may lack."""
        return True

    def _labelled(self) -> dict[str, Labelled]:
        dimensions = {
            "modes": "space mode",
            "singular_values": "mode",
            "temporal_coefficients": "time mode",
            "energy_percent": "mode",
            "energy_shortfall_percent": "mode",
            "energy_intervals": "mode bound",
            "converged": "mode",
            "frequencies": "mode",
        }
        arrays = {
            name: Labelled(along, getattr(self, name))
            for name, along in dimensions.items()
            if self._has(name)
        }
        arrays["mode"] = Labelled("mode", np.arange(1, len(self.singular_values) + 1))
        arrays["mean"] = Labelled("space", self.mean, has_units=True)
        if self._has("energy_percent"):
            arrays["fluctuation_energy_percent"] = Labelled("mode", self._source.shares().percent)
        if self.sensors is not None:
            summary = self.summary
            measures = summary.get("measures", summary["components"])
            arrays["sensor"] = Labelled("sensor", np.arange(len(self.sensors)))
            arrays["readings"] = Labelled("measure sensor time", self.readings)
            if summary.get("sensors_are_channels"):
                arrays["channel"] = Labelled("sensor", measures)
            else:
                places = {"point": self.sensors, **self._layout.coordinates_of(self.sensors)}
                arrays.update({f"sensor_{a}": Labelled("sensor", v) for a, v in places.items()})
                arrays["measure"] = Labelled("measure", measures)
        return arrays

    def plot_mode(
        self, mode: int = 1, component: Any = None, plane: Any = None, ax: Any = None
    ) -> Any:
        """Draw a mode, counted from 1, and return the Matplotlib axes.

        The other arguments are those of ``plot_field``.
        """
        number = checked_number(mode, 1, len(self._fresh().singular_values), "mode")
        values, signed = self._source.mode(number), number > 0
        panel = field_panel(self._layout, values, f"Mode {mode}", (component, plane), True, signed)
        return drawn(panel, ax)

    def plot_energy(self, ax: Any = None) -> Any:
        """Draw each mode's share of the fluctuations' energy, and return the axes."""
        return drawn(curves.shares_figure(*self._source.shares()).panels()[0], ax)

    def plot_coefficients(self, modes: Any = None, ax: Any = None) -> Any:
        """Draw the temporal coefficients of ``modes``, by default the first three, on the axes."""
        series = self._fresh().temporal_coefficients
        modes = range(1, min(series.shape[1], 3) + 1) if modes is None else np.atleast_1d(modes)
        numbers = [checked_number(mode, 1, series.shape[1], "mode") for mode in modes]
        return drawn(temporal.lines_panel(temporal.Series.of(self._layout, series), numbers), ax)

    def plot_sensors(self, ax: Any = None) -> Any:
        """Draw the sensors over the RMS of the fluctuations, and return the axes."""
        points = self._fresh().sensors
        if points is None or self.summary.get("sensors_are_channels"):
            raise InputError("This result has no sensors with places. Run it with a sensor count.")
        figure = sensors_figure(self._layout, points, self._source.motion(), "RMS fluctuation")
        return drawn(figure.panels()[0], ax)

    @property
    def _origin(self) -> Any:
        return self._record.plan.problem.data.source


def origin_of(results: Path | Result) -> Any:
    """Return the folder that a plan was opened from, or else its data."""
    return results if isinstance(results, Path) else results._origin  # noqa: SLF001


def plan_behind(result: Result) -> Plan:
    """Return the plan of a result that a user hands back to us."""
    return result._record.plan  # noqa: SLF001

"""The results that users get. They hold numbers; ``outputs`` makes summaries and folders."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

from ..algorithms.estimation.fitting import Weights
from ..algorithms.estimation.sensor_model import SensorModel
from ..algorithms.estimation.testing import HeldOut
from ..algorithms.placement.trials import Trial
from ..errors import InputError
from ..machine import require_memory
from ..options import OPTIONS
from ..options.catalog import SAVING
from ..results.report.notebook import notebook_html
from ..snapshots import Array, Layout, LowRank, Snapshots
from .cautions import cautions
from .outputs import counts, saving
from .plan import Plan
from .request import Request

if TYPE_CHECKING:
    from typing_extensions import Unpack


class SavingOptions(TypedDict, total=False):
    format: str
    figures: bool
    figure_format: str
    show: bool
    save_reconstruction: bool
    paraview: bool


class BaseResult:
    """``warnings`` lists what deserves a look. ``folder`` is where it was last saved."""

    tolerance_met: bool | None = None

    def __init__(
        self, request: Request, layout: Layout, warnings: Sequence[str], notes: Sequence[str] = ()
    ) -> None:
        self.warnings = list(warnings)
        self.folder: Path | None = None
        self._request, self._layout, self._notes = request, layout, notes

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return saving.summary_of(self)

    def _repr_html_(self) -> str:
        """Jupyter's view. Like ``summary``, it reads the data again."""
        return notebook_html(self.summary, saving.outputs_of(self).figures(self))

    def save(
        self, folder: str | os.PathLike[str] | None = None, **options: Unpack[SavingOptions]
    ) -> Path:
        """Write the results folder, by default under a dated name, and return its path.

        The data is read again, so it must not have changed since the run.
        """
        workflow, settings = self._request.workflow, dict(self._request.settings)
        allowed = [name for name in SAVING if name in workflow.options]
        for name, value in options.items():
            if name not in allowed:
                raise InputError(f"save() has no option '{name}'. It takes: {', '.join(allowed)}.")
            settings[name] = OPTIONS[name].check(value)
        settings["output"] = None if folder is None else OPTIONS["output"].check(folder)
        Request(workflow, settings, True).check_saving(saving.outputs_of(self).size(self, settings))
        self.folder = saving.save(self, settings)
        return self.folder


def _snapshots_of(field: LowRank, snapshots: Any) -> Array:
    if snapshots is None:
        size = field.layout.row_count * len(field.temporal) * field.dtype.itemsize
        require_memory(size, "The whole reconstruction", "Ask for a few snapshots, or save it.")
    return field.snapshots(snapshots)


class Result(BaseResult):
    """``data ≈ mean + (modes * singular_values) @ temporal_coefficients.T``.

    Attributes
    ----------
    modes : (*space, N)
        Orthonormal, in the weighted and scaled inner product if there is one. NaN where masked.
    singular_values : (N,)
    temporal_coefficients : (K, N)
        Orthonormal.
    mean : (*space,) or None
        With ``subtract_mean``.
    sensors : (P,) or None
        Flat C-order indices into the grid. None with all sensors.
    readings : (measured variables, P, K) or None
    rrmse_percent : float
    tolerance_met : bool or None
    """

    def __init__(self, request: Request, plan: Plan) -> None:
        data, found, tolerance = plan.problem.data, plan.found, request.settings["tolerance"]
        super().__init__(request, data.layout, [*data.warnings, *found.warnings], data.notes)
        self._plan = plan
        self.sensors: Array | None = None if plan.sensors is None else plan.sensors.points
        self.readings: Array | None = None if plan.sensors is None else plan.sensors.readings
        self.singular_values: Array = found.singular_values.astype(data.dtype)
        self.temporal_coefficients: Array = found.temporal.astype(data.dtype)
        self.rrmse_percent = plan.accuracy.rrmse_percent
        self.tolerance_met = None if tolerance is None else self.rrmse_percent <= tolerance
        self.warnings += cautions(plan, request.settings)

    def __repr__(self) -> str:
        sensors = "all" if self.sensors is None else len(self.sensors)
        return (
            f"Result(sensors={sensors}, modes={len(self.singular_values)}, "
            f"rrmse_percent={self.rrmse_percent:.4g})"
        )

    @cached_property
    def modes(self) -> Array:
        return self._layout.to_field(self._plan.masked(self._plan.found.modes).T)

    @cached_property
    def mean(self) -> Array | None:
        mean, dtype = self._plan.found.mean, self.singular_values.dtype
        return (
            None if mean is None else self._layout.to_field(self._plan.masked(mean.astype(dtype)))
        )

    @property
    def energy_percent(self) -> Array:
        """(N,): each mode's share of the energy of what was decomposed."""
        return self._plan.energy_percent

    @property
    def frequencies(self) -> Array:
        """(N,): each temporal coefficient's dominant frequency, in cycles per unit of time, or
        per snapshot without times. NaN for a mean mode, and where the times are uneven."""
        return self._plan.spectra.frequencies

    @property
    def _held_out(self) -> HeldOut | None:
        return None if self._request.workflow.name == "lcsvd" else self._plan.held_out

    @property
    def held_out_rrmse_percent(self) -> float | None:
        """The RRMSE from the readings alone on the last 30 % of the snapshots, with a model
        trained on the rest and any ``sensor_noise``. None for lcSVD and below 20 snapshots."""
        return None if self._held_out is None else self._held_out.as_declared.percent

    @property
    def noisy_held_out_rrmse_percent(self) -> float | None:
        """The held-out error with ``assumed_noise`` on the readings."""
        return None if self._held_out is None else self._held_out.noisy.percent

    @property
    def mean_only_rrmse_percent(self) -> float | None:
        """The held-out error with no sensors: that of the training mean."""
        return None if self._held_out is None else self._held_out.mean_only.percent

    @property
    def assumed_noise(self) -> Array | None:
        """For each measured variable: ``sensor_noise``, or else the plausible noise of the plan."""
        return None if self._request.workflow.name == "lcsvd" else self._plan.trainer.assumed_noise

    def reconstruction(self, snapshots: Any = None) -> Array:
        """The data's shape; or only ``snapshots``, an index, a list or a slice."""
        return _snapshots_of(self._plan.reconstruction, snapshots)


class CountResult(Result):
    """The OS-lcSVD result for the recommended count, and the study behind it.

    Attributes
    ----------
    recommended_sensors : int
    elbow_sensors : int or None
    suggested_tolerance_percent : float
    """

    def __init__(
        self,
        request: Request,
        plan: Plan,
        trials: list[Trial],
        reason: str,
        elbow: int | None,
        suggested: float,
    ) -> None:
        super().__init__(request, plan)
        assert self.sensors is not None
        self._trials, self._recommendation = trials, reason
        self.recommended_sensors, self.elbow_sensors = len(self.sensors), elbow
        self.suggested_tolerance_percent = suggested

    @cached_property
    def table(self) -> dict[str, list[Any]]:
        """The columns of sensor_count.csv."""
        return counts.study_table(self)


class UsedReadings(NamedTuple):
    values: Array  # (readings, instants)
    times: Array | None
    rate: int  # readings for each time step of the plan
    noise: Array
    noise_origin: str
    history: str


class FieldResult(BaseResult):
    """The field that a sensor model gives for some readings, from the points ``sensors``."""

    def __init__(
        self,
        request: Request,
        model: SensorModel,
        weights: Weights,
        used: UsedReadings,
        warnings: list[str],
    ) -> None:
        super().__init__(request, model.layout, warnings)
        self._model, self._weights, self._used = model, weights, used
        self.sensors, self._field = model.points, model.field(weights.values)

    def reconstruction(self, snapshots: Any = None) -> Array:
        """The training data's shape, with the readings' instants; or only ``snapshots``."""
        return _snapshots_of(self._field, snapshots)

    @cached_property
    def _error_by_row(self) -> Array:
        used = self._used
        return self._model.expected_error(used.values, used.noise, self._weights, used.rate)

    @property
    def expected_error(self) -> Array:
        """(*space,): the error's standard deviation, for flows like the training data."""
        return self._layout.to_field(self._error_by_row)


class Comparison(BaseResult):
    """``table`` holds the columns of comparison.csv."""

    def __init__(
        self,
        request: Request,
        data: Snapshots,
        rows: list[dict[str, Any]],
        verdict: str,
        warnings: list[str],
    ) -> None:
        super().__init__(request, data.layout, [*data.warnings, *warnings], data.notes)
        self._rows, self._verdict = rows, verdict
        self.table = {key: [row[key] for row in rows] for key in rows[0]}

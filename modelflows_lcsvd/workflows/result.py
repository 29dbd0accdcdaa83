"""The result of lcSVD and OS-lcSVD."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.accuracy import Accuracy
from ..algorithms.lcsvd import Decomposition
from ..algorithms.sensor_model import SensorModel, Trainer
from ..errors import InputError
from ..machine import require_memory
from ..options import Settings, Workflow
from ..results import curve_figures, field_figures, tables
from ..results.arrays import save_array, save_low_rank
from ..results.model_file import writing_model
from ..results.paraview import write_paraview
from ..results.plates import Plate
from ..snapshots import Array, LowRank, Snapshots
from .outcome import Outcome, Table
from .problem import Problem

MODEL_ARRAYS = ("points", "mean", "error_variance", "noise")


def folder_size(data: Snapshots, sensors: int, modes: int, settings: Settings) -> int:
    instants = data.layout.snapshot_count
    columns = modes + min(sensors * len(data.components), instants) + 3
    columns += instants * settings["save_reconstruction"] + modes * 2 * settings["paraview"]
    return data.layout.row_count * columns * data.dtype.itemsize


class Result(Outcome):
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
    readings : (components, P, K) or None
    rrmse_percent : float
    tolerance_met : bool or None
    """

    def __init__(
        self,
        workflow: Workflow,
        problem: Problem,
        sensors: Array | None,
        readings: Array | None,
        found: Decomposition,
        warnings: Sequence[str] = (),
    ) -> None:
        data = problem.data
        settings = {**problem.settings, "data": data.options["data"], "axes": data.axes}
        super().__init__(
            workflow, settings, data.layout, [*data.warnings, *warnings, *found.warnings]
        )
        self._problem, self._data, self._found, self._notes = problem, data, found, data.notes
        self._accuracy = Accuracy(data, found, problem.weighting.metric is not None)
        self.sensors, self.readings = sensors, readings
        self.singular_values = found.singular_values.astype(data.dtype)
        self.temporal_coefficients = found.temporal.astype(data.dtype)
        self.rrmse_percent = self._accuracy.rrmse_percent
        tolerance = settings.get("tolerance")
        self.tolerance_met = None if tolerance is None else self.rrmse_percent <= tolerance

    def __repr__(self) -> str:
        sensors = "all" if self.sensors is None else len(self.sensors)
        return (
            f"Result(sensors={sensors}, modes={len(self.singular_values)}, "
            f"rrmse_percent={self.rrmse_percent:.4g})"
        )

    def _masked(self, by_row: Array) -> Array:
        dropped = self._data.cleaning.dropped
        return by_row if dropped is None else np.where(dropped, by_row.dtype.type(np.nan), by_row)

    @cached_property
    def modes(self) -> Array:
        return self._layout.to_field(self._masked(self._found.modes).T)

    @cached_property
    def mean(self) -> Array | None:
        mean = self._found.mean
        return (
            None
            if mean is None
            else self._layout.to_field(self._masked(mean.astype(self._data.dtype)))
        )

    @cached_property
    def held_out_rrmse_percent(self) -> float | None:
        """The RRMSE from the readings alone on the last 30 % of the snapshots, with a model
        trained on the rest. None for lcSVD and below 20 snapshots. Costs a pass."""
        if self.readings is None or self._workflow.name == "lcsvd":
            return None
        return self._trainer.held_out_percent(self.readings)

    def reconstruction(self, snapshots: Any = None) -> Array:
        """The data's shape; or only ``snapshots``, an index, a list or a slice."""
        if snapshots is None:
            size = self._layout.row_count * self._layout.snapshot_count * self._data.dtype.itemsize
            require_memory(size, "The whole reconstruction", "Ask for a few snapshots, or save it.")
        return self._reconstruction.snapshots(snapshots)

    def _low_rank(self, temporal: Array, mean: Array | None) -> LowRank:
        spatial = self._found.modes.reshape(-1, *self._layout.row_shape)
        if mean is not None or self._data.cleaning.dropped is not None:
            mean = self._masked(np.zeros(self._layout.row_count) if mean is None else mean).astype(
                spatial.dtype
            )
        return LowRank(self._layout, spatial, temporal, mean, self._data.block_values)

    @cached_property
    def _reconstruction(self) -> LowRank:
        return self._low_rank(self._found.temporal * self._found.singular_values, self._found.mean)

    @cached_property
    def _trainer(self) -> Trainer:
        return Trainer.prepare(
            self._data, self._found.moments, self._problem.weighting, self._problem.rig.noise
        )

    @cached_property
    def _sensor_model(self) -> SensorModel:
        if self.sensors is None or self.readings is None:
            raise InputError(
                "A result with all sensors has no sensor model. Run it with a sensor count."
            )
        size = self._layout.row_count * self.readings[..., 0].size * self._data.dtype.itemsize
        require_memory(size, "The sensor model", "Save the result, and pass its folder.")
        return self._trainer.model(self.sensors, self.readings, np.empty)

    @property
    def _reference(self) -> float:
        return self._settings["reference_velocity"] or self._accuracy.typical_speed

    def _findings(self) -> dict[str, Any]:
        points, instants = int(self._data.valid_points.sum()), self._layout.snapshot_count
        rows, modes = points * len(self._layout.components), len(self.singular_values)
        sensors = points if self.sensors is None else len(self.sensors)
        stored = modes * (rows + instants + 1) + rows * (self._found.mean is not None)
        return {
            "sensors": sensors,
            "modes": modes,
            "valid_points": points,
            "rrmse_percent": self.rrmse_percent,
            "fluctuation_rrmse_percent": self._accuracy.fluctuation_percent,
            "held_out_rrmse_percent": self.held_out_rrmse_percent,
            "tolerance_percent": self._settings["tolerance"],
            "tolerance_met": self.tolerance_met,
            "reference_velocity": self._reference,
            "reference_velocity_estimated": self._settings["reference_velocity"] is None,
            "errors_by_component": self._accuracy.by_component(self._reference),
            "scales": self._problem.weighting.scales.tolist(),
            "compression": {
                "points_per_sensor": self._layout.point_count / sensors,
                "stored_ratio": rows * instants / stored,
            },
        }

    def _folder_title(self) -> str:
        sensors = "all" if self.sensors is None else len(self.sensors)
        method = "lcSVD" if self._workflow.name == "lcsvd" else "OS-lcSVD"
        return f"{method}_solution_sensors_{sensors}_modes_{len(self.singular_values)}"

    def _size(self, settings: Settings) -> int:
        return folder_size(
            self._data,
            0 if self.sensors is None else len(self.sensors),
            len(self.singular_values),
            settings,
        )

    def _points_given(self, option: str) -> list[int]:
        assert self.sensors is not None
        return (self.sensors if option == "positions" else self._problem.rig.mounted).tolist()

    def _series(self) -> Array:
        return self._found.temporal

    def _write(self, folder: Path, settings: Settings) -> None:
        layout, found, suffix = self._layout, self._found, f".{settings['format']}"
        if settings["save_reconstruction"]:
            save_low_rank(
                folder / f"Reconstruction{suffix}", "Reconst", self._reconstruction, layout.axes
            )
        scaled_modes = self._low_rank(np.diag(found.singular_values), None)
        save_low_rank(
            folder / f"svd_modes{suffix}", "svd_modes", scaled_modes, layout.space_axes + "t"
        )
        arrays = {
            "singular_values": self.singular_values,
            "temporal_coefficients": self.temporal_coefficients,
        }
        if self.mean is not None:
            arrays["mean"] = self.mean
        if self.sensors is not None and self.readings is not None:
            arrays["sensors"] = np.column_stack(list(layout.subscripts(self.sensors).values())) + (
                suffix == ".mat"
            )
            tables.write_columns(
                folder / "sensors.csv", tables.sensor_columns(layout, self.sensors)
            )
            tables.write_readings(folder / "readings.csv", layout.components, self.readings)
            with writing_model(folder) as writer:
                model = self._trainer.model(self.sensors, self.readings, writer.allocate_basis)
                stored = {
                    field.name: getattr(model.estimator, field.name)
                    for field in fields(model.estimator)
                }
                writer.finish(
                    layout, {**stored, **{name: getattr(model, name) for name in MODEL_ARRAYS}}
                )
        for name, values in arrays.items():
            save_array(folder / f"{name}{suffix}", name, values)
        if settings["paraview"]:
            named = {
                f"mode_{number}": self._masked(mode) for number, mode in enumerate(found.modes, 1)
            }
            write_paraview(
                folder,
                layout,
                named if found.mean is None else {**named, "mean": self._masked(found.mean)},
                self.sensors,
            )

    def _plates(self) -> list[Plate]:
        layout, data, accuracy = self._layout, self._data, self._accuracy
        plates = [curve_figures.spectrum_plate(self._found.singular_values)]
        if self.sensors is not None:
            energy = self._masked(self._found.moments.fluctuation_energy(layout.snapshot_count))
            unrest = np.sqrt(layout.by_component(energy).sum(axis=0) / layout.snapshot_count)
            rig = self._problem.rig
            plates.append(
                field_figures.sensors_plate(
                    layout, self.sensors, unrest, "RMS fluctuation", len(rig.mounted), rig.forbidden
                )
            )
        plates += field_figures.mode_plates(layout, self._found.modes, data.valid_points)
        for component, place in enumerate(accuracy.worst_places()):
            rebuilt = self._reconstruction.matrix(self._reconstruction.temporal[[place[1]]])[:, 0]
            both = (
                layout.by_component(field)[component]
                for field in (data.snapshot(place[1]), rebuilt)
            )
            plates.append(
                field_figures.error_map_plate(
                    layout, component, place, next(both), next(both), self._reference
                )
            )
        plates.append(
            curve_figures.density_plate(
                layout.components, accuracy.error_sample() / self._reference
            )
        )
        return plates

    def _tables(self) -> dict[str, Table]:
        errors, values = self._accuracy.by_component(self._reference), self._found.singular_values
        found: dict[str, Table] = {
            "Spectrum": {"mode": range(1, len(values) + 1), "singular value": values.tolist()},
            "Errors": {key: [row[key] for row in errors] for key in errors[0]},
        }
        if self.sensors is not None:
            found["Sensors"] = tables.sensor_columns(self._layout, self.sensors)
        return found

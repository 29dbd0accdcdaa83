"""reconstruct: the whole field from new readings."""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.accuracy import percent_of
from ..algorithms.estimator import Estimator
from ..algorithms.sensor_model import SensorModel
from ..algorithms.weighting import for_each_component
from ..errors import InputError, listed
from ..machine import require_memory
from ..options import WORKFLOWS, Settings
from ..readers.readings import read_readings
from ..results import field_figures
from ..results.arrays import save_array, save_low_rank
from ..results.model_file import find_model, read_model
from ..results.plates import Plate
from ..results.tables import reading_names, sensor_columns
from ..snapshots import Array
from ..text import counted
from .outcome import Outcome, Table, check_saving
from .performing import perform
from .result import MODEL_ARRAYS, Result

RECONSTRUCT = WORKFLOWS["reconstruct"]
_MOST_MISFIT = 6  # standard deviations
_STUCK_INSTANTS = 10  # a reading that holds one value for a whole record this long is dead


class FieldResult(Outcome):
    """The field that a sensor model gives for some readings.

    Attributes
    ----------
    sensors : (P,)
    expected_error : (*space,)
        The standard deviation of the error in the data's units, for flows like the training data.
    """

    def __init__(self, settings: Settings, model: SensorModel) -> None:
        components = model.layout.components
        given = settings["sensor_noise"]
        self._noise = (
            model.noise if given is None else for_each_component(given, components, "sensor_noise")
        )
        names = reading_names(components, len(model.points))
        readings = read_readings(settings["readings"], names)
        readings = readings.reshape(-1, readings.shape[-1])
        self._names = np.ravel(names)
        warnings = self._screen(readings, model)
        self._model, self._field, self.sensors = (
            model,
            model.field(readings, self._noise),
            model.points,
        )
        super().__init__(RECONSTRUCT, settings, model.layout, warnings)

    def _screen(self, readings: Array, model: SensorModel) -> list[str]:
        """Blank stuck readings, and say what is missing or unlike the training data."""
        low, high = model.estimator.reading_low[:, None], model.estimator.reading_high[:, None]
        if readings.shape[1] >= _STUCK_INSTANTS:
            stuck = (np.fmax.reduce(readings, axis=1) == np.fmin.reduce(readings, axis=1)) & (
                high > low
            )[:, 0]
            # If all of them are steady, so is the flow.
            if not stuck[(high > low)[:, 0] & ~np.isnan(readings).all(axis=1)].all():
                readings[stuck] = np.nan
        absent = np.isnan(readings)
        self._dead, blind = absent.all(axis=1), absent.all(axis=0)
        warnings = []
        if self._dead.any():
            warnings.append(
                "Dead (missing, empty or stuck at one value), so worked round: "
                f"{listed(self._names[self._dead])}."
            )
        if absent[~self._dead].any():
            gappy = self._names[absent.any(axis=1) & ~self._dead]
            warnings.append(
                f"Worked round {counted(absent[~self._dead].sum(), 'empty cell')} in: "
                f"{listed(gappy)}."
            )
        if blind.any():
            warnings.append(
                f"No readings at {counted(blind.sum(), 'instant')}, where the field is only the "
                f"mean: {listed(blind.nonzero()[0])}."
            )
        spans = (high - low).reshape(len(self._noise), -1)
        margin = (
            np.maximum(spans, 0.2 * spans.max(axis=1, keepdims=True)) + 5 * self._noise[:, None]
        ).reshape(-1, 1)
        far = ((readings < low - margin) | (readings > high + margin)).any(axis=1)
        if far.any():
            instant = (np.nan_to_num(np.abs(readings[far][0] - low[far][0]))).argmax()
            warnings.append(
                f"Far outside the range of the training data: {listed(self._names[far], 4)} (the "
                f"first reads {readings[far][0, instant]:.4g} at instant {instant}). Check the "
                "units and the column order."
            )
        elif (misfit := model.misfit(readings, self._noise)).max() > _MOST_MISFIT:
            warnings.append(
                f"The readings disagree with each other, {self._names[misfit.argmax()]} the most, "
                "so the error may be far above the expected one. Check that probe, the signs and "
                "the column order, and that sensor_noise is given."
            )
        return warnings

    def reconstruction(self, snapshots: Any = None) -> Array:
        """The training data's shape, with the readings' instants; or only ``snapshots``."""
        if snapshots is None:
            require_memory(
                self._size({}), "The whole reconstruction", "Ask for a few snapshots, or save it."
            )
        return self._field.snapshots(snapshots)

    @cached_property
    def _error_by_row(self) -> Array:
        return self._model.expected_error(self._noise, ~self._dead)

    @property
    def expected_error(self) -> Array:
        return self._layout.to_field(self._error_by_row)

    def _findings(self) -> dict[str, Any]:
        # Over the training data's size, so that wrong readings cannot make the figure look good.
        energy = np.nansum(np.square(self._model.mean, dtype=float))
        for _, band in self._field.bands():
            energy += np.einsum("ij,ij->", band, band, dtype=float) / self._layout.snapshot_count
        return {
            "shape": list(self._field.shape_as(self._layout.axes)),
            "sensors": len(self.sensors),
            "snapshots": len(self._field.temporal),
            "expected_rrmse_percent": percent_of(np.nansum(self._error_by_row**2), energy),
            "sensor_noise": self._noise.tolist(),
            "dead_readings": self._names[self._dead].tolist(),
        }

    def _folder_title(self) -> str:
        return f"Reconstruction_solution_sensors_{len(self.sensors)}"

    def _size(self, settings: Settings) -> int:
        return self._layout.row_count * (len(self._field.temporal) + 1) * self._field.dtype.itemsize

    def _write(self, folder: Path, settings: Settings) -> None:
        save_low_rank(
            folder / f"Reconstruction.{settings['format']}",
            "Reconst",
            self._field,
            self._layout.axes,
        )
        save_array(
            folder / f"expected_error.{settings['format']}", "expected_error", self.expected_error
        )

    def _plates(self) -> list[Plate]:
        layout, temporal = self._layout, self._field.temporal
        size = np.sqrt((layout.by_component(self._error_by_row) ** 2).sum(axis=0))
        plates = [field_figures.sensors_plate(layout, self.sensors, size, "expected error")]
        for instant in sorted({0, len(temporal) - 1}):
            field = self._field.matrix(temporal[[instant]])[:, 0]
            plates += field_figures.component_plates(
                layout,
                field,
                f"Snapshot {instant}",
                "{}",
                f"reconstruction/Snapshot_{instant}",
                "Reconstruction",
            )
        plates += field_figures.component_plates(
            layout,
            self._error_by_row,
            "Expected error",
            "standard deviation",
            "error_maps/expected_error",
            "Errors",
        )
        return plates

    def _tables(self) -> dict[str, Table]:
        return {"Sensors": sensor_columns(self._layout, self.sensors)}


@RECONSTRUCT.declare
def reconstruct(results: Any, readings: Any, **options: Any) -> FieldResult:
    """The whole field from sensor readings alone.

    ``results`` is a results folder, or a result in memory. Its model is kept between calls, so
    one more instant costs about one matrix-vector product. The estimate is linear, and holds
    only for flows like the one that it was trained on.
    """
    return perform(
        RECONSTRUCT, {"results": results, "readings": readings, **options}, compute_reconstruct
    )


def compute_reconstruct(settings: Settings, will_save: bool) -> FieldResult:
    field = FieldResult(settings, _model_of(settings["results"]))
    if will_save:
        check_saving(settings, field._size(settings))
    return field


def _model_of(results: Any) -> SensorModel:
    if isinstance(results, Result):
        return results._sensor_model
    if not isinstance(results, Path):
        raise InputError(
            "results must be a results folder, or a result of lcsvd, os_lcsvd or sensor_count."
        )
    path = find_model(results)
    state = path.stat()
    return _stored_model(path, (state.st_mtime_ns, state.st_size, state.st_ino))


@lru_cache(maxsize=1)
def _stored_model(path: Path, state: tuple[int, ...]) -> SensorModel:
    own = [field.name for field in fields(Estimator)]
    layout, basis, arrays = read_model(path, [*own, *MODEL_ARRAYS])
    estimator = Estimator(**{name: arrays.pop(name) for name in own})
    return SensorModel(layout=layout, estimator=estimator, basis=basis, **arrays)

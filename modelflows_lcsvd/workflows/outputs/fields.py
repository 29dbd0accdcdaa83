"""The outputs of reconstruct."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...algorithms.decomposition.accuracy import only_rounding, percent_of
from ...options import Settings
from ...results import tables as csv
from ...results.arrays import save_array, save_low_rank
from ...results.figures import fields
from ...results.figures.drawing import Figure
from ...results.figures.sensors import sensors_figure
from ...results.tables import NamedColumns
from . import films

if TYPE_CHECKING:
    from ..result_types import FieldResult


player = films.of_a_field


def findings(result: FieldResult) -> dict[str, Any]:
    # Over the training data's size, so that wrong readings cannot make the figure look good.
    energy, used, measures = result._model.energy, result._used, result._model.measures
    squares = np.nan_to_num(np.square(result._model.mean, dtype=float) + result._error_by_row**2)
    return {
        "shape": list(result._field.shape_as(result._layout.axes)),
        "sensors": len(result.sensors),
        "snapshots": len(result._field.temporal),
        "expected_rrmse_percent": percent_of(np.nansum(result._error_by_row**2), energy),
        "rounding_components": [
            result._layout.components[n]
            for n in only_rounding(result._layout, squares, result._field.dtype)
        ],
        "measures": list(measures),
        "sensor_noise": used.noise.tolist(),
        "sensor_noise_origin": used.noise_origin,
        "dead_readings": np.ravel(csv.reading_names(measures, len(result.sensors)))[
            np.isnan(used.values).all(axis=1)
        ].tolist(),
        "history": used.history,
        "history_method": result._weights.method,
    }


def title(result: FieldResult) -> str:
    return f"Reconstruction_solution_sensors_{len(result.sensors)}"


def size(result: FieldResult, settings: Settings) -> int:
    return (
        result._layout.row_count * (len(result._field.temporal) + 1) * result._field.dtype.itemsize
    )


def write(result: FieldResult, folder: Path, settings: Settings) -> None:
    save_low_rank(
        folder / f"Reconstruction.{settings['format']}",
        "Reconst",
        result._field,
        result._layout.axes,
    )
    save_array(
        folder / f"expected_error.{settings['format']}", "expected_error", result.expected_error
    )


def figures(result: FieldResult) -> list[Figure]:
    layout, temporal = result._layout, result._field.temporal
    size = np.sqrt((layout.by_component(result._error_by_row) ** 2).sum(axis=0))
    drawn = [sensors_figure(layout, result.sensors, size, "expected error")]
    for instant in sorted({0, len(temporal) - 1}):
        field = result._field.matrix(temporal[[instant]])[:, 0]
        drawn += fields.component_figures(
            layout,
            field,
            f"Snapshot {instant}",
            "{}",
            f"reconstruction/Snapshot_{instant}",
            "Reconstruction",
        )
    drawn += fields.component_figures(
        layout,
        result._error_by_row,
        "Expected error",
        "standard deviation",
        "error_maps/expected_error",
        "Errors",
    )
    return drawn


def tables(result: FieldResult) -> dict[str, NamedColumns]:
    return {"Sensors": csv.sensor_columns(result._layout, result.sensors)}

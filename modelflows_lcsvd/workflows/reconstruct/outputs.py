"""reconstruct saves these outputs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.decomposition.accuracy import only_rounding, percent_of
from ...options import Settings
from ...results import tables as csv
from ...results.arrays import save_array, save_low_rank
from ...results.figures import curves, fields
from ...results.figures.drawing import Figure
from ...results.figures.loads import quantities_figure
from ...results.figures.planes.views import colours_for
from ...results.figures.repairs import side_by_side
from ...results.figures.sensors import sensors_figure
from ...results.report.player import MOST_FRAMES, Film, Player
from ...results.tables import NamedColumns
from ...snapshots.geometry import all_locations
from ...snapshots.interpolation import stencils
from ..steps.exports import Exports, clock_of, columns_of, copies, write_layout
from ..steps.outputs import Outputs, Pictures
from ..steps.playing import Screen, error_film, frame_names
from ..steps.stored_model import covariance_findings, names_of
from .record import FieldRecord
from .story import story


def findings(record: FieldRecord) -> dict[str, Any]:
    # Over the training data's size, so that wrong readings cannot make the figure look good.
    energy, used, measures = record.model.energy, record.used, record.model.measures
    mean, names = (
        record.model.mean.astype(float),
        np.ravel(names_of(record.model)),
    )
    squares = np.nan_to_num(np.square(mean) + record.error_by_row**2)
    return {
        "shape": list(record.field.shape_as(record.layout.axes)),
        "sensors": len(record.model.points),
        "snapshots": len(record.field.temporal),
        "expected_rrmse_percent": percent_of(np.nansum(record.error_by_row**2), energy),
        "mean_only_rrmse_percent": percent_of(record.model.variance, energy),
        "validated_rrmse_percent": percent_of(record.error.in_validation, energy),
        "worst_instant_rrmse_percent": float(record.percent_by_instant.max()),
        "frequency": record.frequency,
        "frequency_unit": "per instant" if used.times is None else "per unit of time",
        "history_is_possible": record.model.filtering.series is not None
        and not record.model.filtering.why_no_history,
        "rounding_components": [
            record.layout.components[n]
            for n in only_rounding(record.layout, squares, record.field.dtype)
        ],
        "measures": list(measures),
        "sensors_are_channels": bool(record.model.channels),
        "sensor_noise": used.noise.tolist(),
        "sensor_noise_origin": used.noise_origin,
        "dead_readings": names[np.isnan(used.values).all(axis=1)].tolist(),
        "faulty_readings": names[record.estimate.is_faulty.any(axis=0)].tolist(),
        "history": used.method.history,
        "nonlinear": used.method.nonlinear,
        "history_method": record.estimate.method,
        "ahead": record.request.settings["ahead"],
        "quantities": [
            {
                "name": name,
                "mean": float(values.mean()),
                "expected_error": float(np.mean(errors**2) ** 0.5),
            }
            for name, (values, errors) in record.quantities.items()
        ],
        "covariance": covariance_findings(record.model.static),
    }


def folder_name(record: FieldRecord) -> str:
    return f"Reconstruction_solution_sensors_{len(record.model.points)}"


def size(record: FieldRecord, settings: Settings) -> int:
    columns = len(record.field.temporal) * (1 + copies(settings)) + 1
    return record.layout.row_count * columns * record.field.dtype.itemsize


def write(record: FieldRecord, folder: Path, settings: Settings) -> None:
    clock, percent = _clock(record), record.percent_by_instant.tolist()
    csv.write_columns(folder / "expected_error.csv", {**clock, "expected_rrmse_percent": percent})
    if record.quantities:
        columns = {
            csv.as_text_cell(name + ending): series.tolist()
            for name, pair in record.quantities.items()
            for ending, series in zip(("", "_std"), pair)
        }
        csv.write_columns(folder / "quantities.csv", {**clock, **columns})
    save_low_rank(
        folder / f"Reconstruction.{settings['format']}",
        "Reconst",
        record.field,
        record.layout.axes,
    )
    save_array(
        folder / f"expected_error.{settings['format']}",
        "expected_error",
        record.layout.to_field(record.error_by_row),
    )
    layout, step = record.field_layout, record.model.filtering.time_step
    write_layout(folder, layout)
    csv.write_columns(folder / "sensors.csv", tables(record)["Sensors"])
    times = clock_of(layout, step and step / record.used.rate)
    exports = Exports(folder, layout, settings, record.source)
    exports.series("Reconstruction", times, columns_of(record.field))


def _clock(record: FieldRecord) -> NamedColumns:
    instants = np.arange(len(record.percent_by_instant)) + record.request.settings["ahead"]
    times = {} if record.times is None else {"time": record.times.tolist()}
    return {"instant": instants.tolist(), **times}


def _beside_interpolation(record: FieldRecord) -> list[Figure]:
    """Set the first field from coarse snapshots beside a spline through their fluctuations."""
    model, layout = record.model, record.layout
    readings = (record.used.values[:, 0] - model.static.reading_mean).reshape(
        len(model.measures), -1
    )
    is_read = np.isfinite(readings).all(axis=0)
    if model.places is None or model.measures != layout.components or not is_read.any():
        return []
    spline = stencils(model.places[is_read], all_locations(layout))
    plain = layout.by_component(model.mean) + spline.of(readings[:, is_read, None])[..., 0]
    ours = layout.by_component(record.field.matrix(record.field.temporal[:1])[:, 0])
    titles = "Snapshot 0 by plain interpolation, about the mean", "From the sensor model"
    return [
        side_by_side(layout, n, dict(zip(titles, pair)), "interpolation", "Beside interpolation")
        for n, pair in enumerate(zip(plain, ours))
    ]


def _figures(record: FieldRecord) -> list[Figure]:
    layout, temporal = record.layout, record.field.temporal
    size = np.sqrt((layout.by_component(record.error_by_row) ** 2).sum(axis=0))
    drawn = []
    if (loads := record.estimate.quantities) is not None:
        label, times = list(_clock(record).items())[-1]
        series = loads.values, np.sqrt(loads.variances)
        drawn.append(quantities_figure(list(record.quantities), (label, np.array(times)), *series))
    if not record.model.channels and record.model.places is None:
        drawn.append(sensors_figure(layout, record.model.points, size, "expected error"))
    drawn += _beside_interpolation(record)
    for instant in sorted({0, len(temporal) - 1}):
        field = record.field.matrix(temporal[[instant]])[:, 0]
        drawn += fields.component_figures(
            layout,
            field,
            f"Snapshot {instant}",
            "{}",
            f"reconstruction/Snapshot_{instant}",
            "Reconstruction",
            motion=size,
        )
    drawn += fields.component_figures(
        layout,
        record.error_by_row,
        "Expected error",
        "standard deviation",
        "error_maps/expected_error",
        "Errors",
        motion=size,
    )
    return [*drawn, curves.error_in_time_figure(record.times, record.percent_by_instant)]


def tables(record: FieldRecord) -> dict[str, NamedColumns]:
    if record.model.channels:
        return {"Sensors": csv.channel_columns(record.model.measures)}
    return {"Sensors": csv.sensor_columns(record.layout, record.model.points)}


def _player(record: FieldRecord) -> Player:
    field, mean = record.field, record.model.mean
    instants = np.arange(len(field.temporal))[:: record.used.rate][:MOST_FRAMES]
    first = field.matrix(field.temporal[instants[:: -(-len(instants) // 3)]])
    screen = Screen.of(record.layout, np.square(first - mean[:, None]).sum(axis=1))
    frames = screen.frames(field, instants)
    moving = frames - mean[screen.rows]
    films = [
        Film("Field from the readings", frames, colours_for(frames)),
        Film("The same, less the mean", moving, colours_for(moving, signed=True)),
        error_film("Expected error", record.error_by_row[None, screen.rows]),
    ]
    return Player(screen.pixels, films, frame_names(instants, record.times), screen.caption)


def pictures(record: FieldRecord, with_player: bool) -> Pictures:
    return Pictures(_figures(record), _player(record) if with_player else None)


FIELD_OUTPUTS = Outputs(folder_name, size, findings, write, pictures, tables, story)

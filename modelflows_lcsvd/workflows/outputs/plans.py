"""The outputs of lcsvd and os-lcsvd."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...options import Settings
from ...readers.records import foam_case_of
from ...results import tables as csv
from ...results.arrays import save_array, save_low_rank
from ...results.figures.drawing import Figure
from ...results.paraview import write_paraview
from ...results.probes import write_probes
from ...results.tables import NamedColumns
from ...snapshots import Snapshots
from ..stored_model import format_version, save_model
from . import films, held_out, maps, meaning

if TYPE_CHECKING:
    from ..result_types import Result


player = films.of_a_plan


def title(result: Result) -> str:
    sensors = "all" if result.sensors is None else len(result.sensors)
    method = "lcSVD" if result._request.workflow.name == "lcsvd" else "OS-lcSVD"
    return f"{method}_solution_sensors_{sensors}_modes_{len(result.singular_values)}"


def folder_size(data: Snapshots, sensors: int, modes: int | None, settings: Settings) -> int:
    instants, modes = data.layout.snapshot_count, modes or 1
    columns = (
        modes + min(sensors * len(data.at_sensors.components) + 96 * bool(sensors), instants) + 3
    )
    columns += instants * settings["save_reconstruction"] + modes * 2 * settings["paraview"]
    return data.layout.row_count * columns * data.dtype.itemsize


def size(result: Result, settings: Settings) -> int:
    sensors = 0 if result.sensors is None else len(result.sensors)
    return folder_size(result._plan.problem.data, sensors, len(result.singular_values), settings)


def reference_velocity(result: Result) -> float:
    return result._request.settings["reference_velocity"] or result._plan.accuracy.typical_speed


def findings(result: Result) -> dict[str, Any]:
    plan, layout, settings = result._plan, result._layout, result._request.settings
    points, instants = int(plan.problem.data.valid_points.sum()), layout.snapshot_count
    rows, modes = points * len(layout.components), len(result.singular_values)
    sensors = points if result.sensors is None else len(result.sensors)
    tested, noise = result._held_out, result.assumed_noise
    stored = modes * (rows + instants + 1) + rows * plan.found.is_centred
    return {
        "format_version": 1 if plan.sensors is None else format_version(plan.trainer),
        "sensors": sensors,
        "measures": list(plan.problem.data.at_sensors.components),
        "modes": modes,
        "valid_points": points,
        "rounding_components": [layout.components[n] for n in plan.rounding_components],
        **meaning.findings(result),
        "rrmse_percent": result.rrmse_percent,
        "fluctuation_rrmse_percent": plan.accuracy.fluctuation_percent,
        "held_out_rrmse_percent": result.held_out_rrmse_percent,
        "exact_held_out_rrmse_percent": tested and tested.exact.percent,
        "noisy_held_out_rrmse_percent": result.noisy_held_out_rrmse_percent,
        "mean_only_rrmse_percent": result.mean_only_rrmse_percent,
        "history": plan.problem.history,
        "history_method": tested and tested.method,
        "static_held_out_rrmse_percent": tested and tested.static[tested.noise_is_declared].percent,
        "static_noisy_held_out_rrmse_percent": tested and tested.static.noisy.percent,
        "held_out_by_condition": _by_condition(result),
        "assumed_noise": None if noise is None else noise.tolist(),
        "noise_is_declared": settings["sensor_noise"] is not None,
        "tolerance_percent": settings["tolerance"],
        "tolerance_met": result.tolerance_met,
        "velocity_components": [layout.components[n] for n in layout.directions],
        "reference_velocity": reference_velocity(result),
        "reference_velocity_estimated": settings["reference_velocity"] is None,
        "errors_by_component": plan.accuracy.by_component(reference_velocity(result)),
        "scales": plan.problem.weighting.scales.tolist(),
        "compression": {
            "points_per_sensor": layout.point_count / sensors,
            "stored_ratio": rows * instants / stored,
        },
    }


def _by_condition(result: Result) -> list[dict[str, Any]]:
    parts = result._held_out.parts if result._held_out else ()
    return [
        {
            "condition": name,
            "held_out_rrmse_percent": own.as_declared.percent,
            "noisy_held_out_rrmse_percent": own.noisy.percent,
            "mean_only_rrmse_percent": own.mean_only.percent,
        }
        for name, own in zip(result._layout.conditions, parts)
    ]


def write(result: Result, folder: Path, settings: Settings) -> None:
    plan, layout, suffix = result._plan, result._layout, f".{settings['format']}"
    found = plan.found
    if settings["save_reconstruction"]:
        save_low_rank(
            folder / f"Reconstruction{suffix}", "Reconst", plan.reconstruction, layout.axes
        )
    scaled_modes = plan.combined(np.diag(found.singular_values), None)
    save_low_rank(folder / f"svd_modes{suffix}", "svd_modes", scaled_modes, layout.space_axes + "t")
    arrays = {
        "singular_values": result.singular_values,
        "temporal_coefficients": result.temporal_coefficients,
    }
    if result.mean is not None:
        arrays["mean"] = result.mean
    if plan.sensors is not None:
        points, first_index = plan.sensors.points, int(suffix == ".mat")
        arrays["sensors"] = np.column_stack(list(layout.subscripts(points).values())) + first_index
        csv.write_columns(folder / "sensors.csv", csv.sensor_columns(layout, points))
        measures = plan.problem.data.at_sensors.components
        csv.write_readings(folder / "readings.csv", measures, plan.sensors.readings)
        if foam_case_of(plan.problem.data.origin) is not None:
            write_probes(folder, layout, points, measures)
        if worth := held_out.worth_table(result):
            csv.write_columns(folder / "sensor_worth.csv", worth)
        save_model(folder, plan.trainer, plan.sensors)
    for name, values in arrays.items():
        save_array(folder / f"{name}{suffix}", name, values)
    if settings["paraview"]:
        named = {f"mode_{number}": plan.masked(mode) for number, mode in enumerate(found.modes, 1)}
        if found.mean is not None:
            named["mean"] = plan.masked(found.mean)
        write_paraview(folder, layout, named, result.sensors)


def figures(result: Result) -> list[Figure]:
    return [*maps.figures(result, reference_velocity(result)), *meaning.figures(result)]


def tables(result: Result) -> dict[str, NamedColumns]:
    errors = result._plan.accuracy.by_component(reference_velocity(result))
    errors = [row for n, row in enumerate(errors) if n not in result._plan.rounding_components]
    # The summary has every bias over the reference velocity; a reader wants a pressure's own.
    speeds = [result._layout.components[n] for n in result._layout.directions]
    for row in errors:
        factor = 1 if row["component"] in speeds else reference_velocity(result)
        row.update(bias=factor * row["bias"], uncertainty=factor * row["uncertainty"])
        row["both in units of"] = (
            "the reference velocity"
            if row["component"] in speeds
            else result._layout.units.get(row["component"], "the data")
        )
    found: dict[str, NamedColumns] = {
        "Spectrum": meaning.table(result),
        "Errors": {key: [row[key] for row in errors] for key in errors[0]},
    }
    if worth := held_out.worth_table(result):
        found["Each sensor's worth"] = worth
    if conditions := _by_condition(result):
        found["Conditions"] = {key: [row[key] for row in conditions] for key in conditions[0]}
    if result.sensors is not None:
        found["Sensors"] = csv.sensor_columns(result._layout, result.sensors)
    return found

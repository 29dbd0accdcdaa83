"""lcsvd and os-lcsvd save these outputs."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.decomposition.accuracy import percent_of
from ...algorithms.estimation.choice import Method
from ...algorithms.estimation.training_data import basis_size
from ...options import Settings
from ...readers.formats.meshes import case_and_region
from ...readers.records import foam_case_of
from ...results import tables as csv
from ...results.arrays import save_array, save_low_rank
from ...results.paraview import write_paraview
from ...results.probes import write_probes
from ...results.report.story import MODEL_STAGE
from ...results.tables import NamedColumns
from ...snapshots import Matrix
from ..steps.exports import Exports, clock_of, copies, write_layout
from ..steps.outputs import Outputs, Pictures
from ..steps.stored_model import covariance_findings, format_version, save_model
from . import channels, held_out, loads, maps, matlab, meaning
from .player import held_out_player, modes_player
from .record import PlanRecord
from .story import story


def folder_name(record: PlanRecord) -> str:
    plan, method = record.plan, "OS-lcSVD" if record.is_optimised else "lcSVD"
    sensors = "all" if plan.sensors is None else len(plan.sensors.points)
    return f"{method}_solution_sensors_{sensors}_modes_{plan.mode_count}"


def folder_size(data: Matrix, sensors: int, modes: int | None, settings: Settings) -> int:
    """Estimate the bytes of a plan's folder, before there is a plan."""
    instants, modes = data.layout.snapshot_count, modes or 1
    method = Method(settings["history"], settings["nonlinear"])
    bases = basis_size(sensors * len(data.at_sensors.components), method) if sensors else 0
    bases *= settings["save_sensor_model"]
    columns = modes + (min(bases, instants) + 3) * (1 + settings["matlab"])
    columns += instants * settings["save_reconstruction"] + modes * copies(settings)
    return data.layout.row_count * columns * data.dtype.itemsize


def size(record: PlanRecord, settings: Settings) -> int:
    sensors = 0 if record.plan.sensors is None else len(record.plan.sensors.points)
    return folder_size(record.plan.problem.data, sensors, record.plan.mode_count, settings)


def findings(record: PlanRecord) -> dict[str, Any]:
    plan, layout, settings = record.plan, record.layout, record.request.settings
    points, instants = int(plan.problem.data.valid_points.sum()), layout.snapshot_count
    rows, modes = points * len(layout.components), record.plan.mode_count
    sensors = points if plan.sensors is None else len(plan.sensors.points)
    tested, noise = record.held_out, record.assumed_noise
    modelled = plan.sensors if settings["save_sensor_model"] or record.is_tested else None
    covariance = modelled and covariance_findings(plan.trainer.fit(modelled).static.covariances)
    is_local = covariance is not None and covariance["kind"] == "local"
    stored = modes * (rows + instants + 1) + rows * plan.decomposition.is_centred
    return {
        "format_version": 1 if modelled is None else format_version(plan.trainer, modelled),
        "sensors": sensors,
        **_spending(record),
        "sensors_for_modes_only": held_out.serving_only_the_modes(record),
        "measures": list(plan.channels or plan.problem.data.at_sensors.components),
        "sensors_are_channels": bool(plan.channels),
        "modes": modes,
        "reconstruction_file": f"Reconstruction.{settings['format']}"
        if record.request.will_save and settings["save_reconstruction"]
        else None,
        "purpose": "field" if record.request.is_for_field else "modes",
        "time_axis_is_a_guess": plan.problem.data.source.is_time_a_guess,
        "points": layout.point_count,
        "valid_points": points,
        "points_dropped_for_gaps": _dropped_for_gaps(plan.problem.data),
        "history_is_possible": not plan.trainer.training.why_no_history,
        "rounding_components": [layout.components[n] for n in plan.rounding_components],
        **meaning.findings(record),
        "rrmse_percent": plan.accuracy.rrmse_percent,
        "fluctuation_rrmse_percent": plan.accuracy.fluctuation_percent,
        "held_out_rrmse_percent": tested and tested.as_declared.percent,
        "exact_held_out_rrmse_percent": tested and tested.exact.percent,
        "noisy_held_out_rrmse_percent": tested and tested.noisy.percent,
        "mean_only_rrmse_percent": tested and tested.mean_only.percent,
        "held_out_percent_of_fluctuations": tested
        and percent_of(tested.noisy.error, tested.mean_only.error),
        "with_many_sensors": held_out.with_many_sensors(record),
        "spare": settings.get("spare", False),
        "worst_loss": held_out.worst_loss(record),
        "quantities": loads.findings(record),
        "history": plan.problem.method.history,
        "nonlinear": plan.problem.method.nonlinear,
        "history_method": tested and tested.method,
        "static_held_out_rrmse_percent": tested and tested.static[tested.noise_is_declared].percent,
        "static_noisy_held_out_rrmse_percent": tested and tested.static.noisy.percent,
        "covariance": covariance,
        "interpolation_rrmse_percent": plan.trainer.tester.interpolated(plan.sensors)
        if plan.sensors and tested and (is_local or plan.sensors.places is not None)
        else None,
        "matlab": matlab.held_out_errors(plan) if settings["matlab"] else None,
        "held_out_by_condition": _by_condition(record),
        "assumed_noise": None if noise is None else noise.tolist(),
        "noise_is_declared": settings["sensor_noise"] is not None,
        "tolerance_percent": settings["tolerance"],
        "tolerance_met": record.tolerance_met,
        "velocity_components": [layout.components[n] for n in layout.directions],
        "reference_velocity": record.reference_velocity,
        "reference_velocity_estimated": settings["reference_velocity"] is None,
        "errors_by_component": plan.accuracy.by_component(record.reference_velocity),
        "scales": plan.problem.weighting.scales.tolist(),
        "data_bytes": plan.problem.data.source.nbytes,
        "compression": {
            "points_per_sensor": layout.point_count / sensors,
            "stored_ratio": rows * instants / stored,
        },
    }


def _spending(record: PlanRecord) -> dict[str, Any]:
    constraints, sensors = record.plan.problem.constraints, record.plan.sensors
    if constraints.costs is None or sensors is None:
        return {"cost": None, "budget": None}
    return {"cost": constraints.cost_of(sensors.points), "budget": constraints.budget}


def _sensor_table(record: PlanRecord) -> NamedColumns:
    columns = channels.sensor_columns(record)
    costs, sensors = record.plan.problem.constraints.costs, record.plan.sensors
    if costs is None or sensors is None:
        return columns
    return {**columns, "cost": costs[sensors.points].tolist()}


def _dropped_for_gaps(data: Matrix) -> int:
    survey = data.survey
    return 0 if survey is None else int(np.count_nonzero(survey.coverage[~survey.valid]))


def _by_condition(record: PlanRecord) -> list[dict[str, Any]]:
    parts = record.held_out.parts if record.held_out else ()
    return [
        {
            "condition": name,
            "held_out_rrmse_percent": test.as_declared.percent,
            "noisy_held_out_rrmse_percent": test.noisy.percent,
            "mean_only_rrmse_percent": test.mean_only.percent,
        }
        for name, test in zip(record.layout.conditions, parts)
    ]


def _write_sensors(record: PlanRecord, folder: Path) -> None:
    plan, measures = record.plan, record.plan.problem.data.at_sensors.components
    assert plan.sensors is not None
    csv.write_columns(folder / "sensors.csv", _sensor_table(record))
    if worth := held_out.worth_table(record):
        csv.write_columns(folder / "sensor_worth.csv", worth)
    if plan.channels:
        channels.write_readings(record, folder / "readings.csv")
        return
    csv.write_readings(folder / "readings.csv", measures, plan.sensors.readings)
    if (case := foam_case_of(plan.problem.data.source.origin)) is not None:
        write_probes(folder, record.layout, plan.sensors.points, measures, case_and_region(case)[1])


def write(record: PlanRecord, folder: Path, settings: Settings) -> None:
    plan, layout, suffix = record.plan, record.layout, f".{settings['format']}"
    decomposition, dtype = plan.decomposition, plan.problem.data.dtype
    if settings["save_reconstruction"]:
        save_low_rank(
            folder / f"Reconstruction{suffix}", "Reconst", plan.reconstruction, layout.axes
        )
    scaled_modes = plan.combined(np.diag(decomposition.singular_values), None)
    save_low_rank(folder / f"svd_modes{suffix}", "svd_modes", scaled_modes, layout.space_axes + "t")
    arrays = {
        "singular_values": decomposition.singular_values.astype(dtype),
        "temporal_coefficients": decomposition.temporal.astype(dtype),
    }
    if (mean := plan.mean_field()) is not None:
        arrays["mean"] = mean
    if plan.sensors is not None:
        points, first_index = plan.sensors.points, int(suffix == ".mat")
        subscripts = [points] if plan.channels else list(layout.subscripts(points).values())
        arrays["sensors"] = np.column_stack(subscripts) + first_index
        _write_sensors(record, folder)
        loads.write(record, folder)
    if plan.sensors is not None and settings["save_sensor_model"]:
        started = time.perf_counter() - plan.trainer.fitting_seconds
        save_model(folder, plan.trainer, plan.sensors)
        record.request.seconds[MODEL_STAGE] = time.perf_counter() - started
    for name, values in arrays.items():
        save_array(folder / f"{name}{suffix}", name, values)
    write_layout(folder, layout, plan.problem.weighting.metric)
    if settings["openfoam"]:
        _write_for_openfoam(record, Exports(folder, layout, settings, plan.problem.data.source))
    if settings["matlab"]:
        matlab.export(plan, folder)
    if settings["paraview"]:
        named = {
            f"mode_{number}": plan.masked(mode)
            for number, mode in enumerate(decomposition.modes, 1)
        }
        if decomposition.mean is not None:
            named["mean"] = plan.masked(decomposition.mean)
        write_paraview(folder, layout, named, plan.points)


def _write_for_openfoam(record: PlanRecord, exports: Exports) -> None:
    plan, svd, last = record.plan, record.plan.decomposition, clock_of(record.layout)[-1]
    exports.foam.write(last, plan.masked(svd.moments.sums / len(svd.temporal)), "_mean")
    # A steady value b on a patch adds b Σₖ tₖ / σ to a mode, unless the mean was taken off.
    shares = svd.temporal.sum(axis=0) / svd.singular_values * (not svd.is_centred)
    for number, (mode, share) in enumerate(zip(svd.modes, shares), 1):
        exports.foam.write(last, mode, f"_mode_{number}", share)


def pictures(record: PlanRecord, with_player: bool) -> Pictures:
    player = None
    if with_player and record.request.is_for_field and record.held_out and record.held_out.pictured:
        player = held_out_player(record.plan, *record.held_out.pictured)
    elif with_player:
        player = modes_player(record.plan)
    return Pictures(
        [*loads.figures(record), *maps.figures(record), *meaning.figures(record)], player
    )


def tables(record: PlanRecord) -> dict[str, NamedColumns]:
    errors = record.plan.accuracy.by_component(record.reference_velocity)
    errors = [row for n, row in enumerate(errors) if n not in record.plan.rounding_components]
    # The summary has every bias over the reference velocity; a reader wants a pressure's units.
    speeds = [record.layout.components[n] for n in record.layout.directions]
    for row in errors:
        factor = 1 if row["component"] in speeds else record.reference_velocity
        row.update(bias=factor * row["bias"], uncertainty=factor * row["uncertainty"])
        row["both in units of"] = (
            "the reference velocity"
            if row["component"] in speeds
            else record.layout.units.get(row["component"], "the data")
        )
    sections: dict[str, NamedColumns] = {
        "Spectrum": meaning.table(record),
        "Errors": {key: [row[key] for row in errors] for key in errors[0]},
    }
    if worth := held_out.worth_table(record):
        sections["Each sensor's worth"] = worth
    if quantities := loads.findings(record):
        sections["Quantities"] = {key: [row[key] for row in quantities] for key in quantities[0]}
    if conditions := _by_condition(record):
        sections["Conditions"] = {key: [row[key] for row in conditions] for key in conditions[0]}
    if record.plan.sensors is not None:
        sections["Sensors"] = _sensor_table(record)
    return sections


PLAN_OUTPUTS = Outputs(folder_name, size, findings, write, pictures, tables, story)

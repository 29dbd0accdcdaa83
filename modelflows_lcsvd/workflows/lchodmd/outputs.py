"""lchodmd saves these outputs, under the names that ModelFLOWs-app's HODMD uses."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.decomposition.accuracy import percent_of
from ...options import Settings
from ...results import tables as csv
from ...results.arrays import save_array, save_complex, save_low_rank
from ...results.paraview import write_paraview
from ...results.tables import NamedColumns
from ...snapshots import Matrix
from ..steps.exports import Exports, columns_of, copies, write_layout
from ..steps.outputs import Outputs
from .pictures import pictures
from .record import DynamicsRecord
from .story import story


def folder_name(record: DynamicsRecord) -> str:
    return f"lcHODMD_solution_d_{record.tuning.delays}_modes_{len(record.frequencies)}"


def folder_size(data: Matrix, modes: int, settings: Settings) -> int:
    columns = 2 * modes + data.layout.snapshot_count * (
        settings["save_reconstruction"] + copies(settings)
    )
    return data.layout.row_count * (columns + (settings["forecast"] or 0)) * data.dtype.itemsize


def size(record: DynamicsRecord, settings: Settings) -> int:
    return folder_size(record.plan.problem.data, len(record.frequencies), settings)


def findings(record: DynamicsRecord) -> dict[str, Any]:
    plan, settings, tested = record.plan, record.request.settings, record.forecasts
    return {
        "sensors": "all" if plan.sensors is None else len(plan.sensors.points),
        "modes": len(record.frequencies),
        **record.tuning._asdict(),
        "chosen": [name for name in record.tuning._fields if settings[name] is None],
        "permanent": settings["permanent"],
        "time_step": record.layout.time_step,
        "time_axis_is_a_guess": plan.problem.data.source.is_time_a_guess,
        "rounding_components": [record.layout.components[n] for n in plan.rounding_components],
        "frequencies": record.frequencies.tolist(),
        "frequency_unit": "per unit of time" if record.layout.time_step else "per snapshot",
        "growth_rates": record.growth_rates.tolist(),
        "amplitudes": record.expansion.amplitudes.tolist(),
        "is_robust": record.is_robust.tolist(),
        "rrmse_percent": record.percent(record.squared_error),
        "fluctuation_rrmse_percent": percent_of(record.squared_error, record.variance),
        "forecast": settings["forecast"] or 0,
        "tested_steps": tested and len(tested.errors),
        "forecast_rrmse_percent": tested and record.percent(tested.errors.mean()),
        "mean_only_rrmse_percent": tested and record.percent(tested.mean_only.mean()),
        "useful_steps": tested and tested.useful_steps,
    }


def _mode_table(record: DynamicsRecord) -> NamedColumns:
    return {
        "mode": list(range(1, len(record.frequencies) + 1)),
        "frequency": record.frequencies.tolist(),
        "angular_frequency": record.angular_frequencies.tolist(),
        "growth_rate": record.growth_rates.tolist(),
        "amplitude": record.expansion.amplitudes.tolist(),
        "robust": ["yes" if is_robust else "no" for is_robust in record.is_robust],
    }


def write(record: DynamicsRecord, folder: Path, settings: Settings) -> None:
    layout, suffix, instants = record.layout, settings["format"], record.reduced.instants
    fields = {
        "Reconst": np.arange(instants * settings["save_reconstruction"]),
        "Forecast": instants + np.arange(settings["forecast"] or 0),
    }
    for name, chosen in fields.items():
        if len(chosen):
            save_low_rank(folder / f"{name}.{suffix}", name, record.field_at(chosen), layout.axes)
    save_complex(
        folder / f"DMDmodes.{suffix}", "DMDmodes", *record.mode_parts(), layout.space_axes + "t"
    )
    write_layout(folder, layout)
    whole = np.arange(instants + (settings["forecast"] or 0))
    exports = Exports(folder, layout, settings, record.plan.problem.data.source)
    exports.series("Reconstruction", record.times_of(whole), columns_of(record.field_at(whole)))
    if settings["paraview"]:
        named = {
            f"mode_{number + 1}_{name}": columns_of(part)(np.array([number]))[:, 0]
            for number in np.flatnonzero(record.frequencies >= 0)
            for name, part in zip(("real", "imag"), record.mode_parts())
        }
        write_paraview(folder, layout, named, record.plan.points)
    columns = [record.growth_rates, record.angular_frequencies, record.expansion.amplitudes]
    save_array(folder / f"GRFreqAmp.{suffix}", "GRFreqAmp", np.column_stack(columns))
    csv.write_columns(folder / "modes.csv", _mode_table(record))
    if (tested := record.forecasts) is not None:
        errors: NamedColumns = {
            "steps_ahead": list(range(1, len(tested.errors) + 1)),
            "forecast_rrmse_percent": list(map(record.percent, tested.errors)),
            "mean_only_rrmse_percent": list(map(record.percent, tested.mean_only)),
        }
        csv.write_columns(folder / "forecast_error.csv", errors)


def tables(record: DynamicsRecord) -> dict[str, NamedColumns]:
    return {"Frequencies": _mode_table(record)}


DYNAMICS_OUTPUTS = Outputs(folder_name, size, findings, write, pictures, tables, story)

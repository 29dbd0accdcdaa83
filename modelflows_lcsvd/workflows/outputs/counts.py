"""The outputs of sensor-count: those of its plan, and the study behind it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import progress
from ...algorithms.placement.counts import PAPER_FRACTIONS
from ...options import Settings
from ...results import tables as csv
from ...results.figures import curves
from ...results.figures.fields import error_quantity
from ...results.figures.panels import Figure, stacked
from ...results.tables import NamedColumns
from . import plans

if TYPE_CHECKING:
    from ..result_types import CountResult

title, size, player = plans.title, plans.size, plans.player


def study_table(result: CountResult) -> dict[str, list[Any]]:
    trials, plan, reference = result._trials, result._plan, plans.reference_velocity(result)
    held_out = [
        plan.held_out and plan.trainer.tester.estimate(trial.sensors)
        for trial in progress.track(trials, "Testing each count on unseen snapshots", len(trials))
    ]
    columns: dict[str, list[Any]] = {
        "sensors": [len(trial.sensors.points) for trial in trials],
        "modes": [trial.modes for trial in trials],
        "rrmse_percent": [
            trial.rrmse[result._request.settings["mode_fraction"]] for trial in trials
        ],
        "held_out_rrmse_percent": [own and own.as_declared.percent for own in held_out],
    }
    for share in PAPER_FRACTIONS:
        columns[f"rrmse_percent_at_{100 * share:g}"] = [trial.rrmse[share] for trial in trials]
    for n, name in enumerate(csv.plain_names(result._layout.components)):
        columns[f"bias_{name}"] = [float(trial.bias[n]) / reference for trial in trials]
        columns[f"uncertainty_{name}"] = [float(t.uncertainty[n]) / reference for t in trials]
    columns["noisy_held_out_rrmse_percent"] = [own and own.noisy.percent for own in held_out]
    return columns


def findings(result: CountResult) -> dict[str, Any]:
    return {
        "recommended_sensors": result.recommended_sensors,
        "criterion": result._request.settings["criterion"],
        "recommendation": result._recommendation,
        "elbow_sensors": result.elbow_sensors,
        "suggested_tolerance_percent": result.suggested_tolerance_percent,
        **plans.findings(result),
    }


def write(result: CountResult, folder: Path, settings: Settings) -> None:
    plans.write(result, folder, settings)
    csv.write_columns(folder / "sensor_count.csv", result.table)


def tables(result: CountResult) -> dict[str, NamedColumns]:
    return {**plans.tables(result), "Sensor count": result.table}


def _by_quantity(result: CountResult, name: str) -> dict[str, dict[str, list[float]]]:
    """The table has every component over the reference velocity; a pressure gets its own axis."""
    layout, reference = result._layout, plans.reference_velocity(result)
    groups: dict[str, dict[str, list[float]]] = {}
    for n, plain in enumerate(csv.plain_names(layout.components)):
        if n not in result._plan.rounding_components:
            quantity, divisor = error_quantity(layout, n, reference, name)
            values = [value * reference / divisor for value in result.table[f"{name}_{plain}"]]
            groups.setdefault(quantity, {})[layout.components[n]] = values
    return groups


def figures(result: CountResult) -> list[Figure]:
    table = result.table
    marks = {"recommended": result.recommended_sensors, "elbow": result.elbow_sensors}

    def figure(
        name: str, title: str, quantity: str, lines: dict[str, list[float]], **more: Any
    ) -> Figure:
        return curves.count_figure(
            f"sensor_count_{name}.png",
            "Sensor count",
            title,
            quantity,
            table["sensors"],
            lines,
            marked_counts=marks,
            **more,
        )

    settings = result._request.settings
    tolerance = {settings["criterion"]: settings["tolerance"]}
    by_fraction = {
        f"{100 * share:g} % modes": [trial.rrmse[share] for trial in result._trials]
        for share in result._trials[0].rrmse
    }
    drawn = [
        figure(
            "rrmse",
            "Reconstruction error",
            "RRMSE [%]",
            by_fraction,
            tolerance=tolerance.get("modes"),
        )
    ]
    for name in ("bias", "uncertainty"):
        title = f"{name.capitalize()} of each component"
        parts = [
            figure(name, title, quantity, lines, linear=True)
            for quantity, lines in _by_quantity(result, name).items()
        ]
        drawn.append(stacked(parts))
    if result.held_out_rrmse_percent is not None:
        unseen = {"with noise": table["noisy_held_out_rrmse_percent"]}
        if settings["sensor_noise"] is None:
            unseen["exact readings"] = table["held_out_rrmse_percent"]
        drawn.append(
            figure(
                "held_out",
                "Error from the readings alone",
                "RRMSE [%]",
                unseen,
                tolerance=tolerance.get("field"),
            )
        )
    return plans.figures(result) + drawn

"""sensor-count saves the outputs of its plan, and the study behind it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...options import Settings
from ...results import tables as csv
from ...results.figures import curves
from ...results.figures.fields import error_quantity
from ...results.figures.panels import Figure, stacked
from ...results.tables import NamedColumns
from ..plans import outputs as plans
from ..steps.outputs import Outputs, Pictures
from .record import StudyRecord
from .story import DECIDING_CURVE, story


def findings(record: StudyRecord) -> dict[str, Any]:
    return {
        "recommended_sensors": record.recommended_sensors,
        "criterion": record.request.settings["criterion"],
        "deciding_error_percent": record.deciding_error,
        "recommendation": record.reason,
        "elbow_sensors": record.elbow_sensors,
        "suggested_tolerance_percent": record.suggested_tolerance_percent,
        **plans.findings(record),
    }


def write(record: StudyRecord, folder: Path, settings: Settings) -> None:
    plans.write(record, folder, settings)
    csv.write_columns(folder / "sensor_count.csv", record.table)


def tables(record: StudyRecord) -> dict[str, NamedColumns]:
    return {**plans.tables(record), "Sensor count": record.table}


def _by_quantity(record: StudyRecord, name: str) -> dict[str, dict[str, list[float]]]:
    """Group the curves by their axis, since only a velocity belongs over the reference one."""
    layout, reference = record.layout, record.reference_velocity
    groups: dict[str, dict[str, list[float]]] = {}
    for n, plain in enumerate(csv.plain_names(layout.components)):
        if n not in record.plan.rounding_components:
            quantity, divisor = error_quantity(layout, n, reference, name)
            values = [value * reference / divisor for value in record.table[f"{name}_{plain}"]]
            groups.setdefault(quantity, {})[layout.components[n]] = values
    return groups


def _curves(record: StudyRecord) -> list[Figure]:
    table = record.table
    deciding = "held_out" if record.request.settings["criterion"] == "field" else "rrmse"
    deciding = "deciding" if "deciding_error_percent" in table else deciding
    marks = {"recommended": record.recommended_sensors, "elbow": record.elbow_sensors}

    def figure(
        name: str, title: str, quantity: str, lines: dict[str, list[float]], **more: Any
    ) -> Figure:
        return curves.count_figure(
            f"sensor_count_{name}.png",
            DECIDING_CURVE if name == deciding else "Sensor count",
            title,
            quantity,
            table["sensors"],
            lines,
            marked_counts=marks,
            **more,
        )

    settings = record.request.settings
    tolerance = {settings["criterion"]: settings["tolerance"]}
    by_fraction = {
        f"{100 * share:g} % modes": [trial.rrmse[share] for trial in record.trials]
        for share in record.trials[0].rrmse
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
            for quantity, lines in _by_quantity(record, name).items()
        ]
        drawn.append(stacked(parts))
    if record.held_out is not None:
        unseen = {"with noise": table["noisy_held_out_rrmse_percent"]}
        if settings["sensor_noise"] is None:
            unseen["exact readings"] = table["held_out_rrmse_percent"]
        drawn.append(
            figure(
                "held_out",
                "Error from the readings alone",
                "RRMSE [%]",
                unseen,
                tolerance=tolerance.get("field") if deciding == "held_out" else None,
            )
        )
    if deciding == "deciding":
        is_of_field, errors = settings["criterion"] == "field", table["deciding_error_percent"]
        title = "Error of the " + ("field" if is_of_field else "worst quantity")
        quantity = "RRMSE [%]" if is_of_field else "share of its fluctuations [%]"
        lines = {"with the worst sensor dead" if settings["spare"] else "with noise": errors}
        drawn.append(figure(deciding, title, quantity, lines, tolerance=settings["tolerance"]))
    return drawn


def pictures(record: StudyRecord, with_player: bool) -> Pictures:
    figures, player = plans.pictures(record, with_player)
    return Pictures([*figures, *_curves(record)], player)


STUDY_OUTPUTS = Outputs(plans.folder_name, plans.size, findings, write, pictures, tables, story)

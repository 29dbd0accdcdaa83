"""What a plan says and saves about its quantities."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...results import tables as csv
from ...results.figures.loads import quantities_figure
from ...results.figures.panels import Figure
from ...results.report.story import Lines, Summary
from ..steps.saving import QUANTITIES_FILE
from .record import PlanRecord

_MOST_TOLD = 4  # quantities in the terminal; the report's table has all


def findings(record: PlanRecord) -> list[dict[str, Any]]:
    """Give each one's held-out error from noisy readings: as it is, and over its fluctuations."""
    quantities, tested = record.plan.problem.quantities, record.plan.quantity_test
    if quantities is None or tested is None:
        return [{"name": name} for name in (quantities.names if quantities else ())]
    columns = quantities.names, tested.errors, tested.percent, record.plan.quantities_worst_loss
    keys = "name", "held_out_error", "percent_of_fluctuations", "percent_with_worst_sensor_dead"
    return [dict(zip(keys, (name, *map(float, row)))) for name, *row in zip(*columns)]


def headline(summary: Summary) -> Lines:
    tested = [row for row in summary["quantities"] if "held_out_error" in row]
    for row in tested[:_MOST_TOLD]:
        yield (
            f"Error of {row['name']}",
            f"{row['held_out_error']:.3g}, or {row['percent_of_fluctuations']:.3g} % of its "
            f"fluctuations; {row['percent_with_worst_sensor_dead']:.3g} % with the worst "
            "sensor dead",
        )
    if len(tested) > _MOST_TOLD:
        yield "Other quantities", f"{len(tested) - _MOST_TOLD} more are in the report"


def finding(summary: Summary) -> str:
    """Write "drag to 14 % and lift to 9 % of their fluctuations"."""
    rows = summary["quantities"]
    if len(rows) > _MOST_TOLD:
        worst = max(row["percent_of_fluctuations"] for row in rows)
        return f"each of {len(rows)} quantities to within {worst:.3g} % of its fluctuations"
    parts = [f"{row['name']} to {row['percent_of_fluctuations']:.3g} %" for row in rows]
    whose = "its" if len(rows) == 1 else "their"
    return (
        f"{' and '.join(filter(None, [', '.join(parts[:-1]), parts[-1]]))} of {whose} fluctuations"
    )


def write(record: PlanRecord, folder: Path) -> None:
    if (quantities := record.plan.problem.quantities) is not None:
        times = record.layout.times
        columns = dict(zip(map(csv.as_text_cell, quantities.names), quantities.values.tolist()))
        clock = {} if times is None else {"time": times.tolist()}
        csv.write_columns(folder / QUANTITIES_FILE, {**clock, **columns})


def figures(record: PlanRecord) -> list[Figure]:
    quantities, tested, times = (
        record.plan.problem.quantities,
        record.plan.quantity_test,
        record.layout.times,
    )
    if quantities is None or tested is None:
        return []
    clock = "snapshot", tested.instants
    if times is not None and not record.layout.conditions:
        clock = "time", times[tested.instants]
    values, variances = tested.estimate
    return [quantities_figure(quantities.names, clock, values, np.sqrt(variances), tested.truth)]

"""The held-out test of a plan to look at, and what each of its sensors is worth."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...results.figures import curves, fields
from ...results.figures.drawing import Figure
from ...results.tables import NamedColumns

if TYPE_CHECKING:
    from ..result_types import Result


def worth_table(result: Result) -> NamedColumns:
    if result._held_out is None:
        return {}
    worth = result._plan.sensor_worth
    return {
        "sensor": list(range(len(worth))),
        "held_out_rrmse_percent_without": (worth * result._held_out.noisy.percent).tolist(),
        "growth_percent": (100 * (worth - 1)).tolist(),
    }


def figures(result: Result) -> list[Figure]:
    plan, layout = result._plan, result._layout
    if result._held_out is None or result._held_out.picture is None or result.sensors is None:
        return []
    instant, *by_row = result._held_out.picture
    truth, estimate, error = (layout.by_component(plan.masked(own)) for own in by_row)
    title = f"unseen snapshot {instant}"
    return [
        *(
            fields.held_out_figure(
                layout, n, title, truth[n], estimate[n], error[n], result.sensors
            )
            for n in range(len(truth))
            if n not in plan.rounding_components
        ),
        curves.worth_figure(100 * (plan.sensor_worth - 1)),
    ]

"""The figures of a plan that show fields."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...results.figures import curves, fields
from ...results.figures.drawing import Figure
from ...results.figures.sensors import sensors_figure
from . import held_out

if TYPE_CHECKING:
    from ..result_types import Result


def figures(result: Result, reference: float) -> list[Figure]:
    plan, layout = result._plan, result._layout
    data, constraints = plan.problem.data, plan.problem.constraints
    drawn = []
    if result.sensors is not None:
        energy = plan.masked(plan.accuracy.fluctuations)
        rms = np.sqrt(layout.by_component(energy).sum(axis=0) / layout.snapshot_count)
        marks = len(constraints.mounted), constraints.forbidden
        drawn.append(sensors_figure(layout, result.sensors, rms, "RMS fluctuation", *marks))
    drawn += held_out.figures(result)
    drawn += fields.mode_figures(layout, plan.found.modes, data.valid_points)
    for component, place in enumerate(plan.accuracy.worst_places()):
        rebuilt = plan.reconstruction.matrix(plan.reconstruction.temporal[[place[1]]])[:, 0]
        original, rebuilt = (
            layout.by_component(v)[component] for v in (data.snapshot(place[1]), rebuilt)
        )
        drawn.append(
            fields.error_map_figure(layout, component, place, original, rebuilt, reference)
        )
    return [*drawn, _density_figure(result, reference)]


def _density_figure(result: Result, reference: float) -> Figure:
    plan, layout = result._plan, result._layout
    shown = [n for n in range(len(layout.components)) if n not in plan.rounding_components]
    quantities, divisors = zip(*(fields.error_quantity(layout, n, reference) for n in shown))
    errors = plan.accuracy.error_sample()[shown] / np.array(divisors)[:, None]
    return curves.density_figure([layout.components[n] for n in shown], quantities, errors)

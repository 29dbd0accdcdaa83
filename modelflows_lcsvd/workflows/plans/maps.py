"""These figures of a plan show fields."""

from __future__ import annotations

import numpy as np

from ...results.figures import curves, fields
from ...results.figures.drawing import Figure
from ...results.figures.sensors import sensors_figure
from . import held_out
from .record import PlanRecord


def figures(record: PlanRecord) -> list[Figure]:
    plan, layout, reference = record.plan, record.layout, record.reference_velocity
    data, constraints = plan.problem.data, plan.problem.constraints
    rms = plan.motion
    drawn = []
    if plan.points is not None:
        # A region alone forbids nothing that the figure shows.
        is_plain = layout.region is not None and (~layout.region == constraints.forbidden).all()
        marks = len(constraints.mounted), None if is_plain else constraints.forbidden
        drawn.append(sensors_figure(layout, plan.points, rms, "RMS fluctuation", *marks))
    drawn += held_out.figures(record)
    modes, planes = plan.decomposition.modes, record.request.settings["planes"]
    drawn += fields.mode_figures(layout, modes, data.valid_points, rms, planes)
    for component, (place, original) in enumerate(plan.accuracy.close_look.worst_snapshots):
        rebuilt = plan.reconstruction.matrix(plan.reconstruction.temporal[[place[1]]])[:, 0]
        rebuilt = layout.by_component(rebuilt)[component]
        drawn.append(
            fields.error_map_figure(layout, component, place, original, rebuilt, reference, rms)
        )
    return [*drawn, _density_figure(record)]


def _density_figure(record: PlanRecord) -> Figure:
    plan, layout, reference = record.plan, record.layout, record.reference_velocity
    shown = [n for n in range(len(layout.components)) if n not in plan.rounding_components]
    quantities, divisors = zip(*(fields.error_quantity(layout, n, reference) for n in shown))
    errors = plan.accuracy.close_look.error_sample[shown] / np.array(divisors)[:, None]
    return curves.density_figure([layout.titles[n] for n in shown], quantities, errors)

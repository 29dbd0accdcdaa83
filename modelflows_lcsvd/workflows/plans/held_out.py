"""These figures and tables show a plan's held-out test, and each sensor's worth."""

from __future__ import annotations

import numpy as np

from ...algorithms.sensors import Sensors
from ...results.figures import curves, fields
from ...results.figures.drawing import Figure
from ...results.report.story import adds_nothing
from ...results.tables import NamedColumns, channel_columns
from .record import PlanRecord

_MANY_SENSORS = 200


def serving_only_the_modes(record: PlanRecord) -> list[int]:
    """List the placed sensors that read less than their noise, or a tenth of the usual signal."""
    sensors, noise = record.plan.sensors, record.assumed_noise
    if sensors is None or noise is None or not record.is_optimised or record.plan.channels:
        return []
    signal = sensors.readings.std(axis=2)
    is_quiet = signal <= np.maximum(noise, np.median(signal, axis=1) / 10)[:, None]
    is_quiet[:, : len(record.plan.problem.constraints.mounted)] = False
    return np.flatnonzero(is_quiet.all(axis=0)).tolist()


def worst_loss(record: PlanRecord) -> dict[str, float] | None:
    """Name the sensor that is missed most, and give the noisy held-out error without it."""
    if record.held_out is None:
        return None
    worth = record.plan.sensor_worth
    percent = float(worth.max() * record.held_out.noisy.percent)
    return {"sensor": int(worth.argmax()), "held_out_rrmse_percent": percent}


def with_many_sensors(record: PlanRecord) -> dict[str, float] | None:
    """Where the sensors add nothing, test many more at random among the allowed points."""
    plan, tested = record.plan, record.held_out
    if tested is None or plan.points is None or plan.problem.quantities is not None:
        return None
    if not adds_nothing(tested.noisy.percent, tested.mean_only.percent):
        return None
    data = plan.problem.data
    allowed = np.flatnonzero(plan.problem.constraints.open_points(data))
    others = np.random.default_rng(0).permutation(np.setdiff1d(allowed, plan.points))
    points = np.append(plan.points, others[: max(_MANY_SENSORS - len(plan.points), 0)])
    many = plan.trainer.tester.estimate(Sensors.at(data, points))
    return {"sensors": len(points), "held_out_rrmse_percent": many.noisy.percent}


def worth_table(record: PlanRecord) -> NamedColumns:
    if record.held_out is None:
        return {}
    worth, channels = record.plan.sensor_worth, record.plan.channels
    return {
        **(channel_columns(channels) if channels else {"sensor": list(range(len(worth)))}),
        "held_out_rrmse_percent_without": (worth * record.held_out.noisy.percent).tolist(),
        "growth_percent": (100 * (worth - 1)).tolist(),
    }


def figures(record: PlanRecord) -> list[Figure]:
    plan, layout = record.plan, record.layout
    if record.held_out is None or record.held_out.picture is None or plan.sensors is None:
        return []
    instant, *by_row = record.held_out.picture
    truth, estimate, error = (layout.by_component(plan.masked(field)) for field in by_row)
    points = np.empty(0, int) if plan.points is None else plan.points
    title = f"unseen snapshot {instant}"
    return [
        *(
            fields.held_out_figure(layout, n, title, truth[n], estimate[n], error[n], points)
            for n in range(len(truth))
            if n not in plan.rounding_components
        ),
        curves.worth_figure(100 * (plan.sensor_worth - 1), plan.channels),
    ]

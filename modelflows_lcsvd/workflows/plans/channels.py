"""A plan from a probe log has channels for sensors, which its files name."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...options import Settings
from ...results import tables as csv
from ...results.tables import NamedColumns
from ...snapshots import Matrix
from ..steps.logged import pose_with_log
from ..steps.problem import mode_options_for
from ..steps.request import RunRequest
from .plan import Plan
from .record import PlanRecord


def plan_from_log(request: RunRequest, data: Matrix, picks_the_best: bool) -> PlanRecord:
    """Use all the log's channels, or the best few."""
    settings: Settings = request.settings
    logged = pose_with_log(data, settings)
    channels = np.arange(logged.channel_count)
    if picks_the_best:
        channels = logged.ranking(settings["sensors"] or logged.channel_count, settings)
    mode_options = mode_options_for(logged.problem.data, settings, len(channels))
    plan = Plan.of(logged.problem, logged.sensors(channels), mode_options, logged.trainer)
    record = PlanRecord.of(request, plan, picks_the_best)
    if record.tolerance_met is False:
        return record.missing_the_tolerance("Ask for more modes, or log more channels.")
    return record


def sensor_columns(record: PlanRecord) -> NamedColumns:
    """Return where the sensors are, or which channels they are."""
    assert record.plan.sensors is not None
    if record.plan.channels:
        return csv.channel_columns(record.plan.channels)
    return csv.sensor_columns(record.layout, record.plan.sensors.points)


def write_readings(record: PlanRecord, path: Path) -> None:
    """Write the channels at the fields' instants, with the times that show how slow those are."""
    assert record.plan.sensors is not None
    times = {} if record.layout.times is None else {"time": record.layout.times.tolist()}
    names = map(csv.as_text_cell, record.plan.channels)
    csv.write_columns(path, {**times, **dict(zip(names, record.plan.sensors.readings[0].tolist()))})

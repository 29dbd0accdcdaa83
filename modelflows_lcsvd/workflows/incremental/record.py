"""The sums of a stream become the record of an ordinary plan."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace

from ...algorithms.sensors import Sensors
from ...errors import InputError, listed
from ...text import counted
from ..lcsvd.sensors import checked_record
from ..lcsvd.tolerance import chooses_by_tolerance, within_tolerance
from ..plans.plan import Plan
from ..plans.record import PlanRecord
from ..steps.problem import mode_options_for, pose
from ..steps.request import RunRequest
from .accumulator import Accumulator


def record_of(request: RunRequest, accumulator: Accumulator | None) -> PlanRecord:
    """Decompose what has come so far. The accumulator is left as it was, and can go on."""
    if accumulator is None or accumulator.count < 2:
        raise InputError("Modes need at least two snapshots. Give more of them first.")
    ended = deepcopy(accumulator, {id(accumulator.layout): accumulator.layout})
    data, settings, points = ended.finished(), ended.settings, ended.points
    note = (
        "The snapshots were seen once. The error maps and the player show the last "
        f"{data.latest.layout.snapshot_count} of them"
    )
    if points is None:
        note += "."
        data = data.warned(
            "With all sensors in one read, the modes come from an incremental SVD and are not "
            "exact. The RRMSE is theirs, and can be a little above a full SVD's."
        )
    else:
        assert data.known_rows is not None
        note += f", and the sensor model is tested on {len(data.known_rows.rows):,} sampled rows."
        has_gaps = ~data.valid_points[points]
        if has_gaps.all():
            raise InputError("Every sensor has met a gap. Start again with other positions.")
        if has_gaps.any():
            data = data.warned(
                f"Left out {counted(int(has_gaps.sum()), 'sensor')} that met gaps, and cannot be "
                f"moved now: {listed(has_gaps.nonzero()[0])}."
            )
        points = points[~has_gaps]
    data = replace(data, source=data.source.remarked([note]))
    count = data.layout.point_count if points is None else len(has_gaps)
    mode_options = mode_options_for(data, settings, count)
    problem = pose(data, settings)
    if points is None and chooses_by_tolerance(settings):
        return checked_record(
            request, within_tolerance(problem, mode_options, settings["tolerance"])
        )
    sensors = None if points is None else Sensors.at(problem.data, points)
    return checked_record(request, Plan.of(problem, sensors, mode_options, problem.trainer()))

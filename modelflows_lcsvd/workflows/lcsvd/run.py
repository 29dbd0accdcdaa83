"""The sensors are laid out evenly, at random or as given, and then give the modes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...options import OPTIONS
from ...readers.inputs.coarse import CoarseData
from ...snapshots import Matrix
from ..plans.channels import plan_from_log
from ..plans.outputs import folder_size
from ..plans.plan import Plan
from ..plans.record import PlanRecord
from ..steps.coarse import coarse_positions, coarse_sensors
from ..steps.problem import mode_options_for, modes_of_placed, pose
from ..steps.request import RunRequest
from ..steps.stored_model import expect_the_model
from .reading import expect_checks, expect_sensors
from .sensors import checked_record, given_points, placed_sensors
from .tolerance import chooses_by_tolerance, within_tolerance


def lcsvd(request: RunRequest, data: Matrix) -> PlanRecord:
    if request.settings["probe_log"] is not None:
        return plan_from_log(request, data, picks_the_best=False)
    if (coarse := coarse_positions(data, request.settings)) is not None:
        return _from_coarse_points(replace(request, has_coarse_positions=True), data, coarse)
    settings, given = request.settings, given_points(data.layout, request.settings)
    count = settings["sensors"] if given is None else len(given)
    mode_options = mode_options_for(
        data, settings, data.layout.point_count if count == "all" else count
    )
    request.check_saving(
        folder_size(data, 0 if count == "all" else count, mode_options.truncation.modes, settings)
    )

    problem = pose(data, settings)
    data, trainer = problem.data, problem.trainer()
    if count == "all":
        expect_checks(data)
        if chooses_by_tolerance(settings):
            return checked_record(
                request, within_tolerance(problem, mode_options, settings["tolerance"])
            )
        return checked_record(request, Plan.of(problem, None, mode_options, trainer))
    sensors = placed_sensors(problem, settings, given, partial(expect_sensors, request, trainer))
    mode_options = modes_of_placed(data, settings, len(sensors.points))
    if not request.is_for_field:
        expect_the_model(request, trainer, sensors)
    record = checked_record(request, Plan.of(problem, sensors, mode_options, trainer))
    if request.is_for_field:
        expect_the_model(request, record.plan.trainer, sensors)
    return record


def _from_coarse_points(request: RunRequest, data: Matrix, coarse: CoarseData) -> PlanRecord:
    settings, problem = request.settings, pose(data, request.settings)
    sensors, warning = coarse_sensors(problem, coarse)
    count, data = len(sensors.points), problem.data
    mode_options = mode_options_for(data, settings, count)
    if settings["mode_fraction"] == OPTIONS["mode_fraction"].default:  # not a share of hundreds
        mode_options = mode_options_for(data, settings, min(count, OPTIONS["sensors"].default))
    request.check_saving(folder_size(data, count, mode_options.truncation.modes, settings))
    record = checked_record(request, Plan.of(problem, sensors, mode_options, problem.trainer()))
    expect_the_model(request, record.plan.trainer, sensors)
    return record.warned(warning) if warning else record

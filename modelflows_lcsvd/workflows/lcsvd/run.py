"""The sensors are laid out evenly, at random or as given, and then give the modes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...algorithms.placement.equidistant import equidistant_points, random_points
from ...algorithms.placement.reading import prefetch, read_given, read_placed
from ...errors import InputError, listed
from ...readers.inputs.positions import read_positions
from ...snapshots import Snapshots
from ..plans.channels import plan_from_log
from ..plans.outputs import folder_size
from ..plans.plan import Plan
from ..plans.record import PlanRecord
from ..steps.problem import mode_options_for, modes_of_placed, pose
from ..steps.request import Request
from ..steps.sharing import rows_for_saving, share_the_next_pass


def lcsvd(request: Request, data: Snapshots) -> PlanRecord:
    if request.settings["probe_log"] is not None:
        return plan_from_log(request, data, picks_the_best=False)
    settings, count, given = request.settings, request.settings["sensors"], None
    if settings["positions"] is not None:
        given = read_positions(settings["positions"], data.layout, "positions")
        if count not in (None, len(given)):
            raise InputError(
                f"sensors is {count}, but positions holds {len(given)}. Leave sensors out."
            )
        count = len(given)
    mode_options = mode_options_for(
        data, settings, data.layout.point_count if count == "all" else count
    )
    request.check_saving(
        folder_size(data, 0 if count == "all" else count, mode_options.modes, settings)
    )

    problem = pose(data, settings, mode_options.modes)
    data, constraints, sensors = problem.data, problem.constraints, None
    trainer = problem.trainer()
    if given is not None:
        prefetch(data, given, rows_for_saving(request, trainer))
        sensors = read_given(data, given, constraints, "positions")
    elif count != "all":
        place = partial(equidistant_points, data, count)
        if settings["placement"] == "random":
            place = partial(random_points, data, count, seed=settings["seed"])
        sensors = read_placed(data, place, constraints, rows_for_saving(request, trainer))
        mode_options = modes_of_placed(data, settings, len(sensors.points))
    if sensors is not None and not request.is_for_field:
        share_the_next_pass(request, trainer, sensors)
    plan = Plan.of(problem, sensors, mode_options, trainer)
    if sensors is not None and request.is_for_field:  # its held-out test needs the moments
        mean = plan.decomposition.moments.sums / data.layout.snapshot_count
        plan = replace(plan, trainer=trainer.knowing(mean, plan.accuracy.fluctuations, sensors))
        share_the_next_pass(request, plan.trainer, sensors)

    record = PlanRecord.of(request, plan, False)
    if given is not None and sensors is not None and sensors.never_change.any():
        idle = listed(sensors.never_change.nonzero()[0])
        record = record.warned(f"These sensors sit where the data never changes: {idle}.")
    if record.tolerance_met is False:
        return record.missing_the_tolerance("Try more modes, refine, or os-lcsvd.")
    return record

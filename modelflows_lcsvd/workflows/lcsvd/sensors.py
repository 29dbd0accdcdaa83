"""lcSVD's sensors are given, or laid out evenly or at random with no look at the flow."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...algorithms.placement.equidistant import equidistant_points, random_points
from ...algorithms.sensors import Sensors
from ...errors import InputError, listed
from ...options import Settings
from ...readers.inputs.positions import read_positions
from ...snapshots import Array, Layout
from ..plans.plan import Plan
from ..plans.record import PlanRecord
from ..steps.problem import Problem
from ..steps.request import RunRequest
from .reading import Expect, read_given, read_placed


def given_points(layout: Layout, settings: Settings) -> Array | None:
    if settings["positions"] is None:
        return None
    given, count = read_positions(settings["positions"], layout, "positions"), settings["sensors"]
    if count not in (None, len(given)):
        raise InputError(
            f"sensors is {count}, but positions holds {len(given)}. Leave sensors out."
        )
    return given


def placed_sensors(
    problem: Problem, settings: Settings, given: Array | None, expect: Expect = lambda *_: None
) -> Sensors:
    data, constraints = problem.data, problem.constraints
    if given is not None:
        expect(given, given)
        return read_given(data, given, constraints, "positions")
    place = partial(equidistant_points, data, settings["sensors"])
    if settings["placement"] == "random":
        place = partial(random_points, data, settings["sensors"], seed=settings["seed"])
    return read_placed(data, place, constraints, expect)


def checked_record(request: RunRequest, plan: Plan) -> PlanRecord:
    """Record the plan, with warnings on idle sensors and on a tolerance that is not met."""
    sensors = plan.sensors
    if request.is_for_field:
        plan = replace(plan, trainer=plan.informed())
    record = PlanRecord.of(request, plan, False)
    if sensors and sensors.places is None and sensors.never_change.any():
        idle = listed(sensors.never_change.nonzero()[0])
        record = record.warned(f"These sensors sit where the data never changes: {idle}.")
    if record.tolerance_met is False:
        return record.missing_the_tolerance(
            "Try more modes or refine; with sensors all, a tolerance alone chooses the modes."
        )
    return record

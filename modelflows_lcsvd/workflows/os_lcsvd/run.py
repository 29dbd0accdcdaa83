"""The sensors are sought on a sketch of the flow, and then give the modes."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Callable, cast

import numpy as np

from ... import progress
from ...algorithms.decomposition.modes import ModeOptions
from ...algorithms.decomposition.truncation import Totals, modes_for
from ...algorithms.estimation.training import Trainer
from ...algorithms.placement.sketch import Sketch
from ...algorithms.sensors import Sensors
from ...snapshots import Array, Matrix
from ..lcsvd.reading import expect_sensors
from ..plans.channels import plan_from_log
from ..plans.outputs import folder_size
from ..plans.plan import Plan
from ..plans.record import PlanRecord
from ..steps.problem import Problem, mode_options_for, modes_of_placed, pose
from ..steps.request import RunRequest
from ..steps.stored_model import expect_the_model

_ATTEMPTS_IF_HOPELESS = 3  # more would cost a pass each, for a tolerance that none can meet
_OPTIMUM_MARGIN = 1.03  # the sketch overstates the optimum by up to this


def os_lcsvd(request: RunRequest, data: Matrix) -> PlanRecord:
    if request.settings["probe_log"] is not None:
        return plan_from_log(request, data, picks_the_best=True)
    settings = request.settings
    count, tolerance, seed = settings["sensors"], settings["tolerance"], settings["seed"]
    truncation = mode_options_for(data, settings, count).truncation
    request.check_saving(folder_size(data, count, truncation.modes, settings))

    problem = pose(data, settings)
    data, weighting = problem.data, problem.weighting
    modes = truncation.modes or max(count // 2, 1)
    search = problem.search(count, modes, settings)
    if truncation.svd_tolerance or truncation.energy:
        most = count * len(data.at_sensors.components)
        energies, moving = search.sketch.energies, weighting.energy(search.sketch.variance)
        totals = Totals(energies.sum() + search.sketch.remainder, moving)
        modes = max(min(truncation.count(np.sqrt(energies), totals), most), 1)
    # The sketch's errors are in the weighted norm, and say little about the plain one.
    sketch = search.sketch if weighting.metric is None and data.fill is None else None

    trainer, options_of = problem.trainer(search), partial(modes_of_placed, data, settings)
    fewest = -(-(settings["modes"] or 1) // len(data.at_sensors.components))
    if settings["search"] == "exchange":
        progress.announce("Placing the sensors", 0, 1)
        # Conditions are joined for the field's sake, unless a tolerance on the modes says not.
        for_field = bool(data.layout.conditions) and tolerance is None
        chosen = settings["criterion"] and settings["criterion"] != "modes"
        if problem.constraints.budget is None:
            points = search.by_exchange(
                count, modes, seed, for_field=for_field if chosen is None else chosen
            )
        else:
            share = settings["mode_fraction"]
            points = search.within_budget(
                count,
                lambda n: modes_for(n, share) if share else modes,
                tolerance is None if chosen is None else chosen,
                fewest,
            )
        expect_sensors(request, trainer, points, points)
        sensors = Sensors.at(data, points)
        expect_the_model(request, trainer, sensors)
        plan = Plan.of(problem, sensors, options_of(len(points)), trainer)
    else:
        attempts = settings["max_attempts"]
        if tolerance and sketch and sketch.modes_needed(_OPTIMUM_MARGIN * tolerance) > modes:
            attempts = min(attempts, _ATTEMPTS_IF_HOPELESS)
        starts = list(search.restarts(count, modes, seed, attempts))
        starts = [points for points in starts if len(points) >= fewest] or [max(starts, key=len)]
        expect_sensors(request, trainer, None, np.concatenate(starts))
        plan = _best_attempt(
            problem,
            options_of,
            trainer,
            progress.track(starts, "Trying random starts", attempts),
            tolerance,
        )
        expect_the_model(request, trainer, cast(Sensors, plan.sensors))

    record = PlanRecord.of(request, plan, True)
    if record.tolerance_met is False:
        return record.missing_the_tolerance(_advice(sketch, tolerance, plan.mode_count))
    return record


def _best_attempt(
    problem: Problem,
    options_of: Callable[[int], ModeOptions],
    trainer: Trainer,
    starts: Iterable[Array],
    tolerance: float | None,
) -> Plan:
    best = None
    for points in starts:
        with progress.listening(None):
            sensors = Sensors.at(problem.data, points)
            plan = Plan.of(problem, sensors, options_of(len(points)), trainer)
            error = plan.accuracy.rrmse_percent
        if best is None or error < best.accuracy.rrmse_percent:
            best = plan
        if tolerance is not None and error <= tolerance:
            break
    assert best is not None
    return best


def _advice(sketch: Sketch | None, tolerance: float, modes: int) -> str:
    if sketch is None:
        return "Ask for more modes."
    needed = sketch.modes_needed(tolerance)
    if needed <= modes:
        return f"A full SVD would just meet it; try refine, more sensors, or {modes + 1} modes."
    amount = f"about {needed}" if needed <= len(sketch.energies) else f"at least {needed}"
    return f"No placement can meet it with so few; it takes {amount} modes."

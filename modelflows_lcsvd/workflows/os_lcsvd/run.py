"""The sensors are sought on a sketch of the flow, and then give the modes."""

from __future__ import annotations

import math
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
_ROWS_PER_MODE = 3  # of the sensors, from which refinement finds nearly the true modes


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
        return record.missing_the_tolerance(_advice(sketch, tolerance, plan))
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


def _advice(sketch: Sketch | None, tolerance: float, plan: Plan) -> str:
    """Name settings that meet it. A mode count would not, as few sensors miss part of each mode."""
    exact = "lcsvd with sensors all and this tolerance alone"
    if sketch is None or plan.problem.data.measured is not None:
        return f"To meet it, run {exact}."
    data, needed = plan.problem.data, sketch.modes_needed(tolerance)
    rows = 1.2 * data.layout.snapshot_count  # whose series span those of the whole field
    rows = min(rows, _ROWS_PER_MODE * needed) if needed <= len(sketch.energies) else rows
    readings = max(len(data.at_sensors.components) - len(plan.rounding_components), 1)
    sensors = max(math.ceil(rows / readings), len(cast(Sensors, plan.sensors).points))
    allowed = (tolerance / 100) ** 2 * plan.decomposition.moments.squares.sum()
    left = min(100 * allowed / (plan.accuracy.fluctuations.sum() or 1), 50)
    energy = 100 - float(f"{0.95 * left:.2g}")
    return (
        f"It takes about {needed} modes or more. To meet it, set sensors to {sensors}, energy to "
        f"{energy:.12g} and refine; or run {exact}."
    )

"""lcsvd and os_lcsvd."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Callable

from .. import progress
from ..algorithms.lcsvd import Recipe, decompose, modes_for
from ..algorithms.optimal import Search
from ..algorithms.placement import equidistant_points, random_points
from ..algorithms.rig import never_change, read_placed
from ..algorithms.stand_in import StandIn
from ..errors import InputError, listed
from ..options import WORKFLOWS, Settings
from ..readers.positions import read_positions
from ..snapshots import Array, Snapshots
from ..text import counted
from .loading import snapshots_for
from .outcome import check_saving
from .performing import perform
from .problem import Problem, solve
from .result import Result, folder_size

LCSVD, OS_LCSVD = WORKFLOWS["lcsvd"], WORKFLOWS["os-lcsvd"]
_ATTEMPTS_IF_HOPELESS = 3
_OPTIMUM_MARGIN = 1.03  # the stand-in overstates the optimum by up to this


@LCSVD.declare
def lcsvd(data: Any, **options: Any) -> Result:
    """Low-cost SVD from equidistant, random or given sensors, in about one pass over the data.

    The RRMSE is measured, not estimated. It is never below that of a full SVD with as many
    modes, and can be well above it if the sensors miss part of the flow.
    """
    return perform(LCSVD, {"data": data, **options}, compute_lcsvd)


@OS_LCSVD.declare
def os_lcsvd(data: Any, **options: Any) -> Result:
    """Low-cost SVD with sensors placed to bring its error close to that of the full SVD.

    The search is local and always ends. A tolerance that it cannot meet gives the best result
    found, with ``tolerance_met`` false and a warning that says how many modes would do.
    """
    return perform(OS_LCSVD, {"data": data, **options}, compute_os_lcsvd)


def _recipe(data: Snapshots, settings: Settings, sensors: int) -> Recipe:
    stride, modes = settings["snapshot_stride"], settings["modes"]
    instants, rows = (
        len(range(0, data.layout.snapshot_count, stride)),
        sensors * len(data.components),
    )
    if modes is not None and modes > instants:
        kept = " kept by snapshot_stride" if stride > 1 else ""
        raise InputError(
            f"{modes} modes are more than the data has: there are "
            f"{counted(instants, 'snapshot')}{kept}. Ask for fewer modes."
        )
    if modes is not None and modes > rows:
        raise InputError(
            f"{modes} modes are more than {counted(sensors, 'sensor')} can give ({rows}: one for "
            "each sensor and component). Ask for fewer modes or more sensors."
        )
    if settings["mode_fraction"] is not None:
        modes = modes_for(sensors, settings["mode_fraction"])
    return Recipe(modes, settings["svd_tolerance"], stride, settings["refine"])


def compute_lcsvd(settings: Settings, will_save: bool) -> Result:
    data, count, given = snapshots_for(settings), settings["sensors"], None
    if settings["positions"] is not None:
        given = read_positions(settings["positions"], data.layout, "positions")
        if count not in (None, len(given)):
            raise InputError(
                f"sensors is {count}, but positions holds {len(given)}. Leave sensors out."
            )
        count = len(given)
    recipe = _recipe(data, settings, data.layout.point_count if count == "all" else count)
    if will_save:
        check_saving(
            settings, folder_size(data, 0 if count == "all" else count, recipe.modes or 1, settings)
        )

    def job(problem: Problem) -> Result:
        data, rig, warnings = problem.data, problem.rig, []
        points = readings = None
        if given is not None:
            rig.check(data, given, "positions")
            points, readings = given, data.gather(data.layout.rows_of(given))
            idle = never_change(readings).nonzero()[0]
            if len(idle):
                warnings.append(f"These sensors sit where the data never changes: {listed(idle)}.")
        elif count != "all":
            is_random = settings["placement"] == "random"
            points = (
                random_points(data, count, rig, settings["seed"])
                if is_random
                else equidistant_points(data, count, rig)
            )
            readings = read_placed(data, points, rig)
        found = decompose(data, points, readings, recipe, problem.weighting)
        result = Result(LCSVD, problem, points, readings, found, warnings)
        if result.tolerance_met is False:
            result.warnings.append(f"{_missed(result)} Try more modes, refine, or os-lcsvd.")
        return result

    return solve(data, settings, recipe.modes, job)


def compute_os_lcsvd(settings: Settings, will_save: bool) -> Result:
    data, count, tolerance = snapshots_for(settings), settings["sensors"], settings["tolerance"]
    recipe = _recipe(data, settings, count)
    if will_save:
        check_saving(settings, folder_size(data, count, recipe.modes or 1, settings))

    def job(problem: Problem) -> Result:
        def result_at(points: Array) -> Result:
            readings = read_placed(problem.data, points, problem.rig)
            found = decompose(problem.data, points, readings, recipe, problem.weighting)
            return Result(OS_LCSVD, problem, points, readings, found)

        seed, modes = settings["seed"], recipe.modes or max(count // 2, 1)
        search = Search.prepare(problem.data, count, modes, problem.rig, problem.weighting, seed)
        if recipe.svd_tolerance is not None:
            energies = search.sketch.energies
            above = int((energies > recipe.svd_tolerance**2 * energies[0]).sum())
            modes = max(min(above, recipe.modes or count * len(data.components)), 1)
        # The stand-in's errors are in the weighted norm, and say little about the plain one.
        sketch = (
            search.sketch
            if problem.weighting.metric is None and problem.data.cleaning.fill is None
            else None
        )
        if settings["search"] == "exchange":
            progress.announce("Placing the sensors", 0, 1)
            best = result_at(search.by_exchange(count, modes, seed))
        else:
            attempts = settings["max_attempts"]
            if (
                tolerance is not None
                and sketch is not None
                and sketch.modes_needed(_OPTIMUM_MARGIN * tolerance) > modes
            ):
                attempts = min(attempts, _ATTEMPTS_IF_HOPELESS)
            best = _best_attempt(result_at, search.restarts(count, modes, seed, attempts), attempts)
        if best.tolerance_met is False:
            best.warnings.append(
                f"{_missed(best)} {_advice(sketch, tolerance, len(best.singular_values))}"
            )
        return best

    return solve(data, settings, recipe.modes, job)


def _best_attempt(
    result_at: Callable[[Array], Result], starts: Iterable[Array], attempts: int
) -> Result:
    best = None
    for points in progress.track(starts, "Trying random starts", attempts):
        with progress.listening(None):
            result = result_at(points)
        if best is None or result.rrmse_percent < best.rrmse_percent:
            best = result
        if best.tolerance_met:
            break
    assert best is not None
    return best


def _missed(result: Result) -> str:
    return (
        f"The tolerance of {result._settings['tolerance']:g} % is not met: the RRMSE is "
        f"{result.rrmse_percent:.4g} % with {counted(len(result.singular_values), 'mode')}."
    )


def _advice(sketch: StandIn | None, tolerance: float, modes: int) -> str:
    if sketch is None:
        return "Ask for more modes."
    needed = sketch.modes_needed(tolerance)
    if needed <= modes:
        return f"A full SVD would just meet it; try refine, more sensors, or {modes + 1} modes."
    amount = f"about {needed}" if needed <= len(sketch.energies) else f"at least {needed}"
    return f"No placement can meet it with so few; it takes {amount} modes."

"""sensor-count: how many sensors a flow needs."""

from __future__ import annotations

import numpy as np

from .. import progress
from ..algorithms.decomposition.modes import Recipe, modes_for
from ..algorithms.placement import counts as curves
from ..algorithms.placement.search import Search
from ..algorithms.placement.trials import Trial, evaluate
from ..errors import InputError
from ..options import Settings
from ..snapshots import Array, Snapshots
from .outputs.plans import folder_size
from .plan import Plan
from .problem import pose, surveying
from .request import Request
from .result_types import CountResult

_REPEATS = 5  # of restarts at each count: more steadies the curves, and widens the pass
_MOST_COUNTS = 200


@surveying
def sensor_count(request: Request, data: Snapshots) -> CountResult:
    settings = request.settings
    fraction, seed = settings["mode_fraction"], settings["seed"]
    top = max(min(settings["max_sensors"], data.layout.point_count), settings["min_sensors"])
    wanted = range(settings["min_sensors"], top + 1, settings["sensor_step"])
    if len(wanted) > _MOST_COUNTS:
        raise InputError(
            f"The range has {len(wanted):,} counts; at most {_MOST_COUNTS} are tried. "
            "Raise sensor_step."
        )
    most_modes = modes_for(wanted[-1], fraction)
    request.check_saving(folder_size(data, wanted[-1], most_modes, settings))

    problem = pose(data, settings, most_modes)
    data, constraints, weighting = problem.data, problem.constraints, problem.weighting
    search = Search.prepare(
        data, wanted[-1], most_modes, constraints, weighting, problem.noise, seed
    )
    counts = [count for count in wanted if count >= len(constraints.mounted)]
    groups: list[list[Array]] = []
    for count in progress.track(counts, "Placing the sensors", len(counts)):
        modes, attempts = modes_for(count, fraction), min(_REPEATS, settings["max_attempts"])
        if settings["search"] == "exchange":
            fewer = groups[-1][0] if groups else None
            groups.append([search.by_exchange(count, modes, seed, fewer)])
        else:
            groups.append(list(search.restarts(count, modes, seed, attempts)))

    trials = evaluate(data, groups, fraction, constraints, weighting)
    errors = [trial.rrmse[fraction] for trial in trials]
    knees = [curves.elbow(counts, curve) for curve in np.array([t.uncertainty for t in trials]).T]
    elbow = max((knee for knee in knees if knee is not None), default=None)
    index, reason = _recommend(trials, errors, elbow, settings)

    plan = Plan.of(problem, trials[index].sensors, Recipe(trials[index].modes))
    suggested = curves.suggested_tolerance(errors[index])
    result = CountResult(
        request, plan, trials, reason, None if elbow is None else counts[elbow], suggested
    )
    if result.tolerance_met is False:
        result.warnings.append(
            f"No count from {counts[0]} to {counts[-1]} meets the tolerance of "
            f"{settings['tolerance']:g} %. Raise max_sensors or mode_fraction."
        )
    return result


def _recommend(
    trials: list[Trial], errors: list[float], elbow: int | None, settings: Settings
) -> tuple[int, str]:
    if settings["tolerance"] is not None:
        best = np.array([trial.best_rrmse for trial in trials])
        if best.min() <= settings["tolerance"]:
            return int(
                (best <= settings["tolerance"]).argmax()
            ), "the first count that meets the tolerance"
        return int(best.argmin()), "the best in the range, but it misses the tolerance"
    stalled = curves.stall([trial.modes for trial in trials], errors, settings["stall_gain"])
    if stalled is not None:
        return (
            stalled,
            f"the error stalls here (the next gain is under {settings['stall_gain']:g} %)",
        )
    if elbow is not None:
        return elbow, "the error never stalls in this range, so this is the elbow"
    return len(
        trials
    ) - 1, "the error never stalls and has no elbow, so this is the top of the range"

"""Sensors are placed for each count of a range, and one count is recommended."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ... import progress
from ...algorithms.decomposition.modes import ModeOptions
from ...algorithms.decomposition.truncation import Truncation, modes_for
from ...algorithms.estimation.testing import FEWEST_FOR_HELD_OUT
from ...algorithms.estimation.training import Trainer
from ...algorithms.placement import counts as curves
from ...algorithms.placement.search import Search
from ...algorithms.placement.trials import evaluate, sensors_at
from ...algorithms.sensors import Sensors
from ...errors import InputError
from ...options import Settings
from ...snapshots import Array, Matrix
from ...text import counted
from ..lcsvd.reading import expect_sensors
from ..plans.cautions import UNFAIR_TEST
from ..plans.outputs import folder_size
from ..plans.plan import Plan
from ..plans.record import PlanRecord
from ..steps.logged import pose_with_log
from ..steps.problem import Problem, pose
from ..steps.request import RunRequest
from ..steps.stored_model import expect_the_model
from .record import StudyRecord, deciding_error

_REPEATS = 5  # of restarts at each count: more steadies the curves, and widens the pass
_MOST_COUNTS = 200
_BATCH = 8  # counts that share a gather: more saves reads, and places sensors beyond the answer
_WORTH_A_PASS = 1.1  # an estimated error within this of the tolerance is measured exactly
_FIELD_FRACTION = 0.5  # of modes, in the search: the field does not depend on mode_fraction
_STALL_SENSORS = 5  # a gain in the field is judged over so many more sensors, or chance rules it


def sensor_count(request: RunRequest, data: Matrix) -> StudyRecord:
    settings = request.settings
    fraction, tolerance = settings["mode_fraction"], settings["tolerance"]
    is_for_field = settings["criterion"] != "modes"
    if is_for_field and data.layout.snapshot_count < FEWEST_FOR_HELD_OUT:
        raise InputError(
            f"The criterion '{settings['criterion']}' needs {FEWEST_FOR_HELD_OUT} snapshots for "
            f"its held-out test, and the data has {data.layout.snapshot_count}. Give more, or use "
            "'modes'."
        )
    top = max(min(settings["max_sensors"], data.layout.point_count), settings["min_sensors"])
    wanted = range(settings["min_sensors"], top + 1, settings["sensor_step"])
    if len(wanted) > _MOST_COUNTS:
        raise InputError(
            f"The range has {len(wanted):,} counts; at most {_MOST_COUNTS} are tried. "
            "Raise sensor_step."
        )
    most_modes = modes_for(wanted[-1], fraction)
    request.check_saving(folder_size(data, wanted[-1], most_modes, settings))

    problem, trainer, groups = (_of_points if settings["probe_log"] is None else _of_channels)(
        request, data, wanted
    )
    counts = [len(group[0].points) for group in groups]
    trials = evaluate(problem.data, groups, fraction, problem.weighting)

    if is_for_field:
        errors = [deciding_error(trainer.tester, trial.sensors, settings) for trial in trials]
        elbow, best = curves.elbow(counts, np.array(errors)), errors
        stalled = curves.stall(counts, errors, settings["stall_gain"], _STALL_SENSORS)
    else:
        errors = [trial.rrmse[fraction] for trial in trials]
        knees = [
            curves.elbow(counts, curve) for curve in np.array([t.uncertainty for t in trials]).T
        ]
        elbow = max((knee for knee in knees if knee is not None), default=None)
        best = [trial.best_rrmse for trial in trials]
        stalled = curves.stall([trial.modes for trial in trials], errors, settings["stall_gain"])
    index, reason = _recommend(np.array(best), stalled, elbow, settings)

    expect_the_model(request, trainer, trials[index].sensors)
    plan = Plan.of(
        problem, trials[index].sensors, ModeOptions(Truncation(trials[index].modes)), trainer
    )
    is_pair = is_for_field and len(data.layout.conditions) == 2
    tests = (trainer.tester.estimate(trial.sensors) for trial in trials if is_pair)
    if not all(test.is_fair for test in tests) or (is_for_field and plan.has_unfair_test):
        raise InputError(f"No count can be recommended. {UNFAIR_TEST}")
    suggested = curves.suggested_tolerance(errors[index])
    record = StudyRecord(
        **vars(PlanRecord.of(request, plan, True)),
        trials=trials,
        recommended_sensors=len(trials[index].sensors.points),
        reason=reason,
        elbow_sensors=None if elbow is None else counts[elbow],
        suggested_tolerance_percent=suggested,
    )
    if is_for_field and tolerance is not None and plan.held_out:
        record = replace(record, tolerance_met=record.deciding_error <= tolerance)
    is_spent = settings["budget"] is not None and counts[-1] < wanted[-1]
    limit = "budget" if is_spent else "max_sensors"
    if record.tolerance_met is False:
        way_out = (
            f"Raise {limit}, or use quieter probes."
            if is_for_field
            else f"Raise {limit} or mode_fraction."
        )
        record = record.warned(
            f"No count from {counts[0]} to {counts[-1]} meets the tolerance of "
            f"{tolerance:g} %. {way_out}"
        )
    elif tolerance is None and stalled is None and elbow is None:
        record = record.warned(
            f"{counted(counts[-1], 'sensor')} is only the top of the range, where the error still "
            f"falls. Give a tolerance, or raise {limit}."
        )
    return record


def _of_points(
    request: RunRequest, data: Matrix, wanted: range
) -> tuple[Problem, Trainer, list[list[Sensors]]]:
    """Place sensors for each count, and return the sets that were tried."""
    settings, is_for_field = request.settings, request.settings["criterion"] != "modes"
    most_modes = modes_for(wanted[-1], settings["mode_fraction"])
    problem = pose(data, settings)
    searched_modes = modes_for(wanted[-1], _FIELD_FRACTION) if is_for_field else most_modes
    search = problem.search(wanted[-1], searched_modes, settings)
    trainer = problem.trainer(search)
    problem.data.expect(rows=trainer.training.rows_needed)
    expect_sensors(request, trainer, None, np.empty(0, int))
    counts = [count for count in wanted if count >= len(problem.constraints.mounted)]
    groups = _placed(search, counts, settings, _BATCH if is_for_field else len(counts))
    if is_for_field:
        return problem, trainer, _until_met(groups, trainer, settings)
    return problem, trainer, list(groups)


def _of_channels(
    request: RunRequest, data: Matrix, wanted: range
) -> tuple[Problem, Trainer, list[list[Sensors]]]:
    """Take the best channels of the log for each count."""
    settings, logged = request.settings, pose_with_log(data, request.settings)
    ranking = logged.ranking(max(min(wanted[-1], logged.channel_count), wanted[0]), settings)
    groups = [[logged.sensors(ranking[:count])] for count in wanted if count <= len(ranking)]
    if settings["criterion"] != "modes":
        groups = _until_met(groups, logged.trainer, settings)
    return logged.problem, logged.trainer, groups


def _placed(
    search: Search, counts: list[int], settings: Settings, batch: int
) -> Iterator[list[Sensors]]:
    """Yield the sets of sensors that are tried at each count, read ``batch`` counts at a time.

    It ends at the first count that a budget does not fill.
    """
    seed, attempts = settings["seed"], min(_REPEATS, settings["max_attempts"])
    groups: list[list[Array]] = []
    fewer, is_for_field = None, settings["criterion"] != "modes"
    share, most_placed = _FIELD_FRACTION if is_for_field else settings["mode_fraction"], 0
    for count in progress.track(counts, "Placing the sensors", len(counts)):
        modes = modes_for(count, share)
        if settings["search"] != "exchange":
            sets = list(search.restarts(count, modes, seed, attempts))
        elif search.constraints.budget is None:
            sets = [fewer := search.by_exchange(count, modes, seed, fewer, is_for_field)]
        else:
            modes_of = partial(modes_for, fraction=share)
            sets = [
                search.within_budget(count, modes_of, is_for_field, 1 if is_for_field else count)
            ]
        placed = max(map(len, sets))
        if placed > most_placed:
            groups.append([points for points in sets if len(points) == placed])
            most_placed = placed
        if placed < count:
            break
        if len(groups) == batch:
            yield from sensors_at(search.data, groups)
            groups = []
    if groups:
        yield from sensors_at(search.data, groups)


def _until_met(
    groups: Iterable[list[Sensors]], trainer: Trainer, settings: Settings
) -> list[list[Sensors]]:
    """Return the best set of each count, until its held-out error meets the tolerance."""
    tried, tolerance = [], settings["tolerance"]
    for group in groups:
        errors = [deciding_error(trainer.tester, sensors, settings) for sensors in group]
        tried.append([best := group[int(np.argmin(errors))]])
        if min(errors) <= _WORTH_A_PASS * (tolerance or 0):
            trainer.tester.held_out(best)  # so that the error is no longer an estimate
            if deciding_error(trainer.tester, best, settings) <= tolerance:
                break
    return tried


def _recommend(
    errors: Array, stalled: int | None, elbow: int | None, settings: Settings
) -> tuple[int, str]:
    tolerance = settings["tolerance"]
    if tolerance is not None and errors.min() <= tolerance:
        return int((errors <= tolerance).argmax()), "the first count that meets the tolerance"
    if tolerance is not None:
        return int(errors.argmin()), "the best in the range, but it misses the tolerance"
    if stalled is not None:
        gain = settings["stall_gain"]
        return stalled, f"the error stalls here (the next gain is under {gain:g} %)"
    if elbow is not None:
        return elbow, "the error never stalls in this range, so this is the elbow"
    return len(
        errors
    ) - 1, "the error never stalls and has no elbow, so this is the top of the range"

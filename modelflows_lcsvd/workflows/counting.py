"""sensor_count: how many sensors a flow needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .. import progress
from ..algorithms import counts as curves
from ..algorithms.accuracy import Accuracy
from ..algorithms.lcsvd import Recipe, decompose, modes_for
from ..algorithms.optimal import Search
from ..algorithms.rig import read_placed
from ..errors import InputError
from ..options import WORKFLOWS, Settings
from ..results.curve_figures import count_plate
from ..results.plates import Plate
from ..results.tables import plain_names, write_columns
from ..snapshots import Array
from .loading import snapshots_for
from .outcome import Table, check_saving
from .performing import perform
from .problem import Problem, solve
from .result import Result, folder_size

SENSOR_COUNT = WORKFLOWS["sensor-count"]
_REPEATS = 5  # of restarts at each count
_MOST_COUNTS = 200


@dataclass(frozen=True, eq=False)
class _Trial:
    """One sensor count. With restarts the errors are means, and the sensors the best found."""

    points: Array
    readings: Array
    modes: int
    best_rrmse: float
    rrmse: dict[float, float]  # by mode fraction
    bias: Array  # (components,), in the data's units
    uncertainty: Array


class CountResult(Result):
    """The OS-lcSVD result for the recommended count, and the study behind it.

    Attributes
    ----------
    recommended_sensors : int
    elbow_sensors : int or None
    suggested_tolerance_percent : float
    table : dict
        The columns of sensor_count.csv.
    """

    def __init__(self, problem: Problem, trials: list[_Trial]) -> None:
        settings, self._trials = problem.settings, trials
        self._counts = [len(trial.points) for trial in trials]
        errors = [trial.rrmse[settings["mode_fraction"]] for trial in trials]
        spread = np.array([trial.uncertainty for trial in trials]).T
        knees = [curves.elbow(self._counts, curve) for curve in spread]
        elbow = max((knee for knee in knees if knee is not None), default=None)
        index, self._recommendation = _recommend(trials, errors, elbow, settings)

        chosen = trials[index]
        found = decompose(
            problem.data, chosen.points, chosen.readings, Recipe(chosen.modes), problem.weighting
        )
        super().__init__(SENSOR_COUNT, problem, chosen.points, chosen.readings, found)
        self.recommended_sensors = self._counts[index]
        self.elbow_sensors = None if elbow is None else self._counts[elbow]
        self.suggested_tolerance_percent = curves.suggested_tolerance(errors[index])
        if self.tolerance_met is False:
            self.warnings.append(
                f"No count from {self._counts[0]} to {self._counts[-1]} meets the tolerance of "
                f"{settings['tolerance']:g} %. Raise max_sensors or mode_fraction."
            )

    @cached_property
    def table(self) -> dict[str, list[Any]]:
        trials, fraction = self._trials, self._settings["mode_fraction"]
        columns: dict[str, list[Any]] = {
            "sensors": self._counts,
            "modes": [trial.modes for trial in trials],
            "rrmse_percent": [trial.rrmse[fraction] for trial in trials],
            "held_out_rrmse_percent": [
                self.held_out_rrmse_percent
                if trial.points is self.sensors
                else self._trainer.estimate_held_out_percent(trial.readings)
                for trial in progress.track(
                    trials, "Testing each count on unseen snapshots", len(trials)
                )
            ],
        }
        for share in curves.PAPER_FRACTIONS:
            columns[f"rrmse_percent_at_{100 * share:g}"] = [trial.rrmse[share] for trial in trials]
        for number, name in enumerate(plain_names(self._layout.components)):
            columns[f"bias_{name}"] = [
                float(trial.bias[number]) / self._reference for trial in trials
            ]
            columns[f"uncertainty_{name}"] = [
                float(trial.uncertainty[number]) / self._reference for trial in trials
            ]
        return columns

    def _findings(self) -> dict[str, Any]:
        return {
            "recommended_sensors": self.recommended_sensors,
            "recommendation": self._recommendation,
            "elbow_sensors": self.elbow_sensors,
            "suggested_tolerance_percent": self.suggested_tolerance_percent,
            **super()._findings(),
        }

    def _write(self, folder: Path, settings: Settings) -> None:
        super()._write(folder, settings)
        write_columns(folder / "sensor_count.csv", self.table)

    def _tables(self) -> dict[str, Table]:
        return {**super()._tables(), "Sensor count": self.table}

    def _plates(self) -> list[Plate]:
        table, components = self.table, self._layout.components
        marks = {"recommended": self.recommended_sensors, "elbow": self.elbow_sensors}

        def plate(
            name: str, title: str, quantity: str, lines: dict[str, list[float]], **more: Any
        ) -> Plate:
            return count_plate(
                f"sensor_count_{name}.png",
                "Sensor count",
                title,
                quantity,
                self._counts,
                lines,
                marked_counts=marks,
                **more,
            )

        by_fraction = {
            f"{100 * share:g} % modes": [trial.rrmse[share] for trial in self._trials]
            for share in self._trials[0].rrmse
        }
        plates = [
            plate(
                "rrmse",
                "Reconstruction error",
                "RRMSE [%]",
                by_fraction,
                tolerance=self._settings["tolerance"],
            )
        ]
        for name in ("bias", "uncertainty"):
            lines = {
                own: table[f"{name}_{plain}"]
                for own, plain in zip(components, plain_names(components))
            }
            title, quantity = (
                f"{name.capitalize()} of each component",
                name + r" / $U_\mathrm{ref}$",
            )
            plates.append(plate(name, title, quantity, lines, linear=True))
        if self.held_out_rrmse_percent is not None:
            unseen = {"last 30 % of the snapshots": table["held_out_rrmse_percent"]}
            plates.append(plate("held_out", "Error from the readings alone", "RRMSE [%]", unseen))
        return super()._plates() + plates


def _recommend(
    trials: list[_Trial], errors: list[float], elbow: int | None, settings: Settings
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


@SENSOR_COUNT.declare
def sensor_count(data: Any, **options: Any) -> CountResult:
    """Place sensors for a range of counts, and recommend one: by tolerance, stall or elbow.

    All counts share one stand-in and one pass. The sensors of each count are placed for
    ``mode_fraction``; the curves of the other fractions use the same sensors.
    """
    return perform(SENSOR_COUNT, {"data": data, **options}, compute_sensor_count)


def compute_sensor_count(settings: Settings, will_save: bool) -> CountResult:
    data, fraction = snapshots_for(settings), settings["mode_fraction"]
    top = max(min(settings["max_sensors"], data.layout.point_count), settings["min_sensors"])
    wanted = range(settings["min_sensors"], top + 1, settings["sensor_step"])
    if len(wanted) > _MOST_COUNTS:
        raise InputError(
            f"The range has {len(wanted):,} counts; at most {_MOST_COUNTS} are tried. "
            "Raise sensor_step."
        )
    most_modes = modes_for(wanted[-1], fraction)
    if will_save:
        check_saving(settings, folder_size(data, wanted[-1], most_modes, settings))

    def job(problem: Problem) -> CountResult:
        rig, seed = problem.rig, settings["seed"]
        search = Search.prepare(problem.data, wanted[-1], most_modes, rig, problem.weighting, seed)
        counts = [count for count in wanted if count >= len(rig.mounted)]
        groups: list[list[Array]] = []
        for count in progress.track(counts, "Placing the sensors", len(counts)):
            modes, attempts = modes_for(count, fraction), min(_REPEATS, settings["max_attempts"])
            if settings["search"] == "exchange":
                fewer = groups[-1][0] if groups else None
                groups.append([search.by_exchange(count, modes, seed, fewer)])
            else:
                groups.append(list(search.restarts(count, modes, seed, attempts)))
        return CountResult(problem, _evaluate(problem, groups))

    return solve(data, settings, most_modes, job)


def _evaluate(problem: Problem, groups: list[list[Array]]) -> list[_Trial]:
    """``groups`` holds the sets of sensors that were tried at each count."""
    data, fraction = problem.data, problem.settings["mode_fraction"]
    sets = [points for group in groups for points in group]
    # One gather for all sets, each of which starts with the mounted sensors.
    mounted = problem.rig.mounted
    everywhere = np.concatenate([mounted, np.setdiff1d(np.concatenate(sets), mounted)])
    gathered, slot = (
        read_placed(data, everywhere, problem.rig),
        {point: n for n, point in enumerate(everywhere)},
    )
    measured = [(points, gathered[:, [slot[point] for point in points]]) for points in sets]
    found = iter(zip(measured, curves.error_curves(data, measured, problem.weighting)))

    def errors(
        points: Array, readings: Array, curve: curves.ErrorCurve, share: float
    ) -> tuple[float, Array, Array]:
        modes = modes_for(len(points), share)
        quick = curve.at(modes)
        # The shared pass cannot leave gaps out, nor resolve errors at rounding level.
        if data.cleaning.fill is None and (
            share != fraction or quick[0] > 10 * curves.RESOLUTION_PERCENT
        ):
            return quick
        exact = Accuracy(
            data, decompose(data, points, readings, Recipe(modes), problem.weighting), True
        )
        parts = exact.by_component(1.0)
        return (
            exact.rrmse_percent,
            np.array([p["bias"] for p in parts]),
            np.array([p["uncertainty"] for p in parts]),
        )

    trials = []
    for group in groups:
        own = [next(found) for _ in group]
        by_share = {
            share: [errors(*sensors, curve, share) for sensors, curve in own]
            for share in sorted({fraction, *curves.PAPER_FRACTIONS})
        }
        rrmse, bias, uncertainty = (np.array(part) for part in zip(*by_share[fraction]))
        points, readings = own[rrmse.argmin()][0]
        means = {
            share: float(np.mean([run[0] for run in runs])) for share, runs in by_share.items()
        }
        trials.append(
            _Trial(
                points,
                readings,
                modes_for(len(points), fraction),
                rrmse.min(),
                means,
                bias.mean(axis=0),
                uncertainty.mean(axis=0),
            )
        )
    return trials

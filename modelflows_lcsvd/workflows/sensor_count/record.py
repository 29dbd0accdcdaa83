"""A count study leaves this record: the recommended plan, and the trials behind it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ... import progress
from ...algorithms.estimation.testing import Tester
from ...algorithms.placement.counts import PAPER_FRACTIONS
from ...algorithms.placement.trials import Trial
from ...algorithms.sensors import Sensors
from ...options import Settings
from ...results.tables import plain_names
from ..plans.record import PlanRecord


def deciding_error(tester: Tester, sensors: Sensors, settings: Settings) -> float:
    """Return the noisy held-out error of the field, or of the worst quantity, after any loss."""
    if settings["criterion"] != "quantities":
        growth = tester.worth(sensors).max() if settings["spare"] else 1
        return float(tester.estimate(sensors).noisy.percent * growth)
    tested = tester.quantities(sensors)
    assert tested is not None
    return float((tester.worst_loss(sensors) if settings["spare"] else tested.percent).max())


@dataclass(frozen=True, eq=False)
class StudyRecord(PlanRecord):
    trials: list[Trial]
    recommended_sensors: int
    reason: str
    elbow_sensors: int | None
    suggested_tolerance_percent: float

    @cached_property
    def deciding_error(self) -> float:
        if self.request.settings["criterion"] == "modes":
            return self.plan.accuracy.rrmse_percent
        assert self.plan.sensors is not None and self.plan.held_out is not None
        return deciding_error(self.plan.trainer.tester, self.plan.sensors, self.request.settings)

    @cached_property
    def table(self) -> dict[str, list[Any]]:
        """Return the columns of sensor_count.csv."""
        trials, plan, reference = self.trials, self.plan, self.reference_velocity
        tests = [
            plan.held_out and plan.trainer.tester.estimate(trial.sensors)
            for trial in progress.track(
                trials, "Testing each count on unseen snapshots", len(trials)
            )
        ]
        fraction = self.request.settings["mode_fraction"]
        columns: dict[str, list[Any]] = {
            "sensors": [len(trial.sensors.points) for trial in trials],
            "modes": [trial.modes for trial in trials],
            "rrmse_percent": [trial.rrmse[fraction] for trial in trials],
            "held_out_rrmse_percent": [test and test.as_declared.percent for test in tests],
        }
        for share in PAPER_FRACTIONS:
            columns[f"rrmse_percent_at_{100 * share:g}"] = [trial.rrmse[share] for trial in trials]
        for n, name in enumerate(plain_names(self.layout.components)):
            columns[f"bias_{name}"] = [float(trial.bias[n]) / reference for trial in trials]
            columns[f"uncertainty_{name}"] = [float(t.uncertainty[n]) / reference for t in trials]
        columns["noisy_held_out_rrmse_percent"] = [test and test.noisy.percent for test in tests]
        if (settings := self.request.settings)["spare"] or settings["criterion"] == "quantities":
            errors = [deciding_error(plan.trainer.tester, t.sensors, settings) for t in trials]
            columns["deciding_error_percent"] = errors
        return columns

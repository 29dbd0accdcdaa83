"""A count study leaves this record: the recommended plan, and the trials behind it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ... import progress
from ...algorithms.placement.counts import PAPER_FRACTIONS
from ...algorithms.placement.trials import Trial
from ...results.tables import plain_names
from ..plans.record import PlanRecord


@dataclass(frozen=True, eq=False)
class StudyRecord(PlanRecord):
    trials: list[Trial]
    recommended_sensors: int
    reason: str
    elbow_sensors: int | None
    suggested_tolerance_percent: float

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
        return columns

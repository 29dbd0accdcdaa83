"""With ``probe_log``, the log's channels take the place of points of the field as sensors."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...algorithms.decomposition.weighting import Weighting, for_each_component
from ...algorithms.estimation.choice import Method
from ...algorithms.estimation.logged import FieldLog, best_channels, better_shift
from ...algorithms.estimation.logged_training import LoggedTrainingData
from ...algorithms.estimation.testing import FEWEST_FOR_HELD_OUT
from ...algorithms.estimation.training import Trainer
from ...algorithms.estimation.training_data import RowStatistics
from ...algorithms.sensors import Sensors
from ...errors import InputError
from ...options import Settings
from ...readers.inputs.probe_log import MatchedLog, read_probe_log
from ...snapshots import Array, Layout, Matrix
from ...snapshots.description import Snapshots
from ...snapshots.stored import StoredMatrix
from .problem import Problem, pose

_FEWEST_FIELDS = FEWEST_FOR_HELD_OUT // 2  # to validate a regression on windows


class LoggedProblem(NamedTuple):
    problem: Problem
    trainer: Trainer
    log: FieldLog

    @property
    def channel_count(self) -> int:
        return self.problem.data.at_sensors.layout.point_count

    def ranking(self, count: int, settings: Settings) -> Array:
        """Return the ``count`` best channels, the best first."""
        if count > self.channel_count:
            raise InputError(
                f"probe_log has only {self.channel_count} channels that change, and {count} are "
                "asked for. Ask for fewer."
            )
        training, wanted = self.trainer.training, self.problem.placed_for(settings)
        sample = training.weighted_sample if wanted is None else wanted
        noise = training.added_noise(np.arange(self.channel_count))
        return best_channels(
            self.log, sample, training.method.history, count, noise, settings["spare"]
        )

    def sensors(self, channels: Array) -> Sensors:
        return Sensors.at(self.problem.data, channels)


def matched_log(data: Snapshots, settings: Settings) -> MatchedLog:
    return read_probe_log(settings["probe_log"], data, settings["trigger"], settings["measures"])


def pose_with_log(data: Matrix, settings: Settings) -> LoggedProblem:
    matched = matched_log(data.source, settings)
    log = FieldLog.around(matched.names, matched.values, matched.rows, matched.step)
    noise = settings["sensor_noise"] and for_each_component(
        settings["sensor_noise"], log.names, "sensor_noise"
    )
    method, warnings = Method(settings["history"], settings["nonlinear"]), matched.warnings
    if not method.is_static and data.layout.snapshot_count < _FEWEST_FIELDS:
        warnings.append(f"With under {_FEWEST_FIELDS} fields, each instant gets the linear map.")
        method = Method()

    of_fields = {**settings, "sensor_noise": None, "history": "none", "nonlinear": False}
    problem = pose(data, of_fields)
    data, weighting, readings = problem.data, problem.weighting, np.ascontiguousarray(log.readings)
    sums = data.moments()
    known = RowStatistics(
        sums.sums / data.layout.snapshot_count, data.fluctuations(sums), log.logged_noise
    )
    channels = Snapshots(
        readings, Layout(readings.shape, "pt", "pt", ("reading",)), np.dtype(float)
    )
    # The channels may measure anything, so each counts by its own fluctuations.
    spreads = readings.std(axis=1)
    of_channels = Weighting(weighting.subtract_mean, np.ones(1), 1 / np.where(spreads, spreads, 1))
    weighting = replace(weighting, measured=of_channels)
    training = LoggedTrainingData(data, weighting, noise, method, known, problem.quantities, log)
    warnings += _about_the_clock(matched, log, training.weighted_sample)
    source = data.source.remarked([matched.note], warnings)
    data = replace(data, source=source, measured=StoredMatrix.of(channels))
    problem = replace(problem, data=data, weighting=weighting, noise=noise, method=method)
    return LoggedProblem(problem, Trainer(replace(training, data=data)), log)


def _about_the_clock(matched: MatchedLog, log: FieldLog, sample: Array) -> list[str]:
    if sample.shape[1] < _FEWEST_FIELDS:
        return []
    rows, ratio = better_shift(matched.values, matched.rows, log.stride, sample)
    shift = f"{abs(rows)} rows" + (
        f" ({abs(rows) * matched.step:.4g} in time)" if matched.step else ""
    )
    warning = (
        f"The log read {shift} {'later' if rows > 0 else 'earlier'} than each field would lower "
        f"the error of single instants to {100 * ratio:.0f} % of what it is. That may be the "
        "flow's own delay, which history uses, or a wrong clock."
    )
    return [warning] * bool(rows)

"""The held-out test: models that are fitted to some snapshots, and judged on the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Snapshots
from ...snapshots.jobs import Job
from ..decomposition.gaps import filled_from
from ..sensors import Sensors
from .fitting import EstimatorPair
from .held_out import (
    HeldOutFields,
    Prediction,
    Score,
    sampled_score,
    score_on_measured_values,
    scoring,
)
from .history.record import FEWEST_INSTANTS
from .training_data import TrainingData
from .worth import errors_without_each

HELD_OUT_SHARE = 0.3  # more steadies the test, and starves the model that it tests
FEWEST_FOR_HELD_OUT = 20  # snapshots; with fewer, the figure is mostly chance
_NOISY_REPEATS = 16


class Errors(NamedTuple):
    exact: Score  # from exact readings
    noisy: Score


class HeldOut(NamedTuple):
    """Errors on unseen snapshots, with the plan's history, without it, and with no sensors."""

    planned: Errors
    static: Errors
    mean_only: Score
    noise_is_declared: bool
    method: str | None = None  # with history, where that helps
    parts: Sequence[HeldOut] = ()  # one for each condition
    picture: HeldOutFields | None = None
    pictured: tuple[Snapshots, Prediction] | None = None  # and the data that it combines

    @property
    def exact(self) -> Score:
        return self.planned.exact

    @property
    def noisy(self) -> Score:
        return self.planned.noisy

    @property
    def as_declared(self) -> Score:
        return self.planned[self.noise_is_declared]


class _Split(NamedTuple):
    known: Array
    starts: Array  # of the records among the known instants
    unseen: Array
    data: Snapshots  # any gaps filled from the known instants alone
    sample: Array  # of that data
    measured: Array  # the sample, with NaN in gaps


class _Test(NamedTuple):
    predictions: Sequence[list[Prediction]]  # for each split
    methods: Sequence[str | None]
    job: Job[tuple[list[Score], HeldOutFields]]


@dataclass(frozen=True, eq=False)
class Tester:
    """It leaves out the last 30 % of the snapshots, or each condition in turn."""

    setting: TrainingData
    mean: Array  # (rows,)
    _tested: dict[bytes, HeldOut] = field(default_factory=dict)  # by the sensors' points
    _pending: dict[bytes, _Test] = field(default_factory=dict)
    _latest_fits: dict[tuple[bytes, int], tuple[EstimatorPair, Array, Array]] = field(
        default_factory=dict
    )
    _estimated: dict[bytes, HeldOut] = field(default_factory=dict)

    @cached_property
    def _splits(self) -> list[_Split]:
        layout = self.setting.data.layout
        every = np.arange(layout.snapshot_count)
        if len(every) < FEWEST_FOR_HELD_OUT:
            return []
        if not layout.conditions:
            known, unseen = np.split(every, [len(every) - round(HELD_OUT_SHARE * len(every))])
            return [self._split([known], unseen)]
        records = np.split(every, layout.starts[1:])
        return [self._split(records[:n] + records[n + 1 :], own) for n, own in enumerate(records)]

    def _split(self, records: list[Array], unseen: Array) -> _Split:
        setting, data, known = self.setting, self.setting.data, np.concatenate(records)
        starts = np.cumsum([0, *map(len, records[:-1])])
        if data.cleaning.fill is None:
            return _Split(known, starts, unseen, data, setting.sample, setting.sample)
        data.require_unchanged()
        refilled = filled_from(data, known, setting.weighting)
        return _Split(
            known, starts, unseen, refilled, *map(setting.rows.read, (refilled, data.with_gaps()))
        )

    def _fitted(self, sensors: Sensors, split: _Split) -> tuple[EstimatorPair, Array, Array]:
        """The estimators and temporal vectors of the known snapshots, and the unseen readings."""
        setting, early, late = self.setting, sensors.readings, sensors.readings
        key = sensors.points.tobytes(), int(split.unseen[0])
        if key not in self._latest_fits:
            if setting.data.at_sensors.cleaning.fill is not None:
                setting.data.require_unchanged()
                early, late = (
                    Sensors.at(own, sensors.points).readings
                    for own in (split.data, setting.data.with_gaps())
                )
            shortest = np.diff(split.starts, append=len(split.known)).min()
            with_history = setting.history != "none" and bool(shortest >= FEWEST_INSTANTS)
            fit = setting.fit(
                early[..., split.known], split.sample[:, split.known], split.starts, with_history
            )
            if len(self._latest_fits) >= len(self._splits):
                self._latest_fits.clear()
            self._latest_fits[key] = (
                fit[0],
                fit[1],
                late[..., split.unseen].reshape(-1, len(split.unseen)),
            )
        return self._latest_fits[key]

    def worth(self, sensors: Sensors) -> Array:
        """(sensors,): the noisy held-out error without each, over that with all, on the sample."""
        errors, held_out = np.zeros(len(sensors.points) + 1), self.held_out(sensors)
        history = self.setting.history if held_out and held_out.method else "none"
        for split in self._splits:
            estimators, vectors, late = self._fitted(sensors, split)
            known = split.sample[:, split.known]
            truth = split.measured[:, split.unseen] - known.mean(axis=1, keepdims=True)
            errors += errors_without_each(
                estimators, known @ vectors, truth, late, self.setting.noise, history
            )
        return np.sqrt(errors[:-1] / (errors[-1] or 1))

    def _predictions(self, sensors: Sensors, split: _Split) -> tuple[list[Prediction], str | None]:
        """The mean alone; exact and noisy without history; and those two with any history."""
        setting, (estimators, vectors, late) = self.setting, self._fitted(sensors, split)
        static, with_history = estimators.static, estimators.record is not None

        def prediction(weights: Array, jitter: Array) -> Prediction:
            """Its last vector is the mean."""
            temporal = np.zeros((sensors.readings.shape[-1], len(weights) + 1))
            temporal[split.known, :-1], temporal[split.known, -1] = (
                vectors[:, : len(weights)],
                1 / len(vectors),
            )
            weights = np.vstack([weights, np.ones(len(split.unseen))])
            return Prediction(
                split.unseen,
                temporal,
                weights,
                np.pad(jitter[:, jitter.any(axis=0)], ((0, 1), (0, 0))),
            )

        levels, method = (0 * setting.noise, setting.noise), None
        found = [prediction(late[:0], np.zeros((0, 0)))]
        found += [
            prediction(static.weights(late, own), static.gain(own) * static.by_reading(own))
            for own in levels
        ]
        for noise, alone in zip(levels * with_history, found[1:]):
            rng, spread = np.random.default_rng(0), static.by_reading(noise)[:, None]
            tries = [
                estimators.weights(
                    late + spread * rng.standard_normal(late.shape), noise, setting.history
                )
                for _ in range(_NOISY_REPEATS if noise.any() else 1)
            ]
            method, width = tries[0].method, max(len(own.values) for own in tries)
            values = np.array(
                [np.pad(own.values, ((0, width - len(own.values)), (0, 0))) for own in tries]
            )
            scatter = np.hstack(list(values - values.mean(axis=0))) / np.sqrt(values[:, 0].size)
            found.append(
                prediction(values.mean(axis=0), np.linalg.qr(scatter.T, mode="r").T)
                if method
                else alone
            )
        return found, method

    def _summed(self, by_split: list[list[Score]], methods: Sequence[str | None]) -> HeldOut:
        def one(own: Sequence[Score], method: str | None) -> HeldOut:
            declared = self.setting.noise_is_declared
            return HeldOut(Errors(*own[-2:]), Errors(*own[1:3]), own[0], declared, method)

        parts = list(map(one, by_split, methods))
        if len(parts) == 1:
            return parts[0]
        sums = [Score(*map(sum, zip(*(own[n] for own in by_split)))) for n in (0, 1, 2, -2, -1)]
        return one(sums, next(filter(None, methods), None))._replace(parts=parts)

    def _prepared(self, sensors: Sensors) -> _Test:
        key = sensors.points.tobytes()
        if key not in self._pending:
            predictions, methods = zip(*(self._predictions(sensors, own) for own in self._splits))
            shown = sum(map(len, predictions[: len(predictions) // 2 + 1])) - 1
            job = scoring(self.mean, [one for own in predictions for one in own], shown)
            self._pending[key] = _Test(predictions, methods, job)
        return self._pending[key]

    def queue_for_next_pass(self, sensors: Sensors) -> None:
        """Have the next pass make the test too."""
        data, key = self.setting.data, sensors.points.tobytes()
        if data.cleaning.fill is None and self._splits and key not in self._tested:
            data.queue_for_next_pass(self._prepared(sensors).job)

    def held_out(self, sensors: Sensors) -> HeldOut | None:
        """None where the record is too short."""
        data, key = self.setting.data, sensors.points.tobytes()
        if self._splits and key not in self._tested:
            predictions, methods, job = self._prepared(sensors)
            if data.cleaning.fill is None:
                scores, picture = data.finish(job)
            else:
                data.require_unchanged()
                tested = [
                    [score_on_measured_values(split.data, one) for one in own]
                    for split, own in zip(self._splits, predictions)
                ]
                scores, picture = (
                    [one[0] for own in tested for one in own],
                    tested[len(tested) // 2][-1][1],
                )
            found = iter(scores)
            by_split = [[next(found) for _ in own] for own in predictions]
            middle = len(predictions) // 2
            self._tested[key] = self._summed(by_split, methods)._replace(
                picture=picture, pictured=(self._splits[middle].data, predictions[middle][-1])
            )
            del self._pending[key]
        return self._tested.get(key)

    def estimate(self, sensors: Sensors) -> HeldOut:
        """:meth:`held_out` where it is known; else from the sample of rows, with no pass."""
        key = sensors.points.tobytes()
        if not self._tested:
            self.held_out(sensors)  # for the size of the unseen snapshots
        if key not in self._tested.keys() | self._estimated.keys():
            beside, by_split, methods = next(iter(self._tested.values())), [], []
            for split, known in zip(self._splits, beside.parts or [beside]):
                predictions, method = self._predictions(sensors, split)
                errors = [sampled_score(split.sample, split.measured, own) for own in predictions]
                # The mean's error is known exactly, and shows how far the sample is off.
                factor = known.mean_only.error / (errors[0] or 1)
                by_split.append([Score(factor * own, known.mean_only.energy) for own in errors])
                methods.append(method)
            self._estimated[key] = self._summed(by_split, methods)
        return self._tested.get(key) or self._estimated[key]

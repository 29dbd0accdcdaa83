"""The held-out test: models fitted to some snapshots, and judged on the others."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Callable, NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array, Matrix, Request
from ...snapshots.interpolation import stencils
from ..repair.mending import filled_from
from ..sensors import Sensors
from .folds import held_out_folds, spans_of
from .held_out import (
    HeldOutFields,
    Prediction,
    Score,
    comparing,
    sampled_score,
    scoring,
)
from .quantities import QuantityEstimate
from .sample import sampled_values
from .split_model import SplitModel
from .training_data import Fit, TrainingData

FEWEST_FOR_HELD_OUT = 20  # snapshots; with fewer, the figure is mostly chance
_MOST_LOST = 16  # sensors whose loss is tried, those that count most: each takes a run


class Errors(NamedTuple):
    exact: Score  # from exact readings
    noisy: Score


class HeldOut(NamedTuple):
    """Errors on unseen snapshots: as planned, by the static map, and with no sensors."""

    planned: Errors
    static: Errors
    mean_only: Score
    noise_is_declared: bool
    method: str | None = None  # the filter, where one helps
    parts: Sequence[HeldOut] = ()  # one for each condition
    picture: HeldOutFields | None = None
    pictured: tuple[Matrix, Prediction] | None = None  # and the data that it combines

    @property
    def exact(self) -> Score:
        return self.planned.exact

    @property
    def noisy(self) -> Score:
        return self.planned.noisy

    @property
    def as_declared(self) -> Score:
        return self.planned[self.noise_is_declared]

    @property
    def is_fair(self) -> bool:
        """Tell whether it says anything of the plan, which a wild extrapolation does not."""
        return not self.parts or self.noisy.error < self.mean_only.error


class QuantityTest(NamedTuple):
    """The quantities at the unseen instants, as (instants, quantities)."""

    instants: Array
    truth: Array
    estimate: QuantityEstimate  # from one draw of the noise
    errors: Array  # (quantities,): the root mean square, over all draws
    fluctuations: Array  # (quantities,): that of the training mean's error

    @property
    def percent(self) -> Array:
        return 100 * self.errors / np.maximum(self.fluctuations, 1e-300)


class _Split(NamedTuple):
    known: Array
    starts: Array  # of the conditions among the known instants
    unseen: Array
    data: Matrix  # any gaps filled from the known instants alone
    sample: Array  # of that data
    measured: Array  # the sample, with NaN in gaps


class _Test(NamedTuple):
    predictions: Sequence[list[Prediction]]  # for each split
    methods: Sequence[str | None]
    request: Request[tuple[list[Score], HeldOutFields]] | None  # where one pass scores them all


@dataclass(frozen=True, eq=False)
class Tester:
    """Tests that leave out the last 30 % of the snapshots, or each condition in turn."""

    training: TrainingData
    mean: Array  # (rows,)
    whole_fit: Callable[[Sensors], Fit]  # the plan's own, to all snapshots
    # These are by the sensors' points.
    _tested: dict[bytes, HeldOut] = field(default_factory=dict)
    _pending: dict[bytes, _Test] = field(default_factory=dict)
    _estimated: dict[bytes, HeldOut] = field(default_factory=dict)
    _latest: dict[tuple[bytes, int], SplitModel] = field(default_factory=dict)  # and by the split

    @cached_property
    def _splits(self) -> list[_Split]:
        layout = self.training.data.layout
        if layout.snapshot_count < FEWEST_FOR_HELD_OUT:
            return []
        splits, training, data = [], self.training, self.training.data
        for fold in held_out_folds(spans_of(layout.starts, layout.snapshot_count)):
            known, starts = fold.known_instants, np.cumsum([0, *map(len, fold.known[:-1])])
            refilled, samples = data, [training.sample] * 2
            if data.fill is not None:
                refilled = filled_from(data, known)
                samples = [
                    sampled_values(view, training.rows) for view in (refilled, data.with_gaps())
                ]
            splits.append(_Split(known, starts, fold.unseen_instants, refilled, *samples))
        return splits

    def _model(self, sensors: Sensors, split: _Split) -> SplitModel:
        training, early, late = self.training, sensors.readings, sensors.readings
        key = sensors.points.tobytes(), int(split.unseen[0])
        if key not in self._latest:
            if training.data.at_sensors.fill is not None:
                early, late = (
                    Sensors.at(view, sensors.points).readings
                    for view in (split.data, training.data.with_gaps())
                )
            self._latest.clear()  # of many conditions, all would not fit in memory
            self._latest[key] = training.split_model(
                sensors._replace(readings=early[..., split.known]),
                split.sample[:, split.known],
                split.starts,
                late[..., split.unseen],
                split.known,
                split.unseen,
                self.whole_fit(sensors) if len(self._splits) > 1 else None,
            )
        return self._latest[key]

    def _each_split(self, label: str) -> Iterable[_Split]:
        splits = self._splits
        return progress.track(splits, label, len(splits)) if len(splits) > 1 else splits

    def worth(self, sensors: Sensors) -> Array:
        """Return the noisy held-out error without each sensor over that with all, on the sample."""
        errors = np.sum(
            [
                self._model(sensors, split).errors_without_each(split.measured[:, split.unseen])
                for split in self._each_split("Testing the sensors' worth in each condition")
            ],
            axis=0,
        )
        return np.sqrt(errors[:-1] / (errors[-1] or 1))

    def quantities(self, sensors: Sensors, dead: int | None = None) -> QuantityTest | None:
        """Test the quantities from noisy readings, perhaps with one sensor dead."""
        if self.training.quantities is None or not self._splits:
            return None
        values, splits = self.training.quantities.values.T, self._splits
        by_split = [self._model(sensors, split).quantities(dead) for split in splits]
        draws, variances = np.concatenate(by_split, axis=2).swapaxes(0, 1)
        instants = np.concatenate([split.unseen for split in splits])
        moving = np.vstack([values[s.unseen] - values[s.known].mean(axis=0) for s in splits])
        return QuantityTest(
            instants,
            values[instants],
            QuantityEstimate(draws[0], variances[0]),
            np.sqrt(np.square(draws - values[instants]).mean(axis=(0, 1))),
            np.sqrt(np.square(moving).mean(axis=0)),
        )

    def worst_loss(self, sensors: Sensors) -> Array:
        """Return each quantity's error in percent, with the sensor dead that it needs most."""
        model = self._model(sensors, self._splits[-1])
        loads = model.estimator.quantity_map(model.noise, model.method)
        assert loads is not None
        gains = np.square(loads.static.gain).reshape(
            len(loads.fluctuations), -1, len(sensors.points)
        )
        heeded = (gains.sum(axis=1) / loads.fluctuations[:, None]).max(axis=0)
        tests = (self.quantities(sensors, dead) for dead in np.argsort(-heeded)[:_MOST_LOST])
        return np.max([test.percent for test in tests if test], axis=0)

    def interpolated(self, sensors: Sensors) -> float | None:
        """Return the held-out RRMSE of a spline through the fluctuations, on the sample."""
        training, tested = self.training, self.held_out(sensors)
        layout, (rows, factors) = training.data.layout, training.rows
        if tested is None or training.data.measured is not None:
            return None
        places = layout.locations(sensors.points) if sensors.places is None else sensors.places
        (components, points), sums = layout.points_of(rows), np.zeros(2)
        spline = stencils(places, layout.locations(points))
        for split in self._splits:
            readings, truth = (
                part[..., split.unseen] - np.nanmean(part[..., split.known], axis=-1, keepdims=True)
                for part in (sensors.readings, split.measured)
            )
            estimate = spline.of(readings)[components, np.arange(len(rows))] * factors[:, None]
            is_valid = training.data.valid_points[points]
            sums += [np.nansum(np.square(part[is_valid])) for part in (truth - estimate, truth)]
        return tested.mean_only.percent * float(np.sqrt(sums[0] / (sums[1] or 1)))

    def _summed(self, by_split: list[list[Score]], methods: Sequence[str | None]) -> HeldOut:
        def joined(scores: Sequence[Score], method: str | None) -> HeldOut:
            declared, pairs = self.training.noise is not None, [scores[-2:], scores[1:3]]
            if len(by_split) > 1:  # with no ridge an extrapolation runs wild: the noise's bounds it
                pairs = [[b if a.error > scores[0].error else a, b] for a, b in pairs]
            return HeldOut(Errors(*pairs[0]), Errors(*pairs[1]), scores[0], declared, method)

        parts = list(map(joined, by_split, methods))
        if len(parts) == 1:
            return parts[0]
        sums = [Score(*map(sum, zip(*scores))) for scores in zip(*by_split)]
        return joined(sums, next(filter(None, methods), None))._replace(parts=parts)

    def _prepared(self, sensors: Sensors) -> _Test:
        key = sensors.points.tobytes()
        if key not in self._pending:
            splits = self._each_split("Leaving out each condition")
            predictions, methods = zip(
                *(self._model(sensors, split).predictions() for split in splits)
            )
            shown = sum(map(len, predictions[: len(predictions) // 2 + 1])) - 1
            every = [one for of_split in predictions for one in of_split]
            is_plain = self.training.data.fill is None and not any(p.basis.taper for p in every)
            request = scoring(self.mean, every, shown) if is_plain else None
            self._pending[key] = _Test(predictions, methods, request)
        return self._pending[key]

    def requests(self, sensors: Sensors) -> list[Request[Any]]:
        """Return what the test of those sensors will ask of the data."""
        is_open = self._splits and sensors.points.tobytes() not in self._tested
        request = (
            self._prepared(sensors).request if is_open and self.training.data.fill is None else None
        )
        return [request] if request else []

    def _on_the_sample(self, sensors: Sensors) -> HeldOut:
        """Test a matrix that has only some rows, on those."""
        (split,) = self._splits
        predictions, method = self._model(sensors, split).predictions()
        rows, sample = self.training.rows, split.sample
        # The mean's part of the energy is known at every row, so only the rest is sampled.
        mean, late = (self.mean[rows.rows] * rows.factors)[:, None], sample[:, split.unseen]
        energy = np.square(late).sum() + len(split.unseen) * (self.mean @ self.mean - mean.T @ mean)
        errors = [sampled_score(sample, rows, sample, one) for one in predictions]
        return self._summed([[Score(error, energy.item()) for error in errors]], [method])

    def held_out(self, sensors: Sensors) -> HeldOut | None:
        """Return the test's outcome, or None where the series is too short."""
        data, key = self.training.data, sensors.points.tobytes()
        if self._splits and key not in self._tested and data.known_rows is not None:
            self._tested[key] = self._on_the_sample(sensors)
        if self._splits and key not in self._tested:
            predictions, methods, request = self._prepared(sensors)
            middle = len(predictions) // 2
            if request is not None:
                scores, picture = data.compute(request)
            else:
                is_valid = data.layout.by_row(data.valid_points)
                tested = [
                    split.data.compute(comparing(is_valid, of_split))
                    for split, of_split in zip(self._splits, predictions)
                ]
                scores, picture = (
                    [one for of_split, _ in tested for one in of_split],
                    tested[middle][1],
                )
            in_order = iter(scores)
            by_split = [[next(in_order) for _ in of_split] for of_split in predictions]
            self._tested[key] = self._summed(by_split, methods)._replace(
                picture=picture, pictured=(self._splits[middle].data, predictions[middle][-1])
            )
            del self._pending[key]
        return self._tested.get(key)

    def estimate(self, sensors: Sensors) -> HeldOut:
        """Return :meth:`held_out` where it is known, and else its estimate from the sample."""
        key = sensors.points.tobytes()
        if not self._tested:
            self.held_out(sensors)  # for the size of the unseen snapshots
        if key not in self._tested.keys() | self._estimated.keys():
            beside, by_split, methods = next(iter(self._tested.values())), [], []
            for split, known in zip(self._splits, beside.parts or [beside]):
                predictions, method = self._model(sensors, split).predictions()
                rows = self.training.rows
                errors = [
                    sampled_score(split.sample, rows, split.measured, one) for one in predictions
                ]
                # The mean's error is known exactly, and shows how far the sample is off.
                factor = known.mean_only.error / (errors[0] or 1)
                by_split.append([Score(factor * error, known.mean_only.energy) for error in errors])
                methods.append(method)
            self._estimated[key] = self._summed(by_split, methods)
        return self._tested.get(key) or self._estimated[key]

"""The training flow as a few time series, from which every filter is fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Layout
from ..factors import centred, leading_rows
from .folds import Fold, folds_in_time, spans_of
from .training_set import TrainingSet

FEWEST_FOR_HISTORY = 24  # instants of one condition: fewer leave nothing to validate on
LOG_REACH = 16  # lags of a log on each side of a field: more sees slower motion, and stores more
MOST_INSTANTS = 2000  # the latest are kept: more would fit better, and slow each reconstruction

# Each family is tried from its smallest size until the error rises. More sizes take longer.
REACHES = (1, 2, 4, 8, 16)  # of a window, in instants
_KALMAN_MODES = (6, 12, 20, 32, 64)
_MEMORIES = (5, 20)  # of the analogues, in instants
WIDEST_WINDOW = 720  # readings times lags: the fit grows with the cube of this
_FAINT = 1e-3  # a quantity's size as a state, over the field's: more would sway the field's filter


class Recipe(NamedTuple):
    """An estimator's family and settings."""

    family: str
    size: int  # modes, lags or instants
    width: float = 0  # of a nonlinear map, over the size of its inputs
    ridge: float | None = None  # of a regression, once it is chosen


class Trajectory(NamedTuple):
    """Successive instants at one condition."""

    states: Array  # (instants, rank): POD coefficients, the strongest first
    readings: Array  # (instants, readings) in standard units, or (instants, lags, readings)


def at_zero_lag(readings: Array) -> Array:
    """Return (instants, draws, readings), from that or from windows of a log."""
    return readings[:, :, LOG_REACH] if readings.ndim == 4 else readings


@dataclass(frozen=True, eq=False)
class TrainingSeries:
    """States and readings about their training means."""

    states: Array  # (rank, instants)
    readings: Array  # (readings, instants)
    scale: Array  # (readings,): what they were divided by
    starts: Array  # of its conditions
    outside: float  # a snapshot's mean energy beyond the states
    to_weights: Array  # (basis, rank): from states to the weights of the spatial basis
    drifts: bool  # the static prior was flattened, or slow modes hold a third of the variance
    static_gain: float  # the squared error of the static estimate over that of a plain one
    quantity_units: Array  # (2, quantities): the means and the units of those that end the states

    @property
    def field_rank(self) -> int:
        return len(self.states) - self.quantity_units.shape[1]

    def with_quantities(self, values: Array, instants: Array) -> TrainingSeries:
        """Append (quantities, any) to the states, which are those of its ``instants``."""
        spread = values.std(axis=1)
        mean, unit = (
            values.mean(axis=1),
            np.where(spread, spread, 1) / (_FAINT * self.variance**0.5),
        )
        return replace(
            self,
            states=np.vstack([self.states, ((values.T[instants] - mean) / unit).T]),
            to_weights=np.pad(self.to_weights, ((0, 0), (0, len(values)))),
            quantity_units=np.array([mean, unit]),
        )

    @property
    def quantity_variances(self) -> Array:
        return self.quantities_in(self.states.T).var(axis=0)

    def quantities_in(self, states: Array) -> Array:
        """Return (..., quantities) from (..., states)."""
        return self.quantity_units[0] + self.quantity_units[1] * states[..., self.field_rank :]

    def shifted(self, steps: int) -> TrainingSeries:
        """Pair each instant's readings with the states so many steps later."""
        now = np.concatenate([span[:-steps] for span in self.spans])
        starts = self.starts - steps * np.arange(len(self.starts))
        return replace(
            self, states=self.states[:, now + steps], readings=self.readings[:, now], starts=starts
        )

    @property
    def most_ahead(self) -> int:
        """Return the longest shift that leaves enough to validate on."""
        shortest = min(map(len, self.spans))
        return min(shortest // 3, shortest - 2 * FEWEST_FOR_HISTORY // 3)

    @property
    def inputs(self) -> Array:
        """Return the readings as estimators take them."""
        return self.readings.T

    @property
    def spans(self) -> list[range]:
        return spans_of(self.starts, self.states.shape[1])

    def during(self, spans: list[range]) -> list[Trajectory]:
        return [
            Trajectory(self.states.T[s.start : s.stop], self.inputs[s.start : s.stop])
            for s in spans
        ]

    @property
    def folds(self) -> list[Fold]:
        return folds_in_time(self.spans)

    def with_margins(self, span: range, lags: Array) -> range:
        """Widen a span within its condition, so that its instants have whole windows."""
        whole = next(condition for condition in self.spans if span.start in condition)
        return range(max(span.start + lags[0], whole.start), min(span.stop + lags[-1], whole.stop))

    def cold_start(self, length: int) -> int:
        """Return how many instants of a causal test are not scored: a rig starts cold only once."""
        return min(length // 3, 10)

    def families(self, is_causal: bool, folds: list[Fold]) -> Iterator[list[Recipe]]:
        """Yield the estimators with history that these folds can fit, each family by size."""
        # A fit needs about three instants for each unknown.
        known = [len(span) for span in folds[0].known]
        sizes = sorted({min(n, self.field_rank, sum(known) // 3) for n in _KALMAN_MODES})
        yield [Recipe("kalman", n) for n in sizes]
        widest = min(WIDEST_WINDOW // len(self.readings), min(known) // 3)
        shortest = min(len(span) for fold in folds for span in fold.unseen)
        reaches = [n for n in REACHES if (2 - is_causal) * n + 1 <= widest and n < shortest]
        yield [Recipe("delays", n) for n in reaches]
        yield [Recipe("analogues", n) for n in _MEMORIES]

    @cached_property
    def variance(self) -> float:
        """Return a snapshot's mean energy about the mean."""
        return float(np.square(self.states).sum(axis=0).mean() + self.outside) or 1e-300

    @cached_property
    def observation_matrix(self) -> Array:
        """Return H, (readings, rank), with which the states give the readings."""
        fitted = np.linalg.lstsq(self.states[: self.field_rank].T, self.readings.T, rcond=1e-7)[0]
        return np.pad(fitted.T, ((0, 0), (0, len(self.states) - self.field_rank)))


def standard_units(variances: Array, variables: int) -> Array:
    """Return for each reading its variable's RMS fluctuation at the sensors, (readings,)."""
    sizes = np.sqrt(variances.reshape(variables, -1).mean(axis=1))
    sizes = np.where(sizes > 1e-9 * sizes.max(), sizes, sizes.max() or 1)
    return np.repeat(sizes, len(variances) // variables)


def reduce_to_series(
    examples: TrainingSet, temporal: Array, more: int, drifts: bool
) -> tuple[TrainingSeries, Array]:
    """Return the series, and up to ``more`` temporal vectors that they need beside ``temporal``.

    The states are the sample's POD within the span of all those vectors.
    """
    readings, sample, starts = examples.readings, examples.sample, examples.starts
    spanned, within, energy = np.linalg.qr(temporal)[0], examples.reachable, np.vdot(sample, sample)
    extra = leading_rows(within - within @ spanned @ spanned.T, more)
    extra = extra[np.square(extra).sum(axis=1) > 1e-9 * energy].T
    both = np.linalg.qr(np.hstack([spanned, centred(extra.T).T]))[0]
    extra = both[:, spanned.shape[1] :]

    _, values, rotation = np.linalg.svd(sample @ both, full_matrices=False)
    count = max(int((values > 1e-7 * values[0]).sum()), 1)
    vectors, values = both @ rotation[:count].T, np.maximum(values[:count], 1e-300)
    to_weights = np.linalg.lstsq(np.hstack([temporal, extra]), vectors / values, rcond=None)[0]

    spans = [span[-(MOST_INSTANTS // len(starts)) :] for span in spans_of(starts, len(both))]
    kept, flat = np.concatenate(spans), centred(readings.reshape(-1, len(both)))
    scale = standard_units(flat.var(axis=1), len(readings))
    is_slow = np.diff(vectors > 0, axis=0).sum(axis=0) < 6  # under three cycles
    series = TrainingSeries(
        (vectors[kept] * values).T,
        flat[:, kept] / scale[:, None],
        scale,
        np.cumsum([0, *map(len, spans[:-1])]),
        float(max(energy - values @ values, 0) / len(both)),
        to_weights,
        drifts or bool(len(starts) == 1 and np.sum(values[is_slow] ** 2) > energy / 3),
        1.0,
        np.empty((2, 0)),
    )
    if examples.quantities is not None:
        series = series.with_quantities(examples.quantities, kept)
    return series, extra


def why_no_history(layout: Layout) -> str:
    """Return a sentence, or nothing if the data can have a history."""
    shortest = np.diff(layout.starts, append=layout.snapshot_count).min()
    if layout.times is not None and layout.time_step is None:
        return "The data has no history, since its time steps are uneven."
    if shortest < FEWEST_FOR_HISTORY:
        return f"The data has no history: its {shortest} instants are under {FEWEST_FOR_HISTORY}."
    return ""

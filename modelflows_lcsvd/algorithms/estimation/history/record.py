"""The training flow as a few time series, from which every method with history is fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from ....snapshots import Array, Layout
from ...factors import centred, leading_rows

FEWEST_INSTANTS = 24  # of one record: fewer leave nothing to validate on
_MOST_INSTANTS = 2000  # the latest are kept: more would fit better, and slow each reconstruction
_FEWEST_EXTRA = 24  # vectors beyond those of the static estimate
_FEWEST_CROSSINGS = 6  # of zero, by the first mode: with fewer the flow is a transient
_NEGLIGIBLE = 1e-9  # of the fluctuations' energy


class Trajectory(NamedTuple):
    """Successive instants at one condition."""

    states: Array  # (rank, instants): POD coefficients, the strongest first
    readings: Array  # (readings, instants), in scaled units

    def during(self, start: int, stop: int | None) -> Trajectory:
        return Trajectory(self.states[:, start:stop], self.readings[:, start:stop])


# From readings (instants, readings, repeats), with NaN in the same cells of each repeat, to the
# leading states (instants, any, repeats).
Filter = Callable[[Array], Array]
# From training runs, each reading's noise variance, whether only the past counts, and a size.
Fit = Callable[[Sequence[Trajectory], Array, bool, int], Filter]


@dataclass(frozen=True, eq=False)
class TrainingRecord:
    states: Array  # about the mean of the training data, as are the readings
    readings: Array
    scale: Array  # (readings,): what they were divided by
    starts: Array  # of its runs
    outside: float  # a snapshot's mean energy beyond the states
    to_weights: Array  # (basis, rank): from states to the weights of the spatial basis
    drifts: bool  # the static estimate allows for that, and no method with history does

    @property
    def runs(self) -> list[Trajectory]:
        whole, stops = Trajectory(self.states, self.readings), [*self.starts[1:], None]
        return [whole.during(start, stop) for start, stop in zip(self.starts, stops)]


def reduce_to_record(
    readings: Array, sample: Array, temporal: Array, starts: Array, rank: int, drifts: bool
) -> tuple[TrainingRecord, Array]:
    """The record, and the temporal vectors that its basis needs beside the static ``temporal``.

    ``readings`` is (variables, sensors, instants). ``sample`` holds rows whose sums of
    squares stand for the field's.
    """
    sample, spanned = centred(sample), np.linalg.qr(temporal)[0]
    energy = np.vdot(sample, sample)
    rest = sample - sample @ spanned @ spanned.T
    extra = leading_rows(rest, max(rank - temporal.shape[1], _FEWEST_EXTRA))
    extra = extra[np.square(extra).sum(axis=1) > _NEGLIGIBLE * energy].T
    both = np.linalg.qr(np.hstack([spanned, centred(extra.T).T]))[0]
    extra = both[:, spanned.shape[1] :]

    _, values, turn = np.linalg.svd(sample @ both, full_matrices=False)
    count = max(int((values > 1e-7 * values[0]).sum()), 1)
    vectors, values = both @ turn[:count].T, np.maximum(values[:count], 1e-300)
    to_weights = np.linalg.lstsq(np.hstack([temporal, extra]), vectors / values, rcond=None)[0]

    stops = np.append(starts[1:], len(both))
    firsts = np.maximum(starts, stops - _MOST_INSTANTS // len(starts))
    kept = np.concatenate([np.arange(*span) for span in zip(firsts, stops)])
    sizes = np.sqrt(readings.var(axis=2).mean(axis=1))
    scale = np.repeat(
        np.where(sizes > 1e-9 * sizes.max(), sizes, sizes.max() or 1), readings.shape[1]
    )
    crossings = int(np.count_nonzero(np.diff(np.sign(vectors[:, 0]))))
    record = TrainingRecord(
        (vectors[kept] * values).T,
        centred(readings.reshape(len(scale), -1))[:, kept] / scale[:, None],
        scale,
        np.cumsum(stops - firsts) - (stops - firsts),
        float(max(energy - values @ values, 0) / len(both)),
        to_weights,
        drifts or (len(starts) == 1 and crossings < _FEWEST_CROSSINGS),
    )
    return record, extra


def why_no_history(layout: Layout) -> str:
    """A sentence, or nothing if the data can have a history."""
    shortest = np.diff(layout.starts, append=layout.snapshot_count).min()
    if layout.times is not None and layout.time_step is None:
        return "The data has no history, since its time steps are uneven."
    if shortest < FEWEST_INSTANTS:
        return f"The data has no history: its {shortest} instants are under {FEWEST_INSTANTS}."
    return ""

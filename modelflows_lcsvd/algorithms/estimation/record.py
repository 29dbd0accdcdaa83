"""The training flow is kept as a few time series, from which every filter is fitted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Layout
from ..factors import centred, leading_rows
from .folds import records_of

FEWEST_FOR_HISTORY = 24  # instants of one record: fewer leave nothing to validate on
LOG_REACH = 16  # lags of a log on each side of a field: more sees slower motion, and stores more
MOST_INSTANTS = 2000  # the latest are kept: more would fit better, and slow each reconstruction


class Trajectory(NamedTuple):
    """These are successive instants at one condition."""

    states: Array  # (instants, rank): POD coefficients, the strongest first
    readings: (
        Array  # (instants, readings) in standard units; from a log, (instants, lags, readings)
    )


def at_zero_lag(readings: Array) -> Array:
    """Return (instants, draws, readings), from that or from windows of a log."""
    return readings[:, :, LOG_REACH] if readings.ndim == 4 else readings


@dataclass(frozen=True, eq=False)
class TrainingRecord:
    """The states and readings are about their training means. The names are the model file's."""

    states: Array  # (rank, instants)
    readings: Array  # (readings, instants)
    scale: Array  # (readings,): what they were divided by
    starts: Array  # of its conditions
    outside: float  # a snapshot's mean energy beyond the states
    to_weights: Array  # (basis, rank): from states to the weights of the spatial basis
    drifts: bool  # the static prior was flattened, or slow modes hold a third of the variance
    windows: Array | None = (
        None  # (instants, lags, readings), of a log that is faster than the states
    )

    @property
    def series(self) -> Array:
        """Return the readings as filters take them."""
        return self.readings.T if self.windows is None else self.windows

    @property
    def spans(self) -> list[range]:
        return records_of(self.starts, self.states.shape[1])

    def during(self, spans: list[range]) -> list[Trajectory]:
        return [
            Trajectory(self.states.T[s.start : s.stop], self.series[s.start : s.stop])
            for s in spans
        ]

    @cached_property
    def variance(self) -> float:
        """Return a snapshot's mean energy about the mean."""
        return float(np.square(self.states).sum(axis=0).mean() + self.outside) or 1e-300

    @cached_property
    def observation_matrix(self) -> Array:
        """Return H, (readings, rank), with which the states give the readings."""
        return np.linalg.lstsq(self.states.T, self.readings.T, rcond=1e-7)[0].T


def standard_units(variances: Array, variables: int) -> Array:
    """Return for each reading its variable's RMS fluctuation at the sensors, (readings,)."""
    sizes = np.sqrt(variances.reshape(variables, -1).mean(axis=1))
    sizes = np.where(sizes > 1e-9 * sizes.max(), sizes, sizes.max() or 1)
    return np.repeat(sizes, len(variances) // variables)


def reduce_to_record(
    readings: Array,
    sample: Array,
    temporal: Array,
    starts: Array,
    more: int,
    drifts: bool,
    within: Array | None = None,
) -> tuple[TrainingRecord, Array]:
    """Return the record, and up to ``more`` temporal vectors that it needs beside ``temporal``.

    ``readings`` is (variables, sensors, instants). ``sample`` holds rows whose sums of squares
    stand for the field's. The states are the sample's POD within the span of all those vectors.
    The further vectors come from ``within``, if only that part of the sample can be multiplied out.
    """
    sample, spanned = centred(sample), np.linalg.qr(temporal)[0]
    energy = np.vdot(sample, sample)
    within = sample if within is None else centred(within)
    extra = leading_rows(within - within @ spanned @ spanned.T, more)
    extra = extra[np.square(extra).sum(axis=1) > 1e-9 * energy].T
    both = np.linalg.qr(np.hstack([spanned, centred(extra.T).T]))[0]
    extra = both[:, spanned.shape[1] :]

    _, values, rotation = np.linalg.svd(sample @ both, full_matrices=False)
    count = max(int((values > 1e-7 * values[0]).sum()), 1)
    vectors, values = both @ rotation[:count].T, np.maximum(values[:count], 1e-300)
    to_weights = np.linalg.lstsq(np.hstack([temporal, extra]), vectors / values, rcond=None)[0]

    spans = [span[-(MOST_INSTANTS // len(starts)) :] for span in records_of(starts, len(both))]
    kept, flat = np.concatenate(spans), centred(readings.reshape(-1, len(both)))
    scale = standard_units(flat.var(axis=1), len(readings))
    is_slow = np.diff(vectors > 0, axis=0).sum(axis=0) < 6  # under three cycles
    record = TrainingRecord(
        (vectors[kept] * values).T,
        flat[:, kept] / scale[:, None],
        scale,
        np.cumsum([0, *map(len, spans[:-1])]),
        float(max(energy - values @ values, 0) / len(both)),
        to_weights,
        drifts or bool(len(starts) == 1 and np.sum(values[is_slow] ** 2) > energy / 3),
    )
    return record, extra


def why_no_history(layout: Layout) -> str:
    """Return a sentence, or nothing if the data can have a history."""
    shortest = np.diff(layout.starts, append=layout.snapshot_count).min()
    if layout.times is not None and layout.time_step is None:
        return "The data has no history, since its time steps are uneven."
    if shortest < FEWEST_FOR_HISTORY:
        return f"The data has no history: its {shortest} instants are under {FEWEST_FOR_HISTORY}."
    return ""

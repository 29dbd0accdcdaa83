"""Checks of new readings against what the model knows."""

from __future__ import annotations

import numpy as np

from ...errors import listed
from ...snapshots import Array
from ...text import counted
from .sensor_model import SensorModel

_MOST_MISFIT = 6  # standard deviations: fewer finds milder faults, and blames sound probes
_STUCK_INSTANTS = 10  # a reading that holds one value for a whole record this long is dead
_STUCK_RUN = 5  # instants at one value, in a reading that otherwise hardly ever repeats
_EPISODE = 5  # instants over which a misfit is averaged: fewer would blame single outliers
_MOST_EPISODE_MISFIT = 8
_BETWEEN = 0.6  # of the spacing of the conditions: what lies between two is nearer their line
_MOST_NAMED = 3  # probes


def blank_stuck(readings: Array, model: SensorModel) -> Array:
    """Empty the cells where a probe holds one value, and mark those where that does not last."""
    varies = model.estimator.reading_high > model.estimator.reading_low
    if readings.shape[1] >= _STUCK_INSTANTS:
        stuck = (np.fmax.reduce(readings, axis=1) == np.fmin.reduce(readings, axis=1)) & varies
        # If all of them are steady, so is the flow.
        if not stuck[varies & ~np.isnan(readings).all(axis=1)].all():
            readings[stuck] = np.nan
    if readings.shape[1] <= _STUCK_RUN:
        return np.zeros(readings.shape, bool)
    runs, repeats = _stuck_runs(readings), readings[:, 1:] == readings[:, :-1]
    elsewhere = ~runs[:, 1:]
    is_fine = (repeats & elsewhere).sum(axis=1) < 0.02 * elsewhere.sum(axis=1)  # not quantised
    runs &= (varies & is_fine)[:, None]
    if model.recent_readings is not None and runs.any():  # as under sea ice, or in a masked zone
        runs &= ~_stuck_runs(model.recent_readings).any(axis=1, keepdims=True)
    runs &= ~runs[varies].all(axis=0)
    readings[runs] = np.nan
    return runs


def _stuck_runs(readings: Array) -> Array:
    starts = np.ones(readings.shape, bool)
    starts[:, 1:] = readings[:, 1:] != readings[:, :-1]
    run = np.cumsum(starts).reshape(readings.shape)
    return np.bincount(run.ravel())[run] >= _STUCK_RUN


def _episodes(marked: Array, names: Array) -> str:
    """Such as "sensor_3_u at instants 500 to 509", for the probes with the most marked cells."""
    parts = []
    for row in np.argsort(-marked.sum(axis=1), kind="stable")[: marked.any(axis=1).sum()]:
        edges = np.flatnonzero(np.diff(marked[row], prepend=False, append=False)).reshape(-1, 2)
        spans = [f"{start} to {stop - 1}" if stop > start + 1 else start for start, stop in edges]
        parts.append(f"{names[row]} at instants {listed(spans, 3)}")
    rest = [f"and {len(parts) - _MOST_NAMED} more"] * (len(parts) > _MOST_NAMED)
    return "; ".join(parts[:_MOST_NAMED] + rest)


def _lapses(misfit: Array) -> Array:
    """Where one probe leaves the others for a while, far beyond its own usual misfit."""
    marked = np.zeros(misfit.shape, bool)
    if misfit.shape[1] < 3 * _EPISODE:
        return marked
    relative = misfit / np.maximum(1.5 * np.median(misfit, axis=1, keepdims=True), 1)
    windows = np.lib.stride_tricks.sliding_window_view(relative, _EPISODE, axis=1)
    for row, start in zip(*np.nonzero(np.square(windows).mean(axis=2) > _MOST_EPISODE_MISFIT**2)):
        span = slice(start, start + _EPISODE)
        is_worst = (misfit[:, span].argmax(axis=0) == row) & (relative[row, span] > _MOST_MISFIT)
        if 2 * is_worst.sum() > _EPISODE:
            marked[row, span] |= is_worst
    return marked


def _is_unlike_all(readings: Array, model: SensorModel, noise: Array) -> bool:
    """By each reading's mean and spread, which mark a condition whatever the flow's phase."""
    assert model.conditions is not None
    live = ~np.isnan(readings).all(axis=1)
    records = np.split(
        model.conditions.readings[live], list(model.conditions.starts.values())[1:], axis=1
    )
    sizes = np.sqrt(model.conditions.readings.var(axis=1).reshape(len(noise), -1).mean(axis=1))
    sizes[sizes == 0] = np.inf  # what never varied marks nothing
    scale, levels = (model.estimator.by_reading(own)[live] for own in (sizes, noise))

    def mark(record: Array, level: Array | float = 0) -> Array:
        spread = np.sqrt(np.maximum(np.nanvar(record, axis=1) - level**2, 0))
        return np.concatenate([np.nanmean(record, axis=1) / scale, spread / scale])

    marks = np.array([mark(record) for record in records])

    def distance(own: Array) -> float:
        """To the nearest line between two conditions."""
        lines, offsets = marks[:, None] - marks, own - marks
        share = (lines * offsets).sum(axis=2) / (np.square(lines).sum(axis=2) + 1e-300)
        return np.linalg.norm(offsets - np.clip(share, 0, 1)[..., None] * lines, axis=2).min()

    length = readings.shape[1]
    chance = max(
        distance(mark(record[:, start : start + length]))
        for record in records
        for start in np.linspace(0, max(record.shape[1] - length, record.shape[1] // 2), 12).astype(
            int
        )
    ) + 2 * np.linalg.norm(levels / scale) / np.sqrt(length)
    spacing = np.median(np.sort(np.linalg.norm(marks[:, None] - marks, axis=2))[:, 1])
    return bool(distance(mark(readings[live], levels)) > np.hypot(1.5 * chance, _BETWEEN * spacing))


def screen(
    readings: Array,
    dropouts: Array,
    names: Array,
    model: SensorModel,
    noise: Array,
    is_bridged: Array,
) -> list[str]:
    """Say what is missing, or unlike the training data."""
    low, high = model.estimator.reading_low[:, None], model.estimator.reading_high[:, None]
    absent = np.isnan(readings)
    dead, blind = absent.all(axis=1), absent.all(axis=0) & ~is_bridged
    warnings = []
    if dead.any():
        warnings.append(
            f"Dead (missing, empty or stuck at one value), so worked round: {listed(names[dead])}."
        )
    if dropouts.any():
        warnings.append(
            f"Dropped out (stuck at one value), so worked round: {_episodes(dropouts, names)}."
        )
    if (empty := absent & ~dropouts & ~dead[:, None]).any():
        gappy = listed(names[empty.any(axis=1)])
        warnings.append(f"Worked round {counted(empty.sum(), 'empty cell')} in: {gappy}.")
    if blind.any():
        warnings.append(
            f"No readings at {counted(blind.sum(), 'instant')}, where the field is only the "
            f"mean: {listed(blind.nonzero()[0])}."
        )
    spans = (high - low).reshape(len(noise), -1)
    margin = (
        np.maximum(spans, 0.2 * spans.max(axis=1, keepdims=True)) + 5 * noise[:, None]
    ).reshape(-1, 1)
    far = ((readings < low - margin) | (readings > high + margin)).any(axis=1)
    if far.any():
        instant = (np.nan_to_num(np.abs(readings[far][0] - low[far][0]))).argmax()
        warnings.append(
            f"Far outside the range of the training data: {listed(names[far], 4)} (the "
            f"first reads {readings[far][0, instant]:.4g} at instant {instant}). Check the "
            "units and the column order."
        )
    if model.conditions is not None and _is_unlike_all(readings, model, noise):
        warnings.append(
            "The readings look like none of the plan's conditions "
            f"({listed(model.conditions.starts)}), nor like one between them, so the error may be "
            "far above the expected one. Add a record at this condition to the plan."
        )
    misfit = model.misfit(readings, noise)
    overall = np.sqrt(np.square(misfit).mean(axis=1))
    if (lapses := _lapses(misfit)).any():
        warnings.append(
            f"Far from what the other probes predict: {_episodes(lapses, names)}. The field there "
            "may be wrong. Empty those cells, and run again."
        )
    elif overall.max() > _MOST_MISFIT and not far.any():
        warnings.append(
            f"The readings disagree with each other, {names[overall.argmax()]} the most, so the "
            "error may be far above the expected one. Check that probe, the signs, the column "
            "order, and sensor_noise."
        )
    return warnings

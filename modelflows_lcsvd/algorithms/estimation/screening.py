"""Checks of new readings against what the model knows."""

from __future__ import annotations

import numpy as np

from ...errors import listed
from ...snapshots import Array
from ...text import counted
from .sensor_model import SensorModel

_MOST_MISFIT = 6  # standard deviations: fewer finds milder faults, and blames sound probes
_STUCK_INSTANTS = 10  # a reading that holds one value for a whole record this long is dead


def screen(readings: Array, names: Array, model: SensorModel, noise: Array) -> list[str]:
    """Blank stuck readings, and say what is missing or unlike the training data."""
    low, high = model.estimator.reading_low[:, None], model.estimator.reading_high[:, None]
    if readings.shape[1] >= _STUCK_INSTANTS:
        stuck = (np.fmax.reduce(readings, axis=1) == np.fmin.reduce(readings, axis=1)) & (
            high > low
        )[:, 0]
        # If all of them are steady, so is the flow.
        if not stuck[(high > low)[:, 0] & ~np.isnan(readings).all(axis=1)].all():
            readings[stuck] = np.nan
    absent = np.isnan(readings)
    dead, blind = absent.all(axis=1), absent.all(axis=0)
    warnings = []
    if dead.any():
        warnings.append(
            f"Dead (missing, empty or stuck at one value), so worked round: {listed(names[dead])}."
        )
    if absent[~dead].any():
        gappy = names[absent.any(axis=1) & ~dead]
        warnings.append(
            f"Worked round {counted(absent[~dead].sum(), 'empty cell')} in: {listed(gappy)}."
        )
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
    elif (misfit := model.misfit(readings, noise)).max() > _MOST_MISFIT:
        warnings.append(
            f"The readings disagree with each other, {names[misfit.argmax()]} the most, "
            "so the error may be far above the expected one. Check that probe, the signs and "
            "the column order, and that sensor_noise is given."
        )
    return warnings

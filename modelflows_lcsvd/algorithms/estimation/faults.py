"""Marks on readings that cannot be trusted, which then count as missing values.

All arrays are (instants, readings). ``live_faults`` has the rules that use no later reading.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...snapshots import Array
from .innovations import Innovations, running_mean, running_sum

STUCK_RUN = 5  # instants at one value: fewer finds shorter dropouts, and blames coarse converters
SIGNIFICANT = 4.0  # standard deviations: fewer finds milder faults, and blames sound probes
WILD = 10.0  # standard deviations beyond the training range, which no gust of turbulence reaches
UNIQUE = 6.0  # times the others' squared misfit: less would take another flow for a fault


def _so_far(marked: Array, is_causal: bool) -> Array:
    return np.cumsum(marked, axis=0) if is_causal else marked.sum(axis=0)


def _run_so_far(readings: Array) -> Array:
    """Return for how many instants each reading has held its value, this one included."""
    instants = np.arange(len(readings))[:, None]
    is_new = np.insert(readings[1:] != readings[:-1], 0, True, axis=0)
    return instants - np.maximum.accumulate(instants * is_new) + 1


def stuck_readings(readings: Array) -> Array:
    """Mark values that repeat exactly, in a reading that otherwise hardly ever does.

    A frozen logger can hold a state that the flow really had, so no innovation shows it. A reading
    that dwells at its highest or lowest value is clipped, and is marked whenever it is there.
    """
    held = _run_so_far(readings)
    length = held + _run_so_far(readings[::-1])[::-1] - 1
    low, high = np.fmin.reduce(readings), np.fmax.reduce(readings)
    is_extreme = (readings == low) | (readings == high)
    # A coarse converter, or a slow probe that is sampled fast, repeats all its values.
    runs = ((held == 1) & ~is_extreme & ~np.isnan(readings)).sum(axis=0)
    is_fine = ((held == 2) & ~is_extreme).sum(axis=0) <= 1 + runs / 20
    is_stuck = length >= STUCK_RUN
    for is_at_limit in (readings == low, readings == high):
        is_stuck |= is_at_limit & (is_at_limit & (length > STUCK_RUN // 2) & (low < high)).any(
            axis=0
        )
    # If no reading has moved, the flow may be steady.
    return is_stuck & is_fine & np.any(low < high)


def wild_readings(readings: Array, trained: Array) -> Array:
    """Mark values such as 9999, far from the ``trained`` lowest and highest, in standard units.

    If most are so far out, the units are wrong, and none is marked.
    """
    is_wild = (readings < trained[0] - WILD) | (readings > trained[1] + WILD)
    return is_wild & (2 * is_wild.sum() <= np.count_nonzero(~np.isnan(readings)))


def corrections(
    innovations: Innovations,
    without: Callable[[Array], Innovations] | None,
    sensors: int,
    is_causal: bool,
) -> tuple[Array, Array]:
    """Mark the readings of a probe that alone explains the misfit, and say what to subtract.

    The probe with the largest innovations is left out, and so is the next suspect in its place. It
    is at fault if the other probes then agree, and do not without the next suspect: this is fault
    detection and exclusion. ``without`` returns the innovations with some values left out.
    A filter needs none, since one probe hardly moves the residuals of the others.

    The correction is the probe's running offset, or NaN where the reading is far off even so. With
    ``is_causal``, no mark depends on a later reading.
    """
    # Where validation's folds differed widely, sound probes do too.
    scores, unique = innovations.squared_scores, UNIQUE * innovations.worst_fold
    is_faulty, correction = np.zeros(scores.shape, bool), np.zeros(scores.shape)
    by_sensor = running_mean(scores, is_causal).reshape(len(scores), -1, sensors).max(axis=1)
    is_suspect = by_sensor.max(axis=1, keepdims=True) > unique
    if sensors < 2 or not is_suspect.any():
        return is_faulty, correction

    sensor_of, trials = np.arange(scores.shape[1]) % sensors, []
    for suspect in np.argsort(-by_sensor, axis=1).T[:2]:
        left_out = (sensor_of == suspect[:, None]) & is_suspect
        trial = innovations if without is None else without(left_out)
        excess = np.nansum(np.where(left_out, np.nan, trial.squared_scores - 1), axis=1)
        trials.append((left_out, trial, np.maximum(running_mean(excess, is_causal), 1)))
    # Another flow misfits throughout, though one probe may explain it for a moment.
    overall = _so_far(np.minimum(trials[0][2], trials[1][2]), is_causal)
    overall = overall / _so_far(np.ones(len(scores)), is_causal)
    for (left_out, trial, remaining), (*_, otherwise) in zip(trials, trials[::-1]):
        scores = trial.squared_scores
        blamed = left_out & (unique * np.maximum(remaining, overall) < otherwise)[:, None]
        blamed &= running_mean(scores, is_causal) > unique
        offset = running_mean(trial.values, is_causal)
        corrected = trial._replace(values=trial.values - offset).squared_scores
        is_far = blamed & (np.minimum(corrected, scores) > SIGNIFICANT**2 * innovations.worst_fold)
        if sensors == 2:  # either could be the wrong one, so only an offset or a spike is mended
            is_far &= running_sum(is_far, is_causal) < STUCK_RUN
            blamed &= running_mean(np.where(is_far, 0, corrected), is_causal) < unique
        # Beside a spike or a dropout the running offset is large too, and would do harm.
        correction = np.where(
            is_far, np.nan, np.where(blamed & (corrected < scores), offset, correction)
        )
        # Where a few values hold all the misfit, the others are sound.
        rest = running_mean(np.where(is_far, np.nan, scores), is_causal)
        is_faulty |= is_far | (blamed & (rest > unique))
    return is_faulty, np.where(is_faulty, correction, 0)

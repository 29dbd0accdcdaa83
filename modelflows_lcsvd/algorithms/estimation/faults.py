"""Marks on readings that cannot be trusted, which count as missing unless they can be mended.

All arrays are (instants, readings). ``live_faults`` has the rules that use no later reading.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...snapshots import Array
from .innovations import CHANCE, MEMORY, NEGLIGIBLE, Innovations, running_sum

STUCK_RUN = 5  # instants at one value: fewer finds shorter dropouts, and blames coarse converters
SIGNIFICANT = 4.0  # standard deviations: fewer finds milder faults, and blames sound probes
WILD = 10.0  # standard deviations beyond the training range, which no gust of turbulence reaches
UNIQUE = 6.0  # times the others' squared misfit: less would take another flow for a fault
FEWEST_TO_JUDGE = 8  # instants: a misfit in fewer is spread over as many, or any gust would count
_SUSPECTS = 3  # sensors that are left out in turn: each costs a run of the estimator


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


def faulty_readings(
    innovations: Innovations, without: Callable[[Array], Innovations], sensors: int
) -> Array:
    """Mark the readings of a probe that alone explains the misfit, for as long as that lasts.

    This is fault detection and exclusion, which treats an offset, a drift, a wrong gain and a loose
    cable alike. In each episode of misfit the chief suspects are left out in turn, by ``without``.
    One is at fault if the others then agree, and do not without another suspect.
    """
    # Where validation's folds differed widely, sound probes do too.
    scores, worst = innovations.squared_scores, innovations.worst_fold
    (is_faulty, is_lasting), sensor_of = (
        np.zeros((2, *scores.shape), bool),
        np.arange(scores.shape[1]) % sensors,
    )
    counts = np.maximum(running_sum(~np.isnan(scores), False), FEWEST_TO_JUDGE)
    episodes = (
        _episodes((running_sum(scores, False) / counts).max(axis=1), worst) if sensors > 1 else []
    )
    if not episodes:
        return is_faulty
    left_out = np.zeros((min(_SUSPECTS, sensors), *scores.shape), bool)
    for episode in episodes:
        totals = np.nansum(scores[episode], axis=0).reshape(-1, sensors).max(axis=0)
        left_out[:, episode] = sensor_of == np.argsort(-totals)[: len(left_out), None, None]
    trials = np.array([without(cells).squared_scores for cells in left_out])
    for episode in episodes:
        others = np.where(left_out[:, episode], np.nan, trials[:, episode])
        excess = np.nansum(others - 1, axis=(1, 2))
        best, rival = np.argsort(excess)[:2]
        chance = SIGNIFICANT * worst * np.sqrt(np.isfinite(others[best]).sum())
        unexplained = max(excess[best] - chance, 0)
        if excess[rival] - max(excess[best], 0) > chance + UNIQUE * unexplained:
            suspect = np.where(left_out[best, episode], trials[best, episode], np.nan)
            usual = max(worst, unexplained / len(suspect))
            is_faulty[episode], lasts = _spikes_and_lasting(suspect, usual)
            # A drift stands out only late, so it has been growing for at least as long.
            early, late = (np.nansum(half, axis=0) for half in np.array_split(suspect, 2))
            earlier = slice(max(episode.start - len(suspect), 0), episode.start)
            is_lasting[episode] |= lasts
            is_lasting[earlier] |= lasts & (late > CHANCE * early)
    # A probe that has failed twice is not trusted in between.
    is_lasting = (
        np.logical_or.accumulate(is_lasting) & np.logical_or.accumulate(is_lasting[::-1])[::-1]
    )
    return (is_faulty | is_lasting) & ~np.isnan(scores)


def _episodes(misfit: Array, worst: float) -> list[slice]:
    """Return the spans in which the misfit is more than chance, and on average far more.

    A gust of turbulence can be as large, but not for long, so a long span needs less.
    """
    edges = np.flatnonzero(np.diff(misfit > CHANCE, prepend=False, append=False)).reshape(-1, 2)
    needed = CHANCE + (UNIQUE - CHANCE) * np.minimum(2 * MEMORY / np.ptp(edges, axis=1), 1)
    spans = [slice(*ends) for ends in edges]
    return [span for span, least in zip(spans, needed) if misfit[span].mean() > least * worst]


def unnamed_cost(totals: Array, counts: Array | int, costs: Array, worst: float) -> Array:
    """Return what the worst misfit costs if it is that probe's own error, which cannot be told.

    ``totals`` sums ``counts`` squared scores, (..., readings), and a score of 1 costs ``costs``.
    """
    counts = np.maximum(counts, FEWEST_TO_JUDGE)
    excess = totals / counts - CHANCE * (1 + np.sqrt(2 / counts)) * worst
    chief = excess.argmax(axis=-1)[..., None]
    return np.take_along_axis(np.maximum(excess, 0) * costs, chief, -1)[..., 0]


def _spikes_and_lasting(scores: Array, usual: float) -> tuple[Array, Array]:
    """Mark a suspect's spikes, and its readings whose misfit is more than a few of those."""
    is_far, is_near = scores > SIGNIFICANT**2 * usual, scores <= SIGNIFICANT**2 * usual
    rest, count = np.where(is_near, scores, 0).sum(axis=0), is_near.sum(axis=0)
    return is_far, (rest > CHANCE * usual * count) | (is_far.sum(axis=0) > count)


def recalibrated(
    logged: Array, misfit: Innovations, is_faulty: Array, noise: Array
) -> tuple[Array, float]:
    """Give back the faulty readings that an offset, a drift and a gain explain, and NaN elsewhere.

    ``misfit`` is y − ŷ, for the ŷ that the sound probes predict. The slow states a, b and g of
    y = a + b t + g ŷ are fitted by least squares. They take up the slow part of ŷ's error too, so
    also return that part's share, as the next slowest shapes of the residual show it.
    """
    mended, doubt = np.full(logged.shape, np.nan), 0.0
    is_judged = is_faulty & ~np.isnan(misfit.values)
    for reading in np.flatnonzero(is_judged.sum(axis=0) >= MEMORY):
        at = np.flatnonzero(is_judged[:, reading])
        given, usual = logged[at, reading], misfit.usual[at, reading].mean() + NEGLIGIBLE
        predicted = given - misfit.values[at, reading]
        shapes = np.polynomial.legendre.legvander(np.interp(at, at[[0, -1]], (-1, 1)), 4)
        design = np.column_stack([shapes[:, :2], predicted])
        states = np.linalg.lstsq(design, given, rcond=None)[0]
        if noise[reading] ** 2 >= 1.2 * usual * states[2] ** 2:  # a low gain raises the noise
            continue
        residual = (given - design @ states) / states[2]
        slow = np.linalg.qr(shapes)[0][:, 2:].T @ residual
        share = max(slow @ slow / (residual @ residual + 1e-300), 3 / len(at))
        if share < 1 / CHANCE**2 and residual.var() < CHANCE * usual:
            mended[at, reading], doubt = predicted + residual, max(doubt, share)
    return mended, doubt

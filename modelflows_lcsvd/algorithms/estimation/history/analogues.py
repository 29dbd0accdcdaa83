"""The method of analogues: the moments of the training record whose readings ran the same way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....snapshots import Array
from .record import Filter, Trajectory

_MOMENTS = 2400  # that are compared: more resolves the phase better, and takes longer
_MOST_BETWEEN = 10  # moments for each step of the training record
_MOST_INSTANTS = 600


def _finer(series: Array, between: int) -> Array:
    """(any, instants) as (moments, any)."""
    from scipy.interpolate import make_interp_spline

    steps = series.shape[1] - 1
    spline = make_interp_spline(np.arange(steps + 1), series.T, k=min(5, steps))
    return spline(np.arange(steps * between + 1) / between)


def _next_moments(states: Array, shift: int) -> Array:
    """Where each moment is one step on. At the record's end, that of its nearest recurrence."""
    following = np.arange(len(states)) + shift
    is_inside = (following >= 0) & (following < len(states))
    far = np.flatnonzero(np.roll(is_inside, -2 * shift) & is_inside & np.roll(is_inside, -shift))
    for moment in np.flatnonzero(~is_inside):
        following[moment] = (
            far[np.square(states[far] - states[moment]).sum(axis=1).argmin()] + shift
        )
    return following


def fit_analogues(runs: Sequence[Trajectory], noise: Array, causal: bool, size: int) -> Filter:
    """It suits a periodic flow, whose phase sets all its harmonics, even those under the noise.

    ``size`` is how many instants it remembers.
    """
    runs = [run.during(-max(_MOST_INSTANTS // len(runs), 8), None) for run in runs]
    between = max(min(_MOMENTS // sum(run.states.shape[1] for run in runs), _MOST_BETWEEN), 1)
    pieces = [_finer(run.states, between) for run in runs]
    states, readings = np.vstack(pieces), np.vstack([_finer(r.readings, between) for r in runs])
    firsts = np.cumsum([0, *map(len, pieces)])
    earlier, later = (
        np.concatenate([at + _next_moments(own[:, :16], shift) for at, own in zip(firsts, pieces)])
        for shift in (-between, between)
    )
    # The moments are only so fine, which acts as a noise of its own.
    trust = 1 / (noise + np.square(np.diff(readings, axis=0)).mean(axis=0) / 12 + 1e-300)
    trust = np.minimum(trust, 1e8 / (readings.var() + 1e-300))
    fading = 1 - 1 / size

    def summed(costs: Array, counts: Array, link: Array) -> tuple[Array, Array]:
        costs, counts = costs.copy(), counts.astype(float)
        for instant in range(1, len(costs)):
            costs[instant] += fading * costs[instant - 1][link]
            counts[instant] += fading * counts[instant - 1]
        return costs, counts

    def estimate(new: Array) -> Array:
        present, new = ~np.isnan(new[..., 0]), np.nan_to_num(new)
        own = (present * trust @ np.square(readings).T)[..., None] - 2 * readings * trust @ new
        own += (trust @ np.square(new))[:, None]
        here = present.sum(axis=1)
        costs, counts = summed(own, here, earlier)
        if not causal:
            ahead, more = summed(own[::-1], here[::-1], later)
            costs, counts = costs + ahead[::-1] - own, counts + more[::-1] - here
        least = costs.min(axis=1, keepdims=True)
        # Where even the best moment fits worse than the noise allows, more of them share.
        softness = 2 * np.maximum(least / np.maximum(counts, 1)[:, None, None], 1)
        weights = np.exp(np.maximum((least - costs) / softness, -60))
        return states.T @ weights / weights.sum(axis=1, keepdims=True)

    return estimate

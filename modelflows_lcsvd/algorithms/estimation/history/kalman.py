"""A Kalman filter, or its Rauch-Tung-Striebel smoother, on the leading POD coefficients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....snapshots import Array
from .record import Filter, Trajectory

_RIDGE = 1e-7  # on states of unit variance
_LEAST_DRIFT = 1e-7  # of a state's variance in a step, so that the filter never stops listening
_LEAST_NOISE = 1e-7  # of the readings' variance


def _regression(inputs: Array, outputs: Array) -> tuple[Array, Array, Array]:
    """The matrix, the constant, and residuals that are enlarged for the freedom that was used."""
    count = inputs.shape[1]
    extended = np.vstack([inputs, np.ones(count)])
    products = extended @ extended.T + _RIDGE * count * np.eye(len(extended))
    fitted = np.linalg.solve(products, extended @ outputs.T).T
    freedom = max(count - len(extended), 1)
    return fitted[:, :-1], fitted[:, -1:], (outputs - fitted @ extended) * count**0.5 / freedom


def fit_kalman(runs: Sequence[Trajectory], noise: Array, causal: bool, size: int) -> Filter:
    """It suits flows whose leading modes evolve linearly, as those of a wake do."""
    states = np.hstack([run.states[:size] for run in runs])
    readings = np.hstack([run.readings for run in runs])
    mean, scale = states.mean(axis=1, keepdims=True), states.std(axis=1, keepdims=True) + 1e-300
    own = [(run.states[:size] - mean) / scale for run in runs]
    step, push, misses = _regression(
        np.hstack([x[:, :-1] for x in own]), np.hstack([x[:, 1:] for x in own])
    )
    identity = np.eye(len(step))
    drift = misses @ misses.T + _LEAST_DRIFT * identity
    seen, level, unseen = _regression(np.hstack(own), readings)
    variance = noise + np.square(unseen).sum(axis=1) + _LEAST_NOISE * readings.var() + 1e-300
    trusted = seen / variance[:, None]
    of_all = trusted.T @ seen

    def estimate(new: Array) -> Array:
        present = ~np.isnan(new[..., 0])
        evidence = trusted.T @ np.nan_to_num(new - level)
        state, spread = np.zeros(evidence.shape[1:]), identity
        found, gains = np.empty(evidence.shape), []
        for instant, here in enumerate(present):
            information = of_all if here.all() else trusted[here].T @ seen[here]
            spread = np.linalg.solve(identity + spread @ information, spread)
            spread = (spread + spread.T) / 2
            found[instant] = state + spread @ (evidence[instant] - information @ state)
            state, moved = step @ found[instant] + push, step @ spread
            spread = moved @ step.T + drift
            if not causal:
                gains.append(np.linalg.solve(spread, moved).T)
        for instant in reversed(range(len(gains) - 1)):
            found[instant] += gains[instant] @ (found[instant + 1] - step @ found[instant] - push)
        return mean + scale * found

    return estimate

"""Ridge regression on the readings at several lags."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....snapshots import Array
from ...factors import descending_eigh
from .record import Filter, Trajectory

_RIDGES = 10.0 ** np.arange(-9, 1.1, 0.5)  # times a reading's variance
_FOLDS = 3
_FADING = 0.5  # the farthest lag counts this much: more trusts old readings, and fits their chance


def window_width(size: int, causal: bool) -> int:
    return size + 1 if causal else 2 * size + 1


def _windows(series: Array, width: int) -> Array:
    """(instants, readings, ...) as (instants - width + 1, width * readings, ...)."""
    stop = len(series) - width + 1
    return np.concatenate([series[lag : stop + lag] for lag in range(width)], axis=1)


def _best_ridge(inputs: Array, targets: Array, noise: Array) -> float:
    """By the error on blocks of time that are left out. The rows are instants."""
    ridges, errors = _RIDGES * (inputs.var() or 1), np.zeros(len(_RIDGES))
    for unseen in np.array_split(np.arange(len(inputs)), _FOLDS):
        x, y = (np.delete(own, unseen, axis=0) for own in (inputs, targets))
        new, truth = inputs[unseen] - x.mean(axis=0), targets[unseen] - y.mean(axis=0)
        x = x - x.mean(axis=0)
        energies, turn = descending_eigh(x.T @ x / len(x) + np.diag(noise))
        cross, new = turn.T @ (x.T @ y) / len(x), new @ turn
        spread = new.T @ new + len(new) * (turn.T * noise) @ turn
        filters = 1 / (energies + ridges[:, None])
        error = (filters @ (spread * (cross @ cross.T)) * filters).sum(axis=1)
        error += np.vdot(truth, truth) - 2 * filters @ (cross * (new.T @ truth)).sum(axis=1)
        errors += np.log(np.maximum(error, 1e-12 * np.vdot(truth, truth) + 1e-300))
    return float(ridges[errors.argmin()])


def fit_delays(runs: Sequence[Trajectory], noise: Array, causal: bool, size: int) -> Filter:
    """It suits turbulence, which carries what a sensor saw downstream. Size 0 is static."""
    width = window_width(size, causal)
    fading = np.repeat(_FADING ** (np.abs(np.arange(width) - size) / (size or 1)), len(noise))
    inputs = np.vstack([_windows(run.readings.T, width) for run in runs]) * fading
    targets = np.vstack([run.states.T[size:][: run.states.shape[1] - width + 1] for run in runs])
    noise, level, mean = (
        np.tile(noise, width) * fading**2,
        inputs.mean(axis=0),
        targets.mean(axis=0),
    )
    ridge = _best_ridge(inputs, targets, noise)
    inputs = inputs - level
    covariance = inputs.T @ inputs / len(inputs) + np.diag(noise + ridge)
    precision = np.linalg.inv(covariance)
    gain = np.linalg.solve(covariance, inputs.T @ targets / len(inputs)).T

    def estimate(new: Array) -> Array:
        padded = np.pad(new, ((size, width - 1 - size), (0, 0), (0, 0)), constant_values=np.nan)
        windows = _windows(padded, width) * fading[:, None] - level[:, None]
        absent = np.isnan(windows[..., 0])
        windows[absent] = 0
        for instant in np.flatnonzero(absent.any(axis=1)):
            # Empty cells, and lags beyond the record, get what the rest of the window predicts.
            empty, window = absent[instant], windows[instant]
            if 2 * empty.sum() <= len(empty):
                window[empty] = -np.linalg.solve(
                    precision[empty][:, empty], precision[empty] @ window
                )
            else:
                known = covariance[:, ~empty]
                window[empty] = known[empty] @ np.linalg.solve(known[~empty], window[~empty])
        return gain @ windows + mean[:, None]

    return estimate

"""The readings' white noise, estimated from a time series of them.

Noise is the part of an innovation that the series itself cannot predict either, from its other
probes and its neighbouring instants. So it shows as a floor under the singular values of the series
with its own delays. A turbulent flow has such a floor too, so only its rise over that of the
training readings counts, and no more of it than the innovations leave room for.
"""

from __future__ import annotations

import numpy as np

from ...snapshots import Array
from .field_estimator import FieldEstimator
from .innovations import CHANCE

FEWEST_FOR_NOISE = 16  # instants: with fewer, exact readings would often be taken for noisy ones
_SEGMENT = 96  # instants for one floor: more steadies it, and takes longer
_HARMLESS = 0.2  # noise that adds less than this share to the squared error is taken as none


def estimate_noise(readings: Array, estimator: FieldEstimator, guess: Array) -> Array | None:
    """Return the noise of each variable, or None if (readings, instants) is too short to tell.

    It is zero if there is no sign of any. Missing values are filled as for the noise ``guess``.
    """
    readings = readings[:, ~np.isnan(readings).all(axis=0)]
    if readings.shape[1] < FEWEST_FOR_NOISE:
        return None
    readings = readings[:, : 8 * _SEGMENT]
    static, values = estimator.static, estimator.standardised(readings)
    is_live, length = ~np.isnan(values).all(axis=0), min(len(values), _SEGMENT)
    members = is_live & (static.by_reading(np.arange(len(guess))) == np.arange(len(guess))[:, None])
    units = estimator.scale[:: len(estimator.scale) // len(guess)]

    usual = np.zeros(len(guess))
    if estimator.training_readings is not None:
        training = estimator.standardised(estimator.training_readings[:, -8 * _SEGMENT :])
        usual = np.array([max(noise_floors(training[:, rows], length)) for rows in members])
    levels = guess / units
    for _ in range(3 if np.isnan(values[:, is_live]).any() else 1):  # each fill needs a noise
        filled = estimator.readings_model(levels * units).law.completed(values)[0]
        floors = np.array([np.median(noise_floors(filled[:, rows], length)) for rows in members])
        levels = np.sqrt(np.maximum(floors**2 - usual**2, 0)) * (floors**2 > CHANCE * usual**2)

    # Readings that are out of order have a floor too, but their innovations are as in training.
    exact = estimator.readings_model(0 * guess)
    squares = np.square(exact.innovations(values).values[:, is_live])
    usual_size = exact.usual[is_live] if estimator.training_readings is None else 0
    room = np.nanmean(squares, axis=0) - usual_size
    implied = exact.response_to(static.by_reading(levels) ** 2)[is_live]
    share = np.median(room / (implied + 1e-300))
    noise = levels * units * np.sqrt(np.clip(CHANCE * share, 0, 1))

    ridge = static.best_ridge(0 * noise)
    is_harmless = static.noise_gain[ridge] @ noise**2 < _HARMLESS * static.validation_error[ridge]
    return 0 * noise if is_harmless else noise


def noise_floors(series: Array, length: int) -> list[float]:
    """Return the white noise that fills the weak directions of segments of (instants, readings).

    The singular values of white noise follow the Marchenko-Pastur law. Its median gives a first
    level, and its upper edge then tells which values are the flow's.
    """
    length, readings = min(length, len(series)), series.shape[1]
    if not readings or length < 4:
        return [0.0]
    delays = max(round((length + 1) / (readings + 1)), 1)  # for a matrix that is nearly square
    floors = []
    for start in np.linspace(0, len(series) - length, -(-len(series) // length)).astype(int):
        segment = series[start : start + length] - series[start : start + length].mean(axis=0)
        delayed = np.hstack([segment[lag : length - delays + 1 + lag] for lag in range(delays)])
        values, (few, many) = np.linalg.svd(delayed, compute_uv=False), sorted(delayed.shape)
        first_level = np.median(values) / np.sqrt(many - few / 3)
        rank = int((values > first_level * (np.sqrt(few) + np.sqrt(many))).sum())
        level, deep = (
            np.sqrt(np.square(values[cut:]).sum() / ((few - cut) * (many - cut)))
            for cut in (rank, max(rank, 2 * few // 3))
        )
        # Values that go on falling are the flow's weak harmonics, and no floor.
        floors.append(level if deep > 0.4 * level else deep)
    return floors

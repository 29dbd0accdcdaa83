"""What each sensor is worth: the error on unseen snapshots when it is left out."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array
from .fitting import EstimatorPair

_REPEATS = 16  # of the noise, where the estimate is not linear


def errors_without_each(
    estimators: EstimatorPair,
    basis: Array,
    truth: Array,
    readings: Array,
    noise: Array,
    history: str,
) -> Array:
    """(sensors + 1,): sums of squares over some rows; the last is with all sensors.

    ``basis`` and ``truth`` are at those rows and about the mean. ``truth`` has NaN in gaps.
    """
    static, levels = estimators.static, estimators.static.by_reading(noise)
    groups = [*np.arange(len(readings)).reshape(len(noise), -1).T, np.empty(0, int)]

    def error(weights: Array) -> float:
        return float(np.nansum(np.square(truth - basis[:, : len(weights)] @ weights)))

    if history != "none":
        draws = np.random.default_rng(0).standard_normal(
            (_REPEATS if noise.any() else 1, *readings.shape)
        )

        def without(rows: Array) -> float:
            if len(rows) == len(readings):
                return error(readings[:0])
            noisy = readings + levels[:, None] * draws
            noisy[:, rows] = np.nan
            return float(
                np.mean([error(estimators.weights(own, noise, history).values) for own in noisy])
            )

        return np.array([without(rows) for rows in groups])

    deviations = static.completed(readings, noise)[0]
    gain = basis[:, : static.sensor_basis.shape[1]] @ static.gain(noise)
    residual, counts = truth - gain @ deviations, np.isfinite(truth).sum(axis=1)
    errors = []
    for rows in groups:
        news = static.news_in(rows, noise)
        squares = np.nansum(np.square(residual + gain[:, rows] @ (news @ deviations)))
        errors.append(squares + counts @ np.square(gain - gain[:, rows] @ news) @ levels**2)
    return np.array(errors)

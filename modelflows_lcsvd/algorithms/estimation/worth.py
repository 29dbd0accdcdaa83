"""A sensor's worth is the error on unseen snapshots when it is left out.

``basis`` and ``truth`` are at some rows of the field, about its mean. ``truth`` has NaN in gaps.
Both functions return sums of squares, (sensors + 1,), of which the last is with all sensors.
"""

from __future__ import annotations

import numpy as np

from ... import progress
from ...snapshots import Array
from .choice import DRAWS, Choice
from .inference import FieldEstimator


def _readings_of_each(estimator: FieldEstimator) -> list[Array]:
    by_sensor = np.arange(len(estimator.scale)).reshape(-1, estimator.sensors).T
    return [*by_sensor, np.empty(0, int)]


def static_errors_without_each(
    estimator: FieldEstimator, basis: Array, truth: Array, readings: Array, noise: Array
) -> Array:
    """Leave each out in closed form: the estimate loses the gain times that sensor's innovation."""
    static, levels = estimator.static_map(noise), estimator.static.by_reading(noise)
    deviations = static.law.completed(readings.T - estimator.static.reading_mean)[0].T
    gain, whitening = basis[:, : len(static.gain)] @ static.gain, static.law.whitening
    residual, counts = truth - gain @ deviations, np.isfinite(truth).sum(axis=1)
    products = gain.T * counts @ gain
    errors = []
    for rows in _readings_of_each(estimator):
        span, triangle = np.linalg.qr(whitening[:, rows])
        to_innovations = np.linalg.solve(triangle, span.T @ whitening)
        squares = np.nansum(np.square(residual + gain[:, rows] @ (to_innovations @ deviations)))
        change = products[np.ix_(rows, rows)] @ to_innovations - 2 * products[rows]
        errors.append(
            squares + (products.diagonal() + (change * to_innovations).sum(axis=0)) @ levels**2
        )
    return np.array(errors)


def filtered_errors_without_each(
    estimator: FieldEstimator,
    choice: Choice,
    basis: Array,
    truth: Array,
    series: Array,
    noise: Array,
) -> Array:
    """Run the chosen filter once without each sensor, always on the same draws of the noise."""
    assert estimator.record is not None
    groups, levels = (
        _readings_of_each(estimator),
        estimator.static.by_reading(noise) / estimator.scale,
    )
    # Many sensors average the noise themselves.
    draws = -(-(DRAWS**3) // len(groups)) if noise.any() else 1
    shape = (len(series), draws, *series.shape[2:])
    noisy = series + levels * np.random.default_rng(0).standard_normal(shape)
    to_field, errors = basis @ estimator.record.to_weights, []
    for rows in progress.track(groups, "Testing each sensor's worth", len(groups)):
        fewer = noisy.copy()
        fewer[..., rows] = np.nan
        fields = choice.filter.run(fewer).mean @ to_field.T
        errors.append(np.nansum(np.square(fields - truth.T[:, None])) / draws)
    return np.array(errors)

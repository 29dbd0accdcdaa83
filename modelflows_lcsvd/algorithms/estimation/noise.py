"""How much white noise a record of readings has beyond that of the training data.

Noise leaves two marks: a floor under the singular values of the record with its own delays, and
variance along directions in which the training readings had almost none. The floor is the finer
measure, but a turbulent flow has one of its own, so it counts only where it is shown to be new.
"""

from __future__ import annotations

import numpy as np

from ...snapshots import Array
from .sensor_model import SensorModel

FEWEST_INSTANTS = 16  # with fewer, exact readings would too often be taken for noisy ones
_WINDOW, _MOST_WINDOWS = 96, 6  # instants: more steadies the floor, and takes longer
_FLAT = 0.4  # values that fall faster than this are the flow's weak harmonics, not a floor
_NEW_FLOOR = 3.0  # times the training record's: less finds fainter noise, and invents some
_SAME_FLOOR = 1.3  # times that: chance alone does not go beyond it
_NEW_VARIANCE = 5.0  # times what training explains, along its weakest directions: likewise
_HARMLESS = 0.2  # noise that adds less than this share to the squared error is taken as none


def estimate_noise(readings: Array, model: SensorModel) -> Array | None:
    """(components,), zero if there is no sign of any. None if the record is too short to tell."""
    measured = readings[:, ~np.isnan(readings).all(axis=0)]
    if measured.shape[1] < FEWEST_INSTANTS:
        return None
    noise, is_whole = (
        model.assumed_noise,
        np.isnan(measured).all(axis=1) == np.isnan(measured).any(axis=1),
    )
    for _ in range(1 if is_whole.all() else 3):  # empty cells are filled for the noise so far
        noise = _noise_in(*model.estimator.completed(measured, noise), model)
    return noise


def _noise_in(deviations: Array, live: Array, model: SensorModel) -> Array:
    estimator, kinds = model.estimator, len(model.assumed_noise)
    scale, owner = estimator.reading_scale[live], estimator.by_reading(np.arange(kinds))[live]
    length, members = min(deviations.shape[1], _WINDOW), [owner == kind for kind in range(kinds)]
    floor = np.array([np.median(_floors(deviations[live][own], length)) for own in members])

    # Each component in units of its own size, so that none is lost in the rounding of another.
    trained = estimator.covariance(live)
    sizes = np.sqrt([np.diag(trained)[own].mean() if own.any() else 1 for own in members])[owner]
    sizes[sizes == 0] = 1
    energies, directions = np.linalg.eigh(trained / np.outer(sizes, sizes))
    energies, unit = np.maximum(energies, 0), scale * sizes
    seen = np.square(directions.T @ (deviations[live] / unit[:, None])).mean(axis=1)

    def along_directions(variances: Array) -> Array:
        return (variances[owner] / unit**2) @ directions**2

    noise = usual = np.zeros(kinds)
    if model.recent_readings is not None:
        recent = model.recent_readings[live]
        usual = np.array([max(_floors(recent[own], length)) for own in members])
    spans = (estimator.reading_high - estimator.reading_low)[live] + 2 * floor[owner]
    if np.mean(np.abs(deviations[live].mean(axis=1)) > 2 * spans) > 0.5:
        return noise  # these are other units or another flow, which the screening says
    # A short training record has missed directions in which the flow does move.
    missed = min(live.sum() / estimator.instants, 1) ** 4 * model.unseen_variance[owner] / sizes**2
    explained = (
        energies
        + (missed + estimator.ridges[estimator.best_ridge(noise)] / estimator.instants / sizes**2)
        @ directions**2
    )
    if (np.cumsum(seen) > _NEW_VARIANCE * np.cumsum(explained)).any():
        noise = (
            floor
            * (floor > _SAME_FLOOR * usual)
            * np.sqrt(
                min((seen / (along_directions(floor**2) + 1e-300))[: -(-len(seen) // 2)].mean(), 1)
            )
        )
    elif model.recent_readings is not None:
        if (floor > _NEW_FLOOR * usual).any():
            noise = np.sqrt(np.maximum(floor**2 - usual**2, 0))
        # Readings that are out of order have a floor too, but no more variance than in training.
        weakest = slice(0, -(-len(seen) // 2))
        if np.mean(seen[weakest] / (energies + along_directions(noise**2) + 1e-300)[weakest]) < 0.6:
            noise = np.zeros(kinds)

    exact = estimator.best_ridge(0 * noise)
    is_harmless = (
        estimator.noise_gain[exact] @ noise**2 < _HARMLESS * estimator.validation_error[exact]
    )
    return 0 * noise if is_harmless else noise


def _floors(record: Array, length: int) -> list[float]:
    """The level of white noise that would fill the weak directions, in a few windows of time."""
    length = min(length, record.shape[1])
    if not len(record) or length < 4:
        return [0.0]
    delays = max(round((length + 1) / (len(record) + 1)), 1)
    count = min(-(-record.shape[1] // length), _MOST_WINDOWS)
    floors = []
    for start in np.linspace(0, record.shape[1] - length, count).astype(int):
        window = record[:, start : start + length]
        window = window - window.mean(axis=1, keepdims=True)
        delayed = np.vstack([window[:, lag : length - delays + 1 + lag] for lag in range(delays)])
        values, (few, many) = np.linalg.svd(delayed, compute_uv=False), sorted(delayed.shape)
        # By Marchenko and Pastur's law: its median for a first guess, and its edge for the rank.
        guess = np.median(values) / np.sqrt(many - few / 3)
        rank = int((values > guess * (np.sqrt(few) + np.sqrt(many))).sum())
        level, deep = (
            np.sqrt(np.square(values[cut:]).sum() / ((few - cut) * (many - cut)))
            for cut in (rank, max(rank, 2 * few // 3))
        )
        floors.append(level if deep > _FLAT * level else deep)
    return floors

"""The fit of the static estimate, with a prior and a ridge that validation chooses."""

from __future__ import annotations

from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array
from ...threads import in_order
from ..factors import centred, descending_eigh, leading_rows
from .estimators.static import StaticCovariances, shared_noise
from .folds import Fold, all_folds, typical
from .ridge import RIDGES, ridge_errors
from .training_set import TrainingSet

_FLATTENED_SHARES = (0.25, 0.5, 0.75, 1.0)  # of the readings: each costs an eigenproblem
_FLATTENING_MUST_GAIN = 0.04  # in the log of the squared error: less would follow chance


class StaticFit(NamedTuple):
    """A static estimator, and the way to its spatial basis."""

    covariances: StaticCovariances
    temporal: Array  # (instants, rank), centred: the patterns are V @ temporal
    is_plain: bool  # those vectors are orthonormal
    error_shares: Callable[[Array], Array] | None = None  # row variances -> the share lost of each
    rival_error: float | None = None  # the validated error of the fit that it has beaten


def fit_static(examples: TrainingSet) -> StaticFit:
    """Fit the covariances of the snapshots themselves.

    Plain ridge regression weighs each mode by its energy in the training data. That is best for a
    steady flow and poor for one that drifts, so priors compete with it in which the leading modes
    are flattened to one size. No choice foresees a change of regime.
    """
    readings, sample, scales = examples.readings, examples.sample, examples.scales
    flat = readings.reshape(-1, readings.shape[-1])
    scale = np.repeat(scales, readings.shape[1])
    sensed, noise = centred(flat) / scale[:, None], examples.noise
    ridges = RIDGES * (np.vdot(sensed, sensed) or 1)
    levels = flattening_levels(len(flat))
    leading = leading_rows(examples.reachable, 2 * len(flat))
    unit_noises = np.repeat(np.eye(len(scales)), readings.shape[1], axis=1)

    folds = all_folds(flat.shape[1])
    inputs, unit_noises = within_their_span(sensed, unit_noises)
    validated = partial(
        validate, inputs, sample, leading, levels=levels, ridges=ridges, noises=unit_noises
    )
    scores = progress.track(
        in_order(validated, folds, 4), "Validating the sensor model", len(folds)
    )
    errors, gains = (np.array(part) for part in zip(*scores))
    gains = gains / scales**2
    merit = np.log(typical(errors + gains @ shared_noise(noise, scales) ** 2)).min(axis=1)
    merit[1:] += _FLATTENING_MUST_GAIN
    choice = int(merit.argmin())

    values, vectors = _modes_of(leading)
    shrink = _flattening(values, levels[choice])

    def flattened(matrix: Array) -> Array:
        return matrix + vectors @ ((shrink - 1)[:, None] * (vectors.T @ matrix))

    temporal, strengths, spatial = np.linalg.svd(flattened(sensed.T), full_matrices=False)
    rank = max(int((strengths > 1e-8 * strengths[0]).sum()), 1)
    estimator = StaticCovariances(
        spatial[:rank].T * strengths[:rank],
        flat.mean(axis=1),
        scale,
        flat.min(axis=1),
        flat.max(axis=1),
        ridges,
        typical(errors[:, choice]),
        gains[:, choice].mean(axis=0),
        flat.shape[1],
    )
    return StaticFit(estimator, centred(flattened(temporal[:, :rank]).T).T, not levels[choice])


def within_their_span(sensed: Array, noises: Array) -> tuple[Array, Array]:
    """Turn more readings than snapshots into as many as those, with their noises' covariances."""
    if len(sensed) <= sensed.shape[1]:
        return sensed, noises
    span, inputs = np.linalg.qr(sensed)
    return inputs, np.array([span.T * noise @ span for noise in noises])


def flattening_levels(readings: int) -> list[int]:
    """Return the numbers of modes that the competing priors flatten."""
    return [0, *sorted({max(round(share * readings), 1) for share in _FLATTENED_SHARES})]


def _modes_of(rows: Array) -> tuple[Array, Array]:
    """Return the singular values and temporal vectors that a Gram matrix resolves well."""
    energies, vectors = descending_eigh(rows @ rows.T)
    values = np.sqrt(energies[energies > 1e-8 * energies[0]])
    return values, rows.T @ vectors[:, : len(values)] / values


def _flattening(values: Array, level: int) -> Array:
    """Return the factors that bring the first ``level`` modes down to the size of the next."""
    return np.minimum(values[min(level, len(values) - 1)] / values, 1) if len(values) else values


def validate(
    sensed: Array,
    sample: Array,
    leading: Array,
    fold: Fold,
    levels: list[int],
    ridges: Array,
    noises: Array,
) -> tuple[Array, Array]:
    """Return one fold's error, (levels, ridges), and what each row of ``noises`` adds to it.

    With the known readings Y and field X about their means, and the flattening F in time, the
    estimate is X F² Yᵀ (Y F² Yᵀ + λI)⁻¹ y.
    """
    known, unseen = fold.known_instants, fold.unseen_instants
    seen = sensed[:, known]
    values, vectors = _modes_of(centred(leading[:, known]))
    vectors = vectors[:, : levels[-1]]
    new = sensed[:, unseen] - seen.mean(axis=1, keepdims=True)
    seen = centred(seen)
    # Zeros at the unseen instants save a copy of the sample; the last column takes its mean.
    right = np.zeros((sensed.shape[1], len(seen) + vectors.shape[1] + 1))
    right[known] = np.column_stack([seen.T, vectors, np.full(len(known), 1 / len(known))])
    cross, modes, mean = np.split(sample @ right, [len(seen), -1], axis=1)
    truth = sample[:, unseen] - mean
    products, at_sensors = seen @ seen.T, seen @ vectors

    scores: list[tuple[Array, Array]] = []
    for level in levels:
        if level > len(values) and levels[len(scores) - 1] >= len(values) and scores:
            scores.append(scores[-1])  # all modes were flat already
            continue
        change = (_flattening(values, level)[: vectors.shape[1]] ** 2 - 1) * at_sensors
        scores.append(
            ridge_errors(
                products + change @ at_sensors.T,
                cross + modes @ change.T,
                new,
                truth,
                ridges,
                noises,
            )
        )
    errors, gains = zip(*scores)
    return np.array(errors), np.array(gains)

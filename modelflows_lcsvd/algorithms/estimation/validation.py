"""Fitting the estimator: its prior and ridge are chosen by validation on blocks of time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from ...threads import one_blas_thread
from ..factors import centred, descending_eigh, leading_rows
from .estimator import Estimator, shared_noise

_RIDGES = 10.0 ** np.arange(-14, 1.1, 0.5)  # times the readings' energy
_BLOCKS = 5  # folds: more train on more of the record, and take longer
_FORWARD = ((0.55, 0.85), (0.7, 1.0), (0.85, 1.0))  # test spans that only see their past
_FLATTENED_SHARES = (0.25, 0.5, 0.75, 1.0)  # of the readings: each costs an eigenproblem
_FLATTENING_MUST_GAIN = 0.04  # in the log of the squared error: less would follow chance


class Training(NamedTuple):
    estimator: Estimator
    temporal: Array  # (instants, rank): the spatial basis is V @ temporal
    is_plain: bool  # no modes were flattened, so temporal is orthonormal


def train(readings: Array, sample: Array, scales: Array, noise: Array) -> Training:
    """Fit to ``readings`` (components, sensors, instants), judged on ``sample`` rows of the field.

    Plain ridge regression trusts each mode by its energy in the training data. That is best
    for a steady flow and poor for one that drifts, so priors whose leading modes weigh alike
    compete with it. No choice foresees a change of regime.
    """
    flat = readings.reshape(-1, readings.shape[-1])
    scale = np.repeat(scales, readings.shape[1])
    sensed, sample = centred(flat) / scale[:, None], centred(sample)
    ridges = _RIDGES * (np.vdot(sensed, sensed) or 1)
    levels = [0, *sorted({max(round(share * len(flat)), 1) for share in _FLATTENED_SHARES})]
    leading = leading_rows(sample, 2 * len(flat))

    folds = list(_folds(flat.shape[1]))
    with one_blas_thread():  # the matrices are small, and threads stall on a busy machine
        scores = [
            _validate(sensed, sample, leading, own, levels, ridges, len(scales)) for own in folds
        ]
    errors, gains = (np.array(part) for part in zip(*scores))
    gains = gains / scales**2
    merit = np.log(errors + gains @ shared_noise(noise, scales) ** 2).mean(axis=0).min(axis=1)
    merit[1:] += _FLATTENING_MUST_GAIN
    choice = int(merit.argmin())

    values, vectors = _modes_of(leading)
    shrink = _flattening(values, levels[choice])

    def rooted(matrix: Array) -> Array:
        return matrix + vectors @ ((shrink - 1)[:, None] * (vectors.T @ matrix))

    temporal, strengths, spatial = np.linalg.svd(rooted(sensed.T), full_matrices=False)
    rank = max(int((strengths > 1e-8 * strengths[0]).sum()), 1)
    estimator = Estimator(
        spatial[:rank].T * strengths[:rank],
        flat.mean(axis=1),
        scale,
        flat.min(axis=1),
        flat.max(axis=1),
        ridges,
        np.exp(np.log(errors[:, choice]).mean(axis=0)),
        gains[:, choice].mean(axis=0),
        flat.shape[1],
    )
    return Training(estimator, centred(rooted(temporal[:, :rank]).T).T, not levels[choice])


def _folds(instants: int) -> Iterator[tuple[Array, slice]]:
    """Training instants and test spans: each block left out, then the future left out."""
    every = np.arange(instants)
    edges = np.linspace(0, instants, min(_BLOCKS, instants) + 1).astype(int)
    for start, stop in zip(edges, edges[1:]):
        yield np.delete(every, slice(start, stop)), slice(start, stop)
    for start, stop in (np.array(_FORWARD) * instants).astype(int):
        if 2 <= start < stop:
            yield every[:start], slice(start, stop)


def _modes_of(rows: Array) -> tuple[Array, Array]:
    """Singular values and temporal vectors, of the modes that a Gram matrix resolves well."""
    energies, vectors = descending_eigh(rows @ rows.T)
    values = np.sqrt(energies[energies > 1e-8 * energies[0]])
    return values, rows.T @ vectors[:, : len(values)] / values


def _flattening(values: Array, level: int) -> Array:
    """The factors that bring the first ``level`` modes down to the size of the next."""
    return np.minimum(values[min(level, len(values) - 1)] / values, 1) if len(values) else values


def _validate(
    sensed: Array,
    sample: Array,
    leading: Array,
    fold: tuple[Array, slice],
    levels: list[int],
    ridges: Array,
    components: int,
) -> tuple[Array, Array]:
    """One fold's error, (levels, ridges), and noise gain, (levels, ridges, components)."""
    known, unseen = fold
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
    energy, truth_cross, new_products = np.vdot(truth, truth), truth @ new.T, new @ new.T
    products, at_sensors = seen @ seen.T, seen @ vectors

    errors = np.empty((len(levels), len(ridges)))
    gains = np.empty((len(levels), len(ridges), components))
    for number, level in enumerate(levels):
        change = (_flattening(values, level)[: vectors.shape[1]] ** 2 - 1) * at_sensors
        energies, turn = descending_eigh(products + change @ at_sensors.T)
        basis = (cross + modes @ change.T) @ turn
        filters = (energies > 1e-15 * energies[0]) / (energies + ridges[:, None])
        overlap = basis.T @ basis
        agreement = np.einsum("ij,ij->j", basis, truth_cross @ turn)
        fitted = (filters @ (overlap * (turn.T @ new_products @ turn)) * filters).sum(axis=1)
        error = np.maximum(energy - 2 * filters @ agreement + fitted, 1e-13 * energy + 1e-300)
        errors[number] = error / new.shape[1]
        for component, own in enumerate(np.split(turn, components)):
            gains[number, :, component] = (filters @ (overlap * (own.T @ own)) * filters).sum(
                axis=1
            )
    return errors, np.maximum(gains, 0)

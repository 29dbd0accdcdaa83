"""The few hundred rows of the field on which estimators are judged."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Layout, Matrix, RowSample
from ..decomposition.weighting import Weighting

_SAMPLE_ROWS = 600  # more steadies the validation, and slows it
_BLIND_VALUES = 6_000_000  # from which those rows are drawn: more finds smaller features


def importance_sample(data: Matrix, variance: Array) -> RowSample:
    """Draw from all rows, given each one's weighted squares about its mean."""
    layout = data.layout
    valid = np.tile(data.valid_points, len(layout.components))
    drawn, factors = _sampled(layout.by_component(variance).ravel(), valid)
    return RowSample(layout.rows_at(drawn), factors)


def blind_sample(data: Matrix, weighting: Weighting) -> RowSample:
    """Draw before any pass, from the :func:`blind_rows`, which may miss a small feature."""
    rows = blind_rows(data.layout)
    shares = np.full(len(rows), np.sqrt(data.layout.row_count / len(rows)))
    rows, shares = data.known_rows or (rows, shares)
    variance = np.nan_to_num(weighting.weighted(data.rows(rows), rows).var(axis=1)) * shares**2
    drawn, factors = _sampled(variance, variance > 0 if variance.any() else variance == 0)
    return RowSample(rows[drawn], factors * shares[drawn])


def sampled_values(data: Matrix, sample: RowSample) -> Array:
    """Return (rows, instants) in the data's units, times the factors."""
    return np.nan_to_num(data.rows(sample.rows), copy=False) * sample.factors[:, None]


def _spots(count: int) -> Array:
    """Return a random number in each of ``count`` unit intervals."""
    return np.arange(count) + 0.999 * np.random.default_rng(0).random(count)


def blind_rows(layout: Layout) -> Array:
    count = max(min(8 * _SAMPLE_ROWS, _BLIND_VALUES // layout.snapshot_count), 2 * _SAMPLE_ROWS)
    return layout.spread_rows(count)


def by_importance(variance: Array, valid: Array, count: int) -> tuple[Array, Array]:
    """Draw half by energy, so that small active regions are seen, and half evenly."""
    chances = variance / (variance.sum() or 1) + valid / len(valid)
    expected = np.cumsum(chances) * (count / chances.sum())
    drawn, times = np.unique(np.searchsorted(expected, _spots(count)), return_counts=True)
    return drawn, np.sqrt(times * chances.sum() / (count * chances[drawn]))


def _sampled(variance: Array, valid: Array) -> tuple[Array, Array]:
    if len(variance) <= 2 * _SAMPLE_ROWS:
        return np.arange(len(variance)), np.ones(len(variance))
    return by_importance(variance, valid, _SAMPLE_ROWS)

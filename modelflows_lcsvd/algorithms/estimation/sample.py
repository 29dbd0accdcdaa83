"""Estimators are judged on a few hundred rows of the field, which takes no pass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Layout, Snapshots
from ...snapshots.seen_once import SeenOnce
from ..decomposition.weighting import Weighting

_SAMPLE_ROWS = 600  # more steadies the validation, and slows it
_BLIND_VALUES = 6_000_000  # that are read to draw those rows: more finds smaller features


class RowSample(NamedTuple):
    rows: Array
    factors: Array  # with these, sums of squares over the sample estimate those over the field

    @classmethod
    def draw(cls, data: Snapshots, variance: Array, weighting: Weighting) -> RowSample:
        """Draw by importance from all rows, given each one's squares about its mean."""
        layout = data.layout
        if weighting.metric is not None:
            variance = variance * weighting.metric**2
        valid = np.tile(data.valid_points, len(layout.components))
        drawn, factors = _sampled(layout.by_component(variance).ravel(), valid)
        return cls(_rows_at(layout, drawn), factors)

    @classmethod
    def draw_blind(cls, data: Snapshots, weighting: Weighting) -> RowSample:
        """Draw before any pass, from the :func:`blind_rows`, which may miss a small feature."""
        rows = blind_rows(data.layout)
        shares = np.full(len(rows), np.sqrt(data.layout.row_count / len(rows)))
        if isinstance(data, SeenOnce):
            rows, shares = data.kept.sampled_rows, data.kept.factors
        values = weighting.weighted(data.gather(rows), rows)
        variance = np.nan_to_num(values.var(axis=1)) * shares**2
        drawn, factors = _sampled(variance, variance > 0 if variance.any() else variance == 0)
        return cls(rows[drawn], factors * shares[drawn])

    def read(self, data: Snapshots) -> Array:
        """Return (rows, instants) in the data's units, times the factors."""
        return np.nan_to_num(data.gather(self.rows), copy=False) * self.factors[:, None]


def _rows_at(layout: Layout, numbers: Array) -> Array:
    """Numbers run over the points and then the components, whatever the order in storage."""
    component, points = np.divmod(numbers, layout.point_count)
    return layout.rows_of(points)[component, np.arange(len(points))]


def _spots(count: int) -> Array:
    """Return a random number in each of ``count`` unit intervals."""
    return np.arange(count) + 0.999 * np.random.default_rng(0).random(count)


def blind_rows(layout: Layout) -> Array:
    count = max(min(8 * _SAMPLE_ROWS, _BLIND_VALUES // layout.snapshot_count), 2 * _SAMPLE_ROWS)
    if layout.row_count <= count:
        return _rows_at(layout, np.arange(layout.row_count))
    return _rows_at(layout, np.unique((_spots(count) * layout.row_count / count).astype(int)))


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

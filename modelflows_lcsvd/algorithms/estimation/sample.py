"""A few hundred rows of the field, on which estimators are judged without a pass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...snapshots import Array, Snapshots
from ..decomposition.weighting import Weighting

_SAMPLE_ROWS = 600  # more steadies the validation, and slows it


class RowSample(NamedTuple):
    rows: Array
    factors: Array  # with these, sums of squares over the sample estimate those over the field

    @classmethod
    def draw(cls, data: Snapshots, variance: Array, weighting: Weighting) -> RowSample:
        layout = data.layout
        if weighting.metric is not None:
            variance = variance * weighting.metric**2
        # Half by energy, so that small active regions are seen, and half evenly.
        chances = (layout.by_component(variance) / (variance.sum() or 1)).ravel()
        chances += np.tile(data.valid_points, len(layout.components)) / layout.row_count
        expected = np.cumsum(chances) * (_SAMPLE_ROWS / chances.sum())
        if layout.row_count <= 2 * _SAMPLE_ROWS:
            drawn, factors = np.arange(layout.row_count), np.ones(layout.row_count)
        else:
            spots = np.arange(_SAMPLE_ROWS) + 0.999 * np.random.default_rng(0).random(_SAMPLE_ROWS)
            drawn, times = np.unique(np.searchsorted(expected, spots), return_counts=True)
            factors = np.sqrt(times * chances.sum() / (_SAMPLE_ROWS * chances[drawn]))
        component, points = np.divmod(drawn, layout.point_count)
        return cls(layout.rows_of(points)[component, np.arange(len(points))], factors)

    def read(self, data: Snapshots) -> Array:
        """(rows, instants), in the data's units."""
        return data.gather(self.rows) * self.factors[:, None]

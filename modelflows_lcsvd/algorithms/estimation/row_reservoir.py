"""A sample of rows at every instant, which is thinned as the instants grow in number."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Layout
from .sample import blind_rows, by_importance

_MOST_VALUES = 1_000_000  # more steadies the validation of a long series, and holds more
_FEWEST_ROWS = 150  # fewer would leave the expected error to chance


class RowReservoir:
    """Rows whose sums of squares, with the factors, estimate those over the field."""

    def __init__(self, layout: Layout) -> None:
        self.rows = blind_rows(layout)
        self.factors = np.full(len(self.rows), np.sqrt(layout.row_count / len(self.rows)))
        self.blocks: list[Array] = []  # each (instants, rows)

    def add(self, block: Array, variance: Array) -> None:
        """Take (instants, all rows), given each row's squares about its mean so far."""
        self.blocks.append(block[:, self.rows])
        size = len(self.rows) * sum(map(len, self.blocks))
        if size > _MOST_VALUES and len(self.rows) >= 2 * _FEWEST_ROWS:
            energy = variance[self.rows] * self.factors**2
            drawn, factors = by_importance(energy, np.ones(len(energy)), len(self.rows) // 2)
            self.rows, self.factors = self.rows[drawn], self.factors[drawn] * factors
            self.blocks = [np.vstack([earlier[:, drawn] for earlier in self.blocks])]

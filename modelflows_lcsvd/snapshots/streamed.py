"""The matrix of snapshots that were seen once: their sums, some whole rows and the latest few."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from .layout import Array
from .matrix import Matrix, RowSample
from .request import Outcome, Request
from .summed import Summed


class Unreadable(NamedTuple):
    """The shape and type of values that cannot be read again."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


@dataclass(eq=False, repr=False)
class StreamedMatrix(Matrix):
    # The sums are required, but fields with defaults come before them.
    summed: Summed = cast(Summed, None)
    kept_rows: dict[int, Array] = field(default_factory=dict)  # at every instant
    sample: RowSample | None = None  # among those
    last_columns: Matrix | None = None

    @property
    def span(self) -> Array:
        return self.summed.vectors

    @property
    def known_rows(self) -> RowSample | None:
        return self.sample

    @property
    def latest(self) -> Matrix:
        assert self.last_columns is not None
        return self.last_columns

    def rows(self, rows: Array) -> Array:
        values = np.array([self.kept_rows[row] for row in rows.ravel().tolist()], float)
        if self.masked_rows is not None:
            values[self.masked_rows[rows.ravel()]] = 0
        return values.reshape(*rows.shape, self.layout.snapshot_count)

    def compute(self, request: Request[Outcome]) -> Outcome:
        assert request.vectors is not None, "these snapshots cannot be read again"
        return self.summed.answer(request, self.layout, self.masked_rows, self.block_values)

"""The work on one band of rows, in a form that a thread or a Dask worker can take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np

from .blocks import Block, Sums, with_time
from .cleaning import Cleaning, look_over
from .request import Combine
from .sources import Region, read_regions


class Share(NamedTuple):
    """The part of a request that concerns one band."""

    on_block: Callable[..., Sums]
    by_row: Sums
    combine: Combine
    is_row_wise: bool


@dataclass(frozen=True, eq=False)
class BandWork:
    shares: Sequence[Share]
    cleaning: Cleaning
    time_axis: int
    watches: bool  # for missing values; what it finds follows the shares' sums

    def apply(self, stored: Any, span: slice) -> list[Sums]:
        last = [*range(self.time_axis), *range(self.time_axis + 1, stored.ndim), self.time_axis]
        matrix = np.asarray(stored).transpose(last).reshape(-1, span.stop - span.start)
        with np.errstate(over="ignore", invalid="ignore"):  # as markers and infinities do
            values, gaps = self.cleaning.apply(matrix, span)
            block, masked = Block(values, span, gaps), self.cleaning.dropped
            # These go first, since a product forms the squares on its way.
            early = [s.on_block(block, *s.by_row) if s.is_row_wise else None for s in self.shares]
            seen = [look_over(values, block.squares, self.cleaning.marker)] if self.watches else []
            for counts, _ in seen:
                masked = counts > 0 if masked is None else masked | (counts > 0)
            if masked is not None and masked.any() and any(sums is None for sums in early):
                block = Block(values.copy(order="K"), span, gaps)
                block.values[masked] = 0
            late = [
                share.on_block(block, *share.by_row) if sums is None else sums
                for share, sums in zip(self.shares, early)
            ]
        return [*late, *seen]

    def merge(self, first: list[Sums] | None, second: list[Sums]) -> list[Sums]:
        if first is None:
            return second
        rules: list[Combine] = [*(share.combine for share in self.shares), [np.add, np.maximum]]
        with np.errstate(over="ignore", invalid="ignore"):
            return [
                tuple(rule(a, b) for rule, a, b in zip(combine or [np.add] * len(one), one, other))
                for combine, one, other in zip(rules, first, second)
            ]

    def run(
        self, array: Any, band: Region, spans: Sequence[slice], reads_ahead: bool = False
    ) -> list[Sums]:
        total, regions = None, [with_time(band, span, self.time_axis) for span in spans]
        for stored, span in zip(read_regions(array, regions, reads_ahead), spans):
            total = self.merge(total, self.apply(stored, span))
        assert total is not None
        return total

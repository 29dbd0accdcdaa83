"""A request: work on each block of a matrix, and the way from its results to an outcome."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Callable, Generic, NamedTuple, Optional, TypeVar

import numpy as np

from .blocks import Rows, Sums
from .layout import Array
from .sources import Region

Outcome = TypeVar("Outcome")


class Band(NamedTuple):
    """The results of a request for some rows, over all of time."""

    region: Region  # in layout.row_shape
    rows: Rows
    sums: Sums


Finish = Generator[None, Optional[Band], Outcome]
Combine = Optional[Sequence[Callable[[Array, Array], Array]]]


@dataclass(frozen=True, eq=False)
class Request(Generic[Outcome]):
    """Something that is asked of a matrix, which may answer several in one pass.

    ``on_block(block, *its rows of by_row)`` gives arrays. Those of one band's blocks are added
    up, or merged by ``combine``. The generator ``finish()`` is sent each band and then None, and
    returns the outcome. It may be started more than once.
    """

    label: str
    on_block: Callable[..., Sums]  # picklable
    finish: Callable[[], Finish[Outcome]]
    by_row: Sums = ()
    combine: Combine = None
    # Each result's last axis runs over the rows, and no row sees another. Then masked rows can
    # be cleared in the results, which spares a copy of the block.
    is_row_wise: bool = False
    width: int = 0  # results for each row: it keeps a band's small beside data in memory
    whole_rows: int = 0  # blocks span all of time, and about so many rows
    whole_columns: int = 0  # blocks span all rows, and so many instants
    # (instants, any), if on_block only takes the block's product or residual with these.
    vectors: Array | None = None


def started(request: Request[Outcome]) -> Finish[Outcome]:
    """Return the request's generator, ready for its first band."""
    next(finish := request.finish())
    return finish


def outcome_of(finish: Finish[Outcome]) -> Outcome:
    try:
        finish.send(None)
    except StopIteration as end:
        return end.value
    raise AssertionError("a request must finish after its last band")


def joined_by_row(row_count: int) -> Finish[list[Array]]:
    """Join results whose last axis runs over the rows."""
    totals: list[Array] = []
    while band := (yield):
        totals = totals or [np.empty((*p.shape[:-1], row_count), p.dtype) for p in band.sums]
        for total, part in zip(totals, band.sums):
            total[..., band.rows] = part
    return totals


def added_up() -> Finish[list[Array]]:
    """Add the results of all bands, in float64."""
    totals: list[Array] = []
    while band := (yield):
        totals = totals or [np.zeros(np.shape(part)) for part in band.sums]
        for total, part in zip(totals, band.sums):
            total += part
    return totals

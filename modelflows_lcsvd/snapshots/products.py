"""The common requests: products with thin matrices, and sums for each row."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from .blocks import Block, Sums
from .layout import Array
from .request import Finish, Outcome, Request, added_up, joined_by_row


class Moments(NamedTuple):
    """Sums over time for each row: Σₖ Vⱼₖ, Σₖ Vⱼₖ², and perhaps Σₖ Vⱼₖ tₖ."""

    sums: Array
    squares: Array
    product: tuple[Array, Array] | None = None  # a vector t, (instants,), and V t, (rows,)


class RowErrors(NamedTuple):
    """An error's sums over time, for each row. Filled gaps do not count."""

    sums: Array
    squares: Array
    peaks: Array | None = None  # the largest absolute error, plus i times its instant
    measured: Moments | None = None  # of the data without its filled gaps
    counts: Array | None = None  # of the measured values


def _product(block: Block, *about: Array, right: Array, squares: bool, precise: bool) -> Sums:
    return block.product(right, about[0] if about else None, squares, precise)


def product_request(
    label: str,
    right: Array,
    finish: Callable[[], Finish[Outcome]],
    *,
    squares: bool = False,
    about: Array | None = None,
    precise: bool = False,
) -> Request[Outcome]:
    """Ask for ``((V - about) @ right).T``, band by band, in float64 if ``precise``.

    With ``squares`` each band also has its rows' sums of squares. A level ``about`` for each row,
    near its mean, keeps the digits of fluctuations that are small beside it.
    """
    on_block = partial(_product, right=right, squares=squares, precise=precise)
    by_row = () if about is None else (about,)
    return Request(label, on_block, finish, by_row, None, True, right.shape[1], vectors=right)


def _transposed_times(block: Block, left: Array, instants: int) -> Sums:
    product = np.zeros((left.shape[1], instants))
    product[:, block.times] = left.T.astype(block.values.dtype, copy=False) @ block.values
    return (product,)


def transposed_request(label: str, left: Array, instants: int) -> Request[list[Array]]:
    """Ask for ``left.T @ V``."""
    return Request(label, partial(_transposed_times, instants=instants), added_up, (left,))


def _residual(block: Block, *by_row: Array, right: Array, peaks: bool) -> Sums:
    return block.residual(*by_row, right=right, peaks=peaks)


def residual_request(
    left: Array, right: Array, mean: Array | None, peaks: bool
) -> Request[RowErrors]:
    """Ask for the sums of ``V - mean - left @ right.T``, formed so that nothing cancels."""

    def finish() -> Finish[RowErrors]:
        sums, squares, largest, *kept = yield from joined_by_row(len(left))
        measured, counts = (Moments(kept[0], kept[1]), kept[2]) if kept else (None, None)
        return RowErrors(sums, squares, largest if peaks else None, measured, counts)

    return Request(
        "Measuring the error",
        partial(_residual, right=right, peaks=peaks),
        finish,
        (left,) if mean is None else (left, mean),
        [np.add, np.add, np.maximum, np.add, np.add, np.add],
        is_row_wise=True,
        vectors=None if peaks else right,
    )


def rows_request(
    label: str,
    on_block: Callable[..., Sums],
    rows: Array,
    row_count: int,
    width: int,
    dtype: Any = float,
) -> Request[Array]:
    """Ask for (rows, width) results at distinct ``rows``, from ``on_block(block, is_wanted)``."""
    slot = np.full(row_count, -1)
    slot[rows] = np.arange(len(rows))

    def finish() -> Finish[Array]:
        values = np.empty((len(rows), width), dtype)
        while band := (yield):
            values[slot[band.rows][slot[band.rows] >= 0]] = band.sums[0]
        return values

    return Request(label, on_block, finish, (slot >= 0,))


def _picked(block: Block, is_wanted: Array, instants: Array) -> Sums:
    is_here = (instants >= block.times.start) & (instants < block.times.stop)
    entries = np.ix_(is_wanted, instants[is_here] - block.times.start)
    values, picked = np.zeros((is_wanted.sum(), len(instants))), block.values[entries]
    values[:, is_here] = (
        picked if block.gaps is None else np.where(block.gaps[entries], np.nan, picked)
    )
    return (values,)


def picking(rows: Array, row_count: int, instants: Array) -> Request[Array]:
    """Ask for ``V[rows][:, instants]``, with NaN where gaps were filled."""
    on_block = partial(_picked, instants=instants)
    return rows_request("Reading snapshots", on_block, rows, row_count, len(instants))


def _combined(block: Block, is_wanted: Array, right: Array) -> Sums:
    return (block.values[is_wanted] @ right[block.times],)


def combining(rows: Array, row_count: int, right: Array) -> Request[Array]:
    """Ask for ``V[rows] @ right``."""
    on_block = partial(_combined, right=right)
    return rows_request("Estimating unseen snapshots", on_block, rows, row_count, right.shape[1])

"""The passes over the data form products with thin matrices, and sums for each row."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ..snapshots import Array, Block, Snapshots, Sums, Task
from ..snapshots.blocks import row_squares
from ..snapshots.fingerprint import Fingerprint
from ..snapshots.jobs import Band, Consumer, Job
from ..snapshots.seen_once import SeenOnce
from ..snapshots.summed import Shortcut, Summed
from .sensors import Sensors

_FEWEST_DIGITS = 1e3  # a variance must be this many roundings of its sums, or is summed again


class Moments(NamedTuple):
    """These are sums over time for each row: Σₖ Vⱼₖ, Σₖ Vⱼₖ², and perhaps Σₖ Vⱼₖ tₖ."""

    sums: Array
    squares: Array
    product: tuple[Array, Array] | None = None  # a vector t, (instants,), and V t, (rows,)


class RowErrors(NamedTuple):
    """These are the error's sums over time, for each row. Filled gaps do not count."""

    sums: Array
    squares: Array
    peaks: Array | None = None  # the largest absolute error, plus i times its instant
    measured: Moments | None = None  # of the data without its filled gaps
    counts: Array | None = None  # of the measured values


def _times(block: Block, right: Array) -> Sums:
    # BLAS is faster with the thin factor on the left.
    return (right[block.times].T @ block.values.T,)


def _times_and_squares(block: Block, right: Array) -> Sums:
    return block.product_and_squares(right[block.times])


def _from_sums(summed: Summed, offset: Array | None = None, *, right: Array, squares: bool) -> Sums:
    product = summed.times(right, offset)
    return (product, summed.squares(offset).sum(axis=0)) if squares else (product,)


def _shortcut(right: Array, squares: bool) -> Shortcut:
    function = partial(_from_sums, right=right, squares=squares)
    return Shortcut(partial(Summed.spans, right=right), function)


def multiply(
    data: Snapshots, right: Array, label: str, jobs: Sequence[Job[Any]] = ()
) -> tuple[Array, Moments]:
    """Form ``(V @ right).T``, (columns, rows), and the rows' moments, in one pass."""
    extended = np.column_stack([right, np.ones(len(right))])
    if data.summed is not None and data.summed.spans(extended):  # as the fingerprint must have it
        extended[:, :-1] = data.summed.projected(right)

    def step() -> list[Array]:
        typed = extended.astype(data.dtype)
        function, shortcut = partial(_times_and_squares, right=typed), _shortcut(typed, True)
        return data.sum_by_row(
            label, Task(function, is_row_wise=True, shortcut=shortcut), jobs=jobs
        )

    product, squares = data.repeated_if_invalid(step)
    sums, last = product[-1].astype(float, copy=False), (extended[:, -2], product[-2].copy())
    return product[:-1], Moments(sums, squares, last)


def seal(data: Snapshots, moments: Moments, sensors: Sensors | None) -> None:
    """Make the sums of an earlier pass, and any readings, the fingerprint of the data."""
    if isinstance(data, SeenOnce):  # nobody else holds what is left of it
        return
    instants = data.layout.snapshot_count
    pairs = [(np.ones(instants), moments.sums), *filter(None, [moments.product])]
    rows, values = np.empty(0, int), np.empty((0, instants))
    if sensors is not None and data.cleaning.fill is None:  # a fill is not the same to the bit
        rows = data.layout.rows_of(sensors.points).ravel()
        values = sensors.readings.reshape(-1, instants)
    vectors = np.column_stack([vector for vector, _ in pairs]).astype(data.dtype)
    products = [product for _, product in pairs]
    data.fingerprint = Fingerprint(vectors, products, moments.squares, rows, values)
    # The readings were gathered before that pass, and a solver may have written in between.
    data.fingerprint.check_rows(rows, values, None)


def product_task(right: Array, *, squares: bool = False, offset: Array | None = None) -> Task:
    """Return the task that forms ``((V - offset) @ right).T``, in the type of ``right``.

    With ``squares`` each band also has its rows' sums of squares. An ``offset`` for each row,
    near its mean, keeps the digits of fluctuations that are small beside it.
    """
    function = partial(_prepared, function=_times_and_squares if squares else _times, right=right)
    by_row = () if offset is None else (offset.astype(right.dtype, copy=False),)
    return Task(function, by_row, None, True, right.shape[1], _shortcut(right, squares))


def multiply_in_bands(
    data: Snapshots, right: Array, label: str, *, squares: bool = False, offset: Array | None = None
) -> Iterator[Band]:
    return data.sweep(label, product_task(right, squares=squares, offset=offset))


def _prepared(block: Block, *offset: Array, function: Callable[..., Sums], right: Array) -> Sums:
    values = block.values
    for by_row in offset:
        values = np.subtract(values, by_row[:, None], dtype=right.dtype)
    values = values.astype(right.dtype, copy=False)
    return function(
        block if values is block.values else Block(values, block.times, block.gaps), right=right
    )


def _moments(block: Block) -> Sums:
    values = block.values.astype(float, copy=False)
    return values @ np.ones(values.shape[1]), row_squares(values)


def moments(data: Snapshots) -> Moments:
    """Sum the rows' moments, in float64 throughout."""
    task = product_task(np.ones((data.layout.snapshot_count, 1)), squares=True)
    (sums,), squares = data.repeated_if_invalid(
        partial(data.sum_by_row, "Measuring the components", task)
    )
    return Moments(sums, squares)


def fluctuation_energy(data: Snapshots, moments: Moments) -> Array:
    """Return Σₖ (Vⱼₖ − mean)² as (rows,). It costs a pass where an offset swamps the variance."""
    layout, instants = data.layout, data.layout.snapshot_count
    energy = np.maximum(moments.squares - moments.sums**2 / instants, 0)
    least = _FEWEST_DIGITS * np.finfo(data.dtype).eps * layout.component_sums(moments.squares)
    if (layout.component_sums(energy) >= least).all():
        return energy
    ones, mean = np.ones((instants, 1), data.dtype), moments.sums / instants
    for band in multiply_in_bands(
        data, ones, "Measuring the fluctuations", squares=True, offset=mean
    ):
        (sums,), squares = band.sums
        energy[band.rows] = np.maximum(squares - sums.astype(float) ** 2 / instants, 0)
    return energy


def _transposed_times(block: Block, left: Array, instants: int) -> Sums:
    product = np.zeros((left.shape[1], instants))
    product[:, block.times] = left.T @ block.values
    return (product,)


def project(data: Snapshots, left: Array, label: str) -> Array:
    """Form ``V.T @ left``, (instants, columns), in one pass."""
    function = partial(_transposed_times, instants=data.layout.snapshot_count)
    total = np.zeros((left.shape[1], data.layout.snapshot_count))
    for band in data.sweep(label, Task(function, (left.astype(data.dtype, copy=False),))):
        total += band.sums[0]
    return total.T


def _residual(block: Block, left: Array, *mean: Array, right: Array, peaks: bool) -> Sums:
    values, temporal = block.values, right[block.times]
    # The error takes the block's memory order, so that the subtraction runs straight through.
    error = left @ temporal.T if values.strides[1] == values.itemsize else (temporal @ left.T).T
    for offset in mean:
        error += offset[:, None]
    np.subtract(values, error, out=error)
    ones = np.ones(values.shape[1], values.dtype)
    measured: Sums = ()
    if block.gaps is not None:
        error[block.gaps] = 0
        kept = Block(np.where(block.gaps, 0, values), block.times, None)
        measured = (*_moments(kept), (~block.gaps).sum(axis=1))
    sums, squares = (error @ ones).astype(float), row_squares(error)
    largest = np.zeros(len(error), bool)
    if peaks:  # complex numbers compare by their real part, and so carry the instant along
        at = np.abs(error, out=error).argmax(axis=1)
        largest = error[np.arange(len(at)), at] + 1j * (at + block.times.start)
    return (sums, squares, largest, *measured)


def _residual_from_sums(
    summed: Summed, left: Array, mean: Array | None = None, *, right: Array
) -> Sums:
    sums = summed.times(np.ones((len(right), 1)), mean)[0] - left @ right.sum(axis=0)
    return sums, summed.residual_squares(left, right, mean), np.zeros(len(sums), bool)


def residuals(
    data: Snapshots,
    left: Array,
    right: Array,
    mean: Array | None,
    *,
    peaks: bool = False,
    jobs: Sequence[Job[Any]] = (),
) -> RowErrors:
    """Sum ``V - mean - left @ right.T`` block by block, so that nothing cancels."""
    function = partial(_residual, right=right.astype(data.dtype), peaks=peaks)
    by_row = [left] if mean is None else [left, mean.astype(data.dtype, copy=False)]
    combine = [np.add, np.add, np.maximum, np.add, np.add, np.add]
    task = Task(function, tuple(by_row), combine, is_row_wise=True)
    if data.summed is not None and not peaks:
        from_sums = partial(_residual_from_sums, right=right)
        quick = task._replace(shortcut=Shortcut(partial(Summed.spans, right=right), from_sums))
        if data.answers_from_sums(quick):
            sums, squares, _ = data.sum_by_row("Measuring the error", quick)
            # What lies outside the sums' span is known only as a difference of squares.
            energy = sum(stretch.squares.sum() for stretch in data.summed.stretches)
            least = _FEWEST_DIGITS * np.finfo(data.dtype).eps * energy
            if squares.sum() > least or isinstance(data, SeenOnce):
                return RowErrors(sums, squares)
    sums, squares, largest, *kept = data.sum_by_row("Measuring the error", task, jobs=jobs)
    measured, counts = (Moments(kept[0], kept[1]), kept[2]) if kept else (None, None)
    return RowErrors(sums, squares, largest if peaks else None, measured, counts)


def _picked(block: Block, is_wanted: Array, instants: Array) -> Sums:
    is_here = (instants >= block.times.start) & (instants < block.times.stop)
    cells = np.ix_(is_wanted, instants[is_here] - block.times.start)
    values = np.zeros((is_wanted.sum(), len(instants)))
    values[:, is_here] = (
        block.values[cells]
        if block.gaps is None
        else np.where(block.gaps[cells], np.nan, block.values[cells])
    )
    return (values,)


def _at_rows(data: Snapshots, rows: Array, width: int, task: Any, label: str) -> Job[Array]:
    slot = np.full(data.layout.row_count, -1)
    slot[rows] = np.arange(len(rows))

    def consume() -> Consumer[Array]:
        values = np.empty((len(rows), width))
        while band := (yield):
            values[slot[band.rows][slot[band.rows] >= 0]] = band.sums[0]
        return values.T

    return Job(label, Task(task, (slot >= 0,)), consume)


def picking(data: Snapshots, rows: Array, instants: Array) -> Job[Array]:
    """Return the job that reads distinct ``rows`` at some ``instants``, as (instants, rows)."""
    task = partial(_picked, instants=instants)
    return _at_rows(data, rows, len(instants), task, "Reading snapshots")


def _combined(block: Block, is_wanted: Array, right: Array) -> Sums:
    return (block.values[is_wanted] @ right[block.times],)


def combining(data: Snapshots, rows: Array, right: Array) -> Job[Array]:
    """Return the job that forms (V[rows] @ right)ᵀ for distinct ``rows``."""
    task = partial(_combined, right=right)
    return _at_rows(data, rows, right.shape[1], task, "Estimating unseen snapshots")

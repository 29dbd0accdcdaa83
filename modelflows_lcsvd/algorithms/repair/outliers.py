"""False vectors, by the normalised median test (Westerweel and Scarano, 2005).

A value's distance from the median of its neighbours is divided by the neighbours' own scatter plus
a floor. The test is on the fluctuations, so that a body, a shear layer or a standing shock passes.
The floor is the point's usual distance, so it needs no units.
"""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Layout, Matrix
from ...snapshots.geometry import is_cloud

_THRESHOLD = 3.3  # lower finds milder outliers, and blames turbulence
_FLOOR = 0.04  # of a component's usual fluctuation: it spares the tiny residuals of a simulation
_PATCHES, _INSTANTS = 50, 200  # of a quick look


def neighbours_of(layout: Layout, points: Array) -> Array:
    """Return each point's nearest ones among ``points``, as (neighbours, points)."""
    from scipy.spatial import KDTree

    places = (
        layout.locations(points)
        if is_cloud(layout)
        else np.transpose(np.unravel_index(points, layout.grid_shape))
    )
    count = min(8 if (np.ptp(places, axis=0) > 0).sum() > 1 else 4, len(points) - 1)
    return KDTree(places).query(places, [*range(2, count + 2)])[1].T


def _median_of_few(values: Array) -> Array:
    """Return the median over the first axis, which is short, leaving out NaN."""
    is_known = ~np.isnan(values)
    count, rows = is_known.sum(axis=0), list(np.where(is_known, values, np.inf))
    for turn in range(len(rows)):  # an exchange sort of whole arrays is far quicker than np.sort
        for n in range(turn % 2, len(rows) - 1, 2):
            rows[n], rows[n + 1] = (
                np.minimum(rows[n], rows[n + 1]),
                np.maximum(rows[n], rows[n + 1]),
            )
    middle = np.take_along_axis(
        np.array(rows), np.array([np.maximum(count - 1, 0) // 2, count // 2]), 0
    )
    return np.where(count > 2, middle.mean(axis=0), np.nan)


def _median_in_time(values: Array) -> Array:
    """Return the median over time of (..., instants), leaving out NaN."""
    ordered, count = np.sort(values, axis=-1), (~np.isnan(values)).sum(axis=-1, keepdims=True)
    return np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, -1)


def _normalised_residuals(moving: Array, tested: Array, neighbours: Array) -> Array:
    """Return the normalised residuals at ``tested`` of (components, points, instants)."""
    normalised, size = np.zeros((len(tested), moving.shape[-1])), max(20_000 // moving.shape[-1], 1)
    for component in moving:
        residual, scatter = np.empty((2, *normalised.shape), component.dtype)
        for start in range(0, len(tested), size):
            part = slice(start, start + size)
            around = component[neighbours[:, part]]
            median = _median_of_few(around)
            residual[part], scatter[part] = (
                np.abs(component[tested[part]] - median),
                _median_of_few(np.abs(around - median)),
            )
        sample = np.abs(component[:: len(component) // 500 + 1])
        least = _FLOOR * np.sqrt(np.mean(np.square(np.nan_to_num(_median_in_time(sample))))) + 1e-30
        floor = np.maximum(_median_in_time(residual), _median_in_time(scatter) / 2) + least
        normalised += np.square(np.nan_to_num(residual / (scatter + floor)), dtype=float)
    # A body keeps its value, however the fluid beside it moves.
    return np.sqrt(normalised) * (moving[:, tested] != 0).any(axis=0)


def _fluctuations(values: Array) -> Array:
    """Return the values less their median in time, scaled so that the largest is 1."""
    moving = values - _median_in_time(values)
    return (moving / (np.abs(np.nan_to_num(moving)).max() or 1)).astype(np.float32)


def false_vectors(values: Array, neighbours: Array) -> Array:
    """Mark the false vectors of (components, points, instants), as (points, instants)."""
    if len(neighbours) < 3 or values.shape[-1] < 3:
        return np.zeros(values.shape[1:], bool)
    return (
        _normalised_residuals(_fluctuations(values), np.arange(values.shape[1]), neighbours)
        > _THRESHOLD
    )


def checked_patches(layout: Layout) -> Array:
    """Return some points of a grid with the eight around each, as (9, patches), or else none."""
    wide = [axis for axis, length in enumerate(layout.grid_shape) if length >= 8][-2:]
    if len(wide) < 2 or layout.snapshot_count < 5:
        return np.empty((9, 0), int)
    centres = np.random.default_rng(0).integers(
        layout.grid_shape, size=(_PATCHES, len(layout.grid_shape))
    )
    centres[:, wide] = np.clip(centres[:, wide], 1, np.array(layout.grid_shape)[wide] - 2)
    index = np.tile(centres, (9, 1, 1))
    index[..., wide] += np.array([(a, b) for a in (0, -1, 1) for b in (0, -1, 1)])[:, None]
    return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(index, -1, 0)), layout.grid_shape))


def share_of_gross_outliers(data: Matrix) -> float:
    """Estimate from a few patches the share of vectors that are false beyond doubt."""
    patches = checked_patches(data.layout)
    patches = patches[:, data.valid_points[patches].all(axis=0)]
    if not patches.size or data.span is not None:
        return 0.0
    layout, count = data.layout, data.layout.snapshot_count
    values = data.thinned_rows(layout.rows_of(patches.ravel()), count // _INSTANTS + 1)
    numbers = np.arange(patches.size).reshape(patches.shape)
    is_gross = (
        _normalised_residuals(_fluctuations(values), numbers[0], numbers[1:]) > 3 * _THRESHOLD
    )
    # One or two places may be a moving front, or chance.
    return float(is_gross.mean() * (is_gross.any(axis=1).sum() > max(4, len(is_gross) / 5)))

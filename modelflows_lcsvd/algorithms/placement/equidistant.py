"""Sensors placed without a look at the flow: equidistantly or at random."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...snapshots import Array, Layout, Matrix
from ...snapshots.geometry import is_cloud
from .constraints import Constraints


def random_points(data: Matrix, count: int, constraints: Constraints, seed: int) -> Array:
    free = constraints.free_points(data, count)
    points = np.flatnonzero(free)
    may_skip = constraints.spacing or constraints.budget is not None
    size = len(points) if may_skip else count - len(constraints.mounted)
    ranking = np.random.default_rng(seed).choice(points, size, replace=False)
    chosen = constraints.walk(data.layout, ranking, count)
    if constraints.budget is not None:
        return chosen
    return chosen if len(chosen) == count else constraints.packed(data.layout, free, count)


def equidistant_points(data: Matrix, count: int, constraints: Constraints) -> Array:
    """Place exactly ``count`` sensors, the mounted ones first and the rest on an even lattice.

    A sensor that falls on a barred point moves to the nearest free one. Under a budget there may
    be fewer sensors.
    """
    if constraints.budget is not None:
        return _finest_affordable(data, count, constraints)
    layout, free = data.layout, constraints.free_points(data, count)
    needed = count - len(constraints.mounted)
    if not needed:
        return constraints.mounted
    is_open = constraints.open_points(data)
    if not is_cloud(layout) and not constraints.spacing:
        placed = _on_a_grid(needed, *(mask.reshape(layout.grid_shape) for mask in (is_open, free)))
        return np.concatenate([constraints.mounted, placed])

    points = np.flatnonzero(is_open)
    if is_cloud(layout):
        places = layout.locations(points)
        size = np.ptp(places, axis=0)
        # A cloud has no indices, so it is laid over a grid that is fine enough for any count.
        places = (places - places.min(axis=0)) * (1000 * needed / (size.max() or 1))
    else:
        places = np.stack(np.unravel_index(points, layout.grid_shape), axis=1)
        places = places - places.min(axis=0)
    targets = _lattice(needed, [int(length) + 1 for length in places.max(axis=0)])
    chosen = _nearest_free(layout, points[free[points]], places[free[points]], targets, constraints)
    return chosen if len(chosen) == count else constraints.packed(layout, free, count)


def _finest_affordable(data: Matrix, count: int, constraints: Constraints) -> Array:
    """Find by bisection the finest lattice, of up to ``count`` points, that the budget pays for.

    Its cheapest points stay, and the others move to the nearest that are still affordable.
    """
    assert constraints.costs is not None
    layout, free = data.layout, np.flatnonzero(constraints.free_points(data, count))
    best, too_many, tried = constraints.mounted, count + 1, count
    while tried > len(best):
        with suppress(InputError):  # there is no room for so many
            even = equidistant_points(data, tried, replace(constraints, budget=None))
            by_cost = even[np.argsort(constraints.costs[even], kind="stable")]
            kept = constraints.walk(layout, by_cost, tried)
            others, targets = np.setdiff1d(free, kept), layout.locations(np.setdiff1d(even, kept))
            staying = replace(constraints, mounted=even[np.isin(even, kept)])
            chosen = _nearest_free(layout, others, layout.locations(others), targets, staying)
            best = chosen if len(chosen) == tried else best
        too_many = too_many if len(best) == tried else tried
        tried = (len(best) + too_many) // 2
    return best


def _on_a_grid(count: int, is_open: Array, free: Array) -> list[int]:
    """Lay a lattice of ``count`` points over the bounding box of a grid's open points.

    A barred target moves to the nearest free point, which is sought in ever larger windows.
    """
    axes = range(free.ndim)
    lines = [np.flatnonzero(is_open.any(axis=tuple(a for a in axes if a != n))) for n in axes]
    corner, size = np.array([(line[0], line[-1] - line[0] + 1) for line in lines]).T
    chosen, free = [], free.copy()
    for target in corner + _lattice(count, size.tolist()):
        reach = 2
        while not free[tuple(target)]:
            start = np.maximum(target - reach, 0)
            near = start + np.argwhere(free[tuple(map(slice, start, target + reach + 1))])
            distances = np.square(near - target).sum(axis=1)
            if len(near) and distances.min() <= reach**2:
                target = near[distances.argmin()]
            reach *= 2
        free[tuple(target)] = False
        chosen.append(int(np.ravel_multi_index(tuple(target), free.shape)))
    return chosen


def _lattice(count: int, shape: Sequence[int]) -> Array:
    """Return distinct subscripts at the centres of near-square cells, (count, axes)."""
    length, rest = shape[0], math.prod(shape[1:])
    if len(shape) == 1:
        return ((2 * np.arange(count) + 1) * length // (2 * count))[:, None]
    # Axes too short for two sensors do not take part in setting the cell size.
    sizes = sorted(shape)
    while len(sizes) > 1 and sizes[0] < (math.prod(sizes) / count) ** (1 / len(sizes)):
        sizes.pop(0)
    ideal = max(length / (math.prod(sizes) / count) ** (1 / len(sizes)), 1)
    allowed = range(-(-count // rest), min(length, count) + 1)
    # A count of lines that divides the total gives a regular lattice; it is worth some stretch.
    lines = min(allowed, key=lambda n: abs(math.log(n / ideal)) + (0.3 if count % n else 0))
    shares = np.diff(np.rint(np.linspace(0, count, lines + 1)).astype(int))
    return np.vstack(
        [
            np.column_stack([np.full(share, line), _lattice(int(share), shape[1:])])
            for line, share in zip(_lattice(lines, [length])[:, 0], shares)
        ]
    )


def _nearest_free(
    layout: Layout, points: Array, places: Array, targets: Array, constraints: Constraints
) -> Array:
    """Return the mounted sensors, then each target's nearest point within spacing and budget."""
    usable = np.ones(len(points), bool)
    locations = layout.locations(points) if constraints.spacing else np.empty((len(points), 0))
    for location in layout.locations(constraints.mounted) if constraints.spacing else ():
        usable &= ~constraints.too_near(locations, location)
    chosen = constraints.mounted.tolist()
    for target in targets:
        usable &= constraints.affordable(points, chosen)
        if not usable.any():
            break
        nearest = np.where(usable, ((places - target) ** 2).sum(axis=1), np.inf).argmin()
        chosen.append(points[nearest])
        usable &= ~constraints.too_near(locations, locations[nearest])
        usable[nearest] = False
    return np.array(chosen, int)

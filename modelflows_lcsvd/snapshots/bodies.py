"""Solid bodies, as balls that hold no data, and the lines of sight that they block."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .geometry import all_locations, is_cloud, simplices
from .layout import Array, Layout

_LEAST_BODY = 6  # points of a grid: fewer are bad vectors
_MOST_TRIANGULATED = {2: 2_000_000, 3: 150_000}  # points of a cloud: more would take minutes
_MOST_BALLS = 400  # that one line is tested against


def solid_balls(layout: Layout, is_solid: Array) -> Array:
    """Return the centre and then the radius of balls that line the bodies, (balls, d + 1).

    On a grid a body is a patch of the points ``is_solid``. In a cloud it is also a hole.
    """
    from scipy import ndimage
    from scipy.spatial import Delaunay, KDTree, QhullError

    places = all_locations(layout)
    centres = places[is_solid]
    if not is_cloud(layout):
        mask = is_solid.reshape(layout.grid_shape)
        labels = ndimage.label(mask, np.ones((3,) * mask.ndim))[0]
        is_body = (np.bincount(labels.ravel()) >= _LEAST_BODY)[labels] & mask
        is_lining = is_body & ~ndimage.binary_erosion(is_body, iterations=2, border_value=1)
        centres = places[is_lining.ravel()]
    elif len(places) <= _MOST_TRIANGULATED.get(int((is_wide := np.ptp(places, 0) > 0).sum()), 0):
        with suppress(QhullError):
            flat, corners = places[:, is_wide], np.dtype((np.void, 4 * (is_wide.sum() + 1)))
            every, kept = (
                np.ascontiguousarray(part, np.int32)
                for part in (Delaunay(flat).simplices, simplices(flat, True))
            )
            holes = every[~np.isin(every.view(corners).ravel(), kept.view(corners).ravel())]
            centres = np.vstack([centres, places[holes].mean(axis=1)])
    if not len(centres) or is_solid.all():
        return np.empty((0, places.shape[1] + 1))
    return np.column_stack([centres, 0.85 * KDTree(places[~is_solid]).query(centres)[0]])


def hidden(eye: Array, places: Array, balls: Array) -> Array:
    """Tell which ``places`` lie behind a ball, as seen from ``eye``."""
    lines, centres, radii = places - eye, balls[:, :-1] - eye, balls[:, -1]
    squares, distances = np.square(lines).sum(axis=1), np.linalg.norm(centres, axis=1)
    near = np.flatnonzero(
        (distances > radii) & (distances - radii < np.sqrt(squares.max(initial=0)))
    )
    near = near[np.argsort(distances[near])[:_MOST_BALLS]]
    along = lines @ centres[near].T
    is_between = (along > 0) & (along < squares[:, None])
    return (is_between & (along**2 > squares[:, None] * (distances**2 - radii**2)[near])).any(
        axis=1
    )

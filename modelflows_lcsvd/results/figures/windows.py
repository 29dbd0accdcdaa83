"""Choose the part of a plane that the sensors' figure enlarges."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array
from .planes.views import View

_CROWD, _CROWD_INCHES = 5, 0.2  # this many markers within this distance leave no room for numbers
_LEAST_ZOOM, _USUAL_ZOOM = 1.7, 8
_SNUG, _ROOMY = 1.4, 4  # the window's size over its subject's


def window_around(view: View, points: Array) -> Array | None:
    """Return the bounds of a window with the view's shape, unless it would hardly enlarge."""
    if view.is_line or not len(points):
        return None
    places, size = view.places_of(points), np.ptp(view.bounds, axis=0)
    extent = (np.ptp(places, axis=0) / size).max()
    share = max(_SNUG * extent, 1 / _USUAL_ZOOM)
    if len(points) >= _CROWD and extent > 0:  # such as the wall of a small body in a wide domain
        share = min(share, _ROOMY * extent)
    if share > 1 / _LEAST_ZOOM:
        return None
    low = (places.min(axis=0) + places.max(axis=0) - share * size) / 2
    # A sensor on the domain's edge then stays on the window's, whatever the rounding.
    high = np.clip(low + share * size, view.bounds[0] + share * size, view.bounds[1])
    return np.array([np.clip(low, view.bounds[0], view.bounds[1] - share * size), high])


def window_on_a_crowd(view: View, points: Array) -> Array | None:
    """Return a window on all the crowded sensors, or else on the largest crowd of them."""
    if view.is_line:
        return None
    inches = view.places_of(points) * (view.box / np.ptp(view.bounds, axis=0))
    near = np.linalg.norm(inches[:, None] - inches, axis=2) < _CROWD_INCHES
    near &= (near.sum(axis=1) >= _CROWD)[:, None]
    if (window := window_around(view, points[near.any(axis=0)])) is not None or not near.any():
        return window
    from scipy.sparse.csgraph import connected_components

    crowds = connected_components(near, directed=False)[1]
    return window_around(view, points[crowds == np.bincount(crowds).argmax()])

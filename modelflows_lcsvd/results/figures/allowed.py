"""Show where sensors may go when that is so little that hatching the rest would hide the flow."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...snapshots import Array
from .planes.views import View

_LITTLE = 1 / 3
_DOT_INCHES = 0.06  # between dots, so that the field shows through a whole region of them


def few_allowed_points(view: View, background: Array, forbidden: Array | None) -> Array | None:
    """Return the allowed points that hold data, if they take up little of the picture."""
    if forbidden is None:
        return None
    is_allowed = np.where(np.isfinite(background), ~forbidden, np.nan)
    # Fine cells are many but small. Only a flat domain is seen whole, so elsewhere points count.
    seen = is_allowed if view.depth_axis else view.select(is_allowed)
    is_little = np.nansum(seen) < _LITTLE * np.isfinite(seen).sum()
    return np.flatnonzero(is_allowed == 1) if is_little else None


def mark_allowed(axes: Any, view: View, points: Array, background: Array) -> None:
    """Put a green dot on each of the points, or on as many as stay apart."""
    places = view.places_of(points)
    steps = np.ptp(view.bounds, axis=0) * _DOT_INCHES / view.box[: len(view.shown)]
    in_steps = (places - view.bounds[0]) / np.where(steps > 0, steps, 1)
    order = np.argsort(np.abs(in_steps - in_steps.round()).sum(axis=1), kind="stable")
    order = order[view.contains(points[order])]
    kept = order[np.unique(in_steps[order].round().astype(int), axis=0, return_index=True)[1]]
    heights = background[points[kept]] if view.is_line else places[kept, 1]
    size = 14 if view.is_line or view.window is not None else 6
    axes.scatter(
        places[kept, 0], heights, s=size, c="limegreen", linewidths=0, zorder=2.2, clip_on=False
    )

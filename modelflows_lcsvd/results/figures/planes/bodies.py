"""Outline a body on a plane that passes beside or behind it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....snapshots import Array
from .pixels import centres
from .plots import outline
from .views import View

_LEAST_PIXELS = 30


def _body_mask(view: View) -> Array | None:
    """Return the largest hole that touches at most one side, as a body on a wall does."""
    from scipy.ndimage import label

    holes, count = label(view.pixels.nearest < 0)
    sizes = np.bincount(holes.ravel(), minlength=count + 1)
    rims = holes[0], holes[-1], holes[:, 0], holes[:, -1]
    touches = [np.isin(np.arange(count + 1), rim) for rim in rims]
    # One that spans the domain touches opposite sides; the outside of a pipe fills a corner.
    sizes[(touches[0] | touches[1]) & (touches[2] | touches[3])] = sizes[0] = 0
    return holes == sizes.argmax() if sizes.max() >= _LEAST_PIXELS else None


def draw_body(axes: Any, view: View, views: Sequence[View]) -> None:
    """Outline a body that ``view`` misses. Any of ``views`` that cuts it gives its depth."""
    axis, view = view.depth_axis, replace(view, window=None)  # a window may cut the body off
    if axis is None or _body_mask(view) is not None:
        return
    for other in views:
        if axis not in other.shown or (seen := _body_mask(other)) is None:
            continue
        along = other.shown.index(axis)
        middle = centres(other.bounds, seen.shape)[along][seen.any(axis=along)].mean()
        depths = view.along(axis, np.arange(view.layout.point_count))
        body = _body_mask(replace(view, point=int(np.abs(depths - middle).argmin())))
        if body is not None:
            places = centres(view.bounds, body.shape)
            axes.contourf(*places, body, levels=[0.5, 1.5], colors=[(0.6, 0.6, 0.6, 0.55)])
            outline(axes, body, places, linestyles="--")
            return

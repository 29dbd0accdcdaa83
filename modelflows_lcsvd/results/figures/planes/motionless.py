"""Find the bodies on a grid, which hold zeros or constants where a mesh would have a hole."""

from __future__ import annotations

import numpy as np

from ....snapshots import Array

_STILL = 1e-6  # of the strongest motion
_CONTRAST = 50  # of a body's surroundings over that: a calm far field fades out, with no such edge
_LEAST_CELLS = 4


def motionless_bodies(motion: Array) -> Array:
    """Return which cells of a plane lie in a body. ``motion`` is zero where nothing changes."""
    limit = _STILL * np.max(motion, where=np.isfinite(motion), initial=0)
    is_still, is_moving = motion <= limit, motion > limit
    bodies = np.zeros(motion.shape, bool)
    if not is_still[1:-1, 1:-1].any():  # a fixed value along the edge is only a boundary condition
        return bodies
    from scipy.ndimage import binary_dilation, find_objects, label

    regions = label(is_still)[0]
    for number, spans in enumerate(find_objects(regions), 1):
        around = tuple(slice(max(span.start - 1, 0), span.stop + 1) for span in spans)
        inside = regions[around] == number
        if inside[1:-1, 1:-1].sum() < _LEAST_CELLS:
            continue
        beside = motion[around][binary_dilation(inside) & is_moving[around]]
        if len(beside) and np.median(beside) > _CONTRAST * limit:
            bodies[around] |= inside
    return bodies

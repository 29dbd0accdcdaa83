"""Read the sensors that were placed, and move those that turn out to see nothing."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...snapshots import Array, Snapshots
from ..sensors import Sensors
from .constraints import Constraints

_SPARE_SETS = 2

Fetch = Callable[[Array, Array], None]  # reads the likeliest points, and all that may be needed


def prefetch(data: Snapshots, points: Array, other_rows: Array) -> None:
    """Fetch the sensors' rows and ``other_rows`` of the field in one read."""
    at_sensors = data.at_sensors.layout.rows_of(points)
    if data.measured is None:
        data.prefetch(at_sensors, other_rows)
    else:
        data.measured.prefetch(at_sensors)
        data.prefetch(other_rows)


def read_given(data: Snapshots, points: Array, constraints: Constraints, name: str) -> Sensors:
    """Check and read the sensors that the user gave, which stay where they are."""
    constraints.check(data, points, name)
    sensors = Sensors.at(data, points)
    if sensors.have_gaps.any():
        data.at_sensors.look_at_every_value()
        constraints.check(data, points, name)
    return sensors


def read_placed(
    data: Snapshots,
    place: Callable[[Constraints], Array],
    constraints: Constraints,
    fetch: Fetch,
) -> Sensors:
    """Read sensors that ``place`` sets with no look at the flow.

    Those that fall in a body or a mask are moved out of it.
    """
    measured, points, mounted = data.at_sensors, place(constraints), len(constraints.mounted)
    sets, likeliest = [points], 0
    if not measured.has_random_access and measured.has_quick_snapshots:
        # A second gather would read everything again, so this one takes spare places along.
        narrowed = constraints.with_preview(measured.preview())
        likeliest = int(narrowed.unfit is not None and narrowed.unfit[points[mounted:]].any())
        for _ in range(1 + _SPARE_SETS * (measured.survey is None)):
            sets.append(place(narrowed))
            narrowed = narrowed.with_unfit(sets[-1][mounted:], True)
            if narrowed.unfit is None or np.count_nonzero(
                narrowed.open_points(data) & ~narrowed.unfit
            ) < len(points):
                break
    fetch(sets[likeliest], np.concatenate(sets))
    narrowed = constraints
    for attempt in range(_SPARE_SETS + 3):
        sensors = Sensors.at(data, points)
        is_unfit = sensors.have_gaps | ~measured.valid_points[points]
        is_unfit[mounted:] |= sensors.never_change[mounted:]
        if not is_unfit.any():
            break
        if attempt > _SPARE_SETS or is_unfit[:mounted].any():
            measured.look_at_every_value()
        elif not attempt:
            narrowed = narrowed.with_preview(measured.preview())
        narrowed = narrowed if narrowed.unfit is None else narrowed.with_unfit(points, is_unfit)
        points = place(narrowed)
    return sensors

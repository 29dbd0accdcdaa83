"""Read the sensors that were placed, and move those that turn out to see nothing."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...algorithms.decomposition.accuracy import density_points
from ...algorithms.decomposition.shortfall import checked_rows
from ...algorithms.estimation.training import Trainer
from ...algorithms.placement.constraints import Constraints
from ...algorithms.repair.outliers import checked_patches
from ...algorithms.sensors import Sensors
from ...snapshots import Array, Matrix
from ...snapshots.stored import StoredMatrix
from ..steps.request import RunRequest

_SPARE_SETS = 2

Expect = Callable[[Array, Array], None]  # it is told the likeliest points, and all possible ones


def expect_checks(data: Matrix) -> None:
    """Let a read gather the patches in which false vectors are sought."""
    data.expect(rows=data.layout.rows_of(checked_patches(data.layout).ravel()))


def expect_sensors(
    request: RunRequest, trainer: Trainer, likeliest: Array | None, points: Array
) -> None:
    """Let one read gather the sensors' rows and those that saving needs."""
    training, settings = trainer.training, request.settings
    data, draws = training.data, settings["figures"] or settings["show"]
    data.at_sensors.expect(rows=data.at_sensors.layout.rows_of(points))
    data.expect(rows=checked_rows(data).rows)
    expect_checks(data)
    if (request.saves_the_model or request.is_for_field) and not trainer.thins:
        data.expect(rows=training.rows_needed)
    if request.will_save and draws:
        data.expect(rows=data.layout.rows_of(density_points(data)))
    # The modes can come from that read too, which pays unless the model's read must follow anyway.
    if likeliest is None or request.is_for_field or data.measured:
        return
    if settings["snapshot_stride"] == 1 and (draws or settings["refine"] or not request.will_save):
        data.expect(spanning=data.layout.rows_of(likeliest))


def read_given(data: Matrix, points: Array, constraints: Constraints, name: str) -> Sensors:
    """Check and read the sensors that the user gave, which stay where they are."""
    constraints.check(data, points, name)
    sensors = Sensors.at(data, points)
    if sensors.have_gaps.any():
        data.at_sensors.look_at_every_value()
        constraints.check(data, points, name)
    return sensors


def read_placed(
    data: Matrix,
    place: Callable[[Constraints], Array],
    constraints: Constraints,
    expect: Expect,
) -> Sensors:
    """Read sensors that ``place`` sets with no look at the flow.

    Those that fall in a body or a mask are moved out of it.
    """
    measured, points, mounted = data.at_sensors, place(constraints), len(constraints.mounted)
    sets, likeliest = [points], 0
    if isinstance(measured, StoredMatrix) and measured.is_by_snapshot:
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
    expect(sets[likeliest], np.concatenate(sets))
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

"""With a coarse data set as ``positions``, its points are the sensors."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...algorithms.sensors import Sensors
from ...errors import InputError
from ...options import Settings
from ...readers.inputs.coarse import CoarseData, on_the_fine_grid, open_coarse
from ...readers.inputs.positions import read_positions
from ...snapshots import Matrix
from ...snapshots.description import Snapshots
from ...snapshots.interpolation import stencils
from .problem import Problem


def coarse_positions(data: Matrix, settings: Settings) -> CoarseData | None:
    """Return ``positions`` if it is a data set, and not a table or a list of points."""
    if settings["positions"] is None:
        return None
    if not isinstance(settings["positions"], Snapshots):
        with suppress(InputError):
            read_positions(settings["positions"], data.layout, "positions")
            return None
    variables = data.layout.in_file(data.at_sensors.components)
    return open_coarse(settings["positions"], data.layout, variables)


def coarse_sensors(problem: Problem, coarse: CoarseData) -> tuple[Sensors, str]:
    """Interpolate the fine data at the coarse points, and return any warning with them."""
    data, layout = problem.data.at_sensors, problem.data.layout
    survey = data.look_at_every_value()
    is_open = problem.constraints.open_points(problem.data)
    points, places, warning = on_the_fine_grid(coarse, layout, is_open)
    valid = np.flatnonzero(survey.valid)
    spline = stencils(layout.locations(valid), places, 4 * places.shape[1] + 8)
    needed, slots = np.unique(spline.known, return_inverse=True)
    values = data.rows(layout.rows_of(valid[needed]))
    readings = spline._replace(known=slots.reshape(spline.known.shape)).of(values)
    return Sensors(points, readings, places), warning

"""A run that will be saved needs more of the data, so its reads take that work along."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...algorithms.decomposition.accuracy import Accuracy, density_points
from ...algorithms.estimation.folds import held_out_folds
from ...algorithms.estimation.testing import FEWEST_FOR_HELD_OUT
from ...algorithms.estimation.training import Trainer
from ...algorithms.estimation.training_data import basis_size
from ...algorithms.placement.reading import prefetch
from ...algorithms.sensors import Sensors
from ...results.folder import nearest_folder
from ...snapshots import Array
from ...snapshots.jobs import Job
from ...snapshots.one_read import Reading, read_once
from ...snapshots.scratch import ScratchArray
from ...snapshots.sources import in_memory
from .request import Request

_HELD_BYTES = 128_000_000  # of a basis; a larger one waits on the results' disk


def rows_for_saving(request: Request, trainer: Trainer) -> Array:
    """Return the rows that saving will gather, so that the sensors' read can fetch them."""
    data = trainer.data
    if not request.will_save or data.has_random_access:
        return np.empty(0, int)
    rows = [trainer.rows_needed]
    if request.settings["figures"] or request.settings["show"]:
        rows.append(data.layout.rows_of(density_points(data)).ravel())
    return np.concatenate(rows)


def fetch_sensors(request: Request, trainer: Trainer, likeliest: Array, points: Array) -> None:
    """Read the rows of ``points``. If that is a whole read, form the sums of ``likeliest``."""
    data, other_rows = trainer.data, rows_for_saving(request, trainer)
    # A stride's vectors lie outside the sums, and so do those that filters and conditions test.
    if (
        request.settings["snapshot_stride"] == 1
        and not request.is_for_field
        and data.measured is None
        and not data.has_random_access
    ):
        layout, keys = data.layout, data.layout.rows_of(likeliest).ravel()
        unseen_from = None
        if trainer.known is not None and layout.snapshot_count >= FEWEST_FOR_HELD_OUT:
            unseen_from = held_out_folds([range(layout.snapshot_count)])[0].unseen[0].start
        rows = np.concatenate([layout.rows_of(points).ravel(), other_rows, trainer.rows_needed])
        width = basis_size(len(keys), trainer.method) + 2
        read_once(data, Reading(rows, keys, trainer.guide, width, unseen_from))
    prefetch(data, points, other_rows)


def jobs_for_saving(request: Request, trainer: Trainer, sensors: Sensors) -> list[Job[Any]]:
    """Return the jobs that build the sensor model and test it, where a shared pass saves a read."""
    data, summed = trainer.data, trainer.data.summed

    def allocate(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if math.prod(shape) * dtype.itemsize <= min(
            _HELD_BYTES, (data.memory_limit or math.inf) / 8
        ):
            return np.empty(shape, dtype)
        return ScratchArray(shape, dtype, nearest_folder(request.settings["output"]))

    readings = sensors.readings.reshape(-1, data.layout.snapshot_count)
    if not request.will_save or in_memory(data.array) or (summed and summed.spans(readings.T)):
        return []
    tests = [] if trainer.known is None else trainer.tester.jobs_for(sensors)
    return [trainer.job_for(sensors, allocate), *tests]


def with_the_error_pass(accuracy: Accuracy, *jobs: Job[Array]) -> list[Array]:
    """Return the jobs' outcomes, from the pass that the error maps need."""
    accuracy.close_look(jobs)
    return [job.outcome for job in jobs]

"""A run that will be saved needs more of the data, so its reads take that work along."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...algorithms.decomposition.accuracy import Accuracy, density_points
from ...algorithms.estimation.training import Trainer
from ...algorithms.sensors import Sensors
from ...results.folder import nearest_folder
from ...snapshots import Array
from ...snapshots.jobs import Job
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


def share_the_next_pass(request: Request, trainer: Trainer, sensors: Sensors) -> None:
    """Have the decomposition's pass build the sensor model, and make its held-out test."""
    data = trainer.data

    def allocate(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if math.prod(shape) * dtype.itemsize <= min(
            _HELD_BYTES, (data.memory_limit or math.inf) / 8
        ):
            return np.empty(shape, dtype)
        return ScratchArray(shape, dtype, nearest_folder(request.settings["output"]))

    if request.will_save and not in_memory(data.array):
        trainer.queue_for_next_pass(sensors, allocate)
        if trainer.known is not None:
            trainer.tester.queue_for_next_pass(sensors)


def with_the_error_pass(accuracy: Accuracy, *jobs: Job[Array]) -> list[Array]:
    """Return the jobs' outcomes, from the pass that the error maps need."""
    for job in jobs:
        accuracy.data.queue_for_next_pass(job)
    accuracy.close_look()
    return [accuracy.data.finish(job) for job in jobs]

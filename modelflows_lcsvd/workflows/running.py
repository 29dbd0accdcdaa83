"""Every workflow takes these steps around its work: checking, opening the data and saving."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from copy import deepcopy
from typing import Any, Callable

import numpy as np

from ..errors import BlankSnapshots, TooManySensors
from ..holding import holding
from ..options import COMMANDS
from ..results.figures.drawing import show_figures
from ..results.figures.planes.views import chosen_views
from ..snapshots import Matrix
from ..threads import one_blas_thread
from .catalog import workflow_for
from .incremental.following import follow, naming_the_checkpoint
from .steps import saving
from .steps.opening import open_for_run, with_reading_options, without_blanks
from .steps.request import RunRequest


def run_workflow(name: str, given: Mapping[str, Any], always_save: bool = False) -> Any:
    """Check every option, run the workflow, and save its result if asked to."""
    settings = COMMANDS[name].settings(with_reading_options(given))
    command, run, result_type, outputs = workflow_for(name, settings)
    for option in settings.keys() & saving.ARRAY_OPTIONS:
        # The config is written at each save, when the user may have changed the array.
        with suppress(TypeError):  # an open file cannot be copied
            settings[option] = deepcopy(settings[option])
    request = RunRequest(command, settings, always_save or settings["output"] is not None)
    request.check_saving()
    # Dask forks to replace a lost local worker, which hangs OpenBLAS if its threads are at work.
    threads = one_blas_thread() if settings.get("scheduler") else nullcontext()
    held = holding(settings["data"] if settings.get("follow") else None)
    with threads, naming_the_checkpoint(settings.get("checkpoint")), held as hold:
        started = time.perf_counter()
        if settings.get("follow") or settings.get("checkpoint"):
            record: Any = follow(request, hold)
        elif "data" in command.inputs:
            data = open_for_run(settings)
            settings.update(data=data.source.origin.data, axes=data.layout.axes)
            chosen_views(data.layout, settings.get("planes"), 0, None)  # refuses one outside it
            record = _fitted_to_the_data(run, request, data, given)
        else:
            record = run(request)
        result = result_type(record, outputs)
        request.seconds["reading and computing"] = time.perf_counter() - started
        if request.will_save:
            # The work is done; if another run took the name meanwhile, this one gets a suffix.
            result.folder = saving.save(record, outputs, settings)
        elif settings["show"]:
            show_figures(outputs.pictures(record, False).figures)
    return result


def _fitted_to_the_data(
    run: Callable[..., Any], request: RunRequest, data: Matrix, given: Mapping[str, Any]
) -> Any:
    """Run without blank snapshots, and with fewer sensors if their default does not fit."""
    settings = request.settings
    while True:
        try:
            return run(request, data)
        except BlankSnapshots as blank:
            data = without_blanks(data, blank.instants)
        except TooManySensors as error:
            counts = settings.keys() & {"sensors", "min_sensors", "sensor_counts"}
            name = next((name for name in counts if given.get(name) is None), None)
            if name is None or not 0 < error.room < np.max(settings[name] or 0):
                raise
            lowered = np.minimum(settings[name], error.room)
            settings[name] = np.unique(lowered).tolist() if lowered.ndim else int(lowered)

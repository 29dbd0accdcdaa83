"""The steps that every workflow takes around its own work."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Callable

from ..options import Command
from ..readers.records import open_measured
from ..results.figures.drawing import show_figures
from ..threads import one_blas_thread
from .compare import compare
from .lcsvd import lcsvd
from .load import open_data, with_reading_options
from .os_lcsvd import os_lcsvd
from .outputs import saving
from .reconstruct import reconstruct
from .request import Request
from .result_types import BaseResult
from .sensor_count import sensor_count

_ON_DATA: dict[str, Callable[..., BaseResult]] = {
    "lcsvd": lcsvd,
    "os-lcsvd": os_lcsvd,
    "sensor-count": sensor_count,
    "compare": compare,
}


def run_workflow(workflow: Command, given: Mapping[str, Any], always_save: bool = False) -> Any:
    """Check every option, run the workflow, and save its result if asked to."""
    settings = workflow.settings(with_reading_options(given))
    request = Request(workflow, settings, always_save or settings["output"] is not None)
    request.check_saving()
    # Dask forks to replace a lost local worker, which hangs OpenBLAS if its threads are at work.
    with one_blas_thread() if settings.get("scheduler") else nullcontext():
        started = time.perf_counter()
        if workflow.name in _ON_DATA:
            data = open_data(settings)
            settings.update(data=data.origin.data, axes=data.axes)
            if settings.get("measures"):
                data = replace(data, measured=open_measured(data, settings["measures"]))
            result = _ON_DATA[workflow.name](request, data)
        else:
            result = reconstruct(request)
        request.seconds["reading and computing"] = time.perf_counter() - started
        if request.will_save:
            # The work is done; if another run took the name meanwhile, this one gets a suffix.
            result.folder = saving.save(result, settings)
        elif settings["show"]:
            show_figures(saving.outputs_of(result).figures(result))
    return result

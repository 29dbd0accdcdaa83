"""The steps that every workflow takes around its own work."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, Callable, TypeVar

from ..options import Settings, Workflow
from ..results.plates import show_plates
from ..threads import one_blas_thread
from .loading import with_reading_options
from .outcome import Outcome, check_saving

Kind = TypeVar("Kind", bound=Outcome)


def perform(
    workflow: Workflow,
    given: Mapping[str, Any],
    compute: Callable[[Settings, bool], Kind],
    always_save: bool = False,
) -> Kind:
    """Check every option, run ``compute(settings, will_save)``, and save if asked to."""
    settings = workflow.settings(with_reading_options(given))
    will_save = always_save or settings["output"] is not None
    if will_save:
        check_saving(settings)
    # Dask forks to replace a lost local worker, which hangs OpenBLAS if its threads are at work.
    with one_blas_thread() if settings.get("scheduler") else nullcontext():
        started = time.perf_counter()
        outcome = compute(settings, will_save)
        outcome._seconds["reading and computing"] = time.perf_counter() - started
        if will_save:
            # The work is done; if another run took the name meanwhile, this one gets a suffix.
            outcome._save(settings["output"], settings)
        elif settings["show"]:
            show_plates(outcome._plates())
    return outcome

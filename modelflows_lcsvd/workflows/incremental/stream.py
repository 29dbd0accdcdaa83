"""The public accumulator."""

from __future__ import annotations

import time
from copy import deepcopy
from typing import Any

import numpy as np

from ...errors import InputError
from ...options import COMMANDS, OPTIONS
from ...options.catalog import SAVING
from ..plans.outputs import PLAN_OUTPUTS
from ..plans.result import Result
from ..steps.blocks import open_block
from ..steps.request import RunRequest
from .accumulator import Accumulator, refuse_infinities, refuse_what_needs_more_reads
from .record import record_of

_WAYS_OUT = {
    **dict.fromkeys(("time_range", "snapshot_range"), "Give it only the snapshots that you want."),
    **dict.fromkeys(("follow", "checkpoint"), "Use lcsvd for that, or pickle the stream."),
    **dict.fromkeys(("output", *SAVING), "Give that to result().save()."),
    "data": "Give the snapshots to partial_fit.",
}


class IncrementalLcSVD:
    """Find the modes of snapshots that are seen once, such as those of a running solver.

    It takes the keywords of :func:`lcsvd` that one read can serve. For the same sensors the result
    equals that of ``lcsvd`` on the whole record, to rounding. With ``sensors="all"`` it is an
    incremental SVD, which is not exact. It can be pickled at any time.

    Parameters
    ----------
    **options
        Keywords of :func:`lcsvd`.

    Examples
    --------
    >>> wave = np.sin(np.arange(50)[:, None] / 8 - np.arange(60) / 3)  # (points, instants)
    >>> stream = IncrementalLcSVD(sensors=5, modes=2)
    >>> stream.partial_fit(wave[:, :30]).partial_fit(wave[:, 30:]).result().modes.shape
    (50, 2)
    """

    def __init__(self, **options: Any) -> None:
        for name in _WAYS_OUT.keys() & {name for name in options if options[name] is not None}:
            raise InputError(f"IncrementalLcSVD has no option '{name}'. {_WAYS_OUT[name]}")
        settings = COMMANDS["lcsvd"].settings({**deepcopy(options), "data": np.empty(0)})
        refuse_what_needs_more_reads(settings)
        self._settings, self._seconds = settings, 0.0
        self._accumulator: Accumulator | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a pickle of an earlier release the options that came later."""
        defaults = {name: OPTIONS[name].default for name in COMMANDS["lcsvd"].options}
        vars(self).update(state, _settings={**defaults, **state["_settings"]})
        if self._accumulator is not None:
            self._accumulator.settings = {**defaults, **self._accumulator.settings}

    def __repr__(self) -> str:
        return f"IncrementalLcSVD(snapshots={self._accumulator.count if self._accumulator else 0})"

    def partial_fit(self, block: Any) -> IncrementalLcSVD:
        """Take the next snapshots, in the data's shape with one instant or many, and return self.

        Time is the last axis unless ``axes`` says otherwise. Once the axes are known, from that
        option or from an earlier block, a single snapshot needs no time axis. Nothing of ``block``
        is kept, so its array can be used again.
        """
        started, accumulator = time.perf_counter(), self._accumulator
        if accumulator is None:
            data = open_block(block, self._settings, None)
            accumulator = Accumulator(self._settings, data)
            accumulator.add(data)
        elif (stored := _as_stored(block, accumulator)) is not None:
            refuse_infinities(stored)
            accumulator.add_stored(stored)
        else:
            accumulator.add(open_block(block, self._settings, accumulator.layout))
        self._accumulator = accumulator
        self._seconds += time.perf_counter() - started
        return self

    def result(self) -> Result:
        """Return the result of all snapshots so far. The stream can go on without changing it."""
        started = time.perf_counter()
        request = RunRequest(COMMANDS["lcsvd"], dict(self._settings), False)
        result = Result(record_of(request, self._accumulator), PLAN_OUTPUTS)
        request.seconds["reading and computing"] = self._seconds + time.perf_counter() - started
        return result


def _as_stored(block: Any, accumulator: Accumulator) -> Any:
    """View a plain array of the known shape as (instants, *row_shape), which spares opening it."""
    layout = accumulator.layout
    if type(block) is not np.ndarray or block.dtype.kind != "f" or not block.size:
        return None
    if block.ndim == len(layout.space_axes):
        block = np.expand_dims(block, layout.axes.index("t"))
    if block.ndim != len(layout.axes):
        return None
    stored = block.transpose([layout.axes.index(axis) for axis in layout.stored_axes])
    return stored if stored.shape[1:] == layout.row_shape else None

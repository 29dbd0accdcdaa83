"""Join the runs of a restarted solver, each up to where a later one takes over."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..snapshots import Array


def surviving_rows(runs: Sequence[Array]) -> Array:
    """Mark the rows that no later run computes again, given each run's times in turn.

    A time that goes back starts a new run too. Equal times within a run are only rounded.
    """
    times = np.concatenate(runs)
    is_start = np.diff(times, prepend=np.inf) < 0
    is_start[np.cumsum([len(run) for run in runs[:-1]], dtype=int)] = True
    starts = np.append(np.where(is_start, times, np.inf)[1:], np.inf)
    return times < np.minimum.accumulate(starts[::-1])[::-1]


def overlap_note(name: str, is_kept: Array) -> list[str]:
    replaced = np.count_nonzero(~is_kept)
    note = f"Runs of {name} overlap; the later run replaces {replaced:,} of the times."
    return [note] * bool(replaced)

"""Snapshots that were seen once are known by their sums, some whole rows and the latest few."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from .layout import Array
from .matrix import Snapshots
from .summed import Summed


class Unreadable(NamedTuple):
    """This stands for values that cannot be read again."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class Kept(NamedTuple):
    summed: Summed
    rows: dict[int, Array]  # the sensors' and the sampled ones, at every instant
    sampled_rows: Array
    factors: Array  # with these, sums of squares over the sampled rows estimate the field's
    latest: Snapshots


@dataclass(eq=False, repr=False)
class SeenOnce(Snapshots):
    """Its sweeps are answered from the sums, and its gathers from the rows that were kept."""

    kept: Kept = cast(Kept, None)  # required, but fields with defaults come before it

    def __post_init__(self) -> None:
        self.summed, self._gathered = self.kept.summed, self.kept.rows

    def answers_from_sums(self, task: Any) -> bool:
        assert task.shortcut is not None, "these snapshots cannot be read again"
        return True

    @property
    def latest_instants(self) -> Array:
        return np.arange(self.layout.snapshot_count)[-self.kept.latest.layout.snapshot_count :]

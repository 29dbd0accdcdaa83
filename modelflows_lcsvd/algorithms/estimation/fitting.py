"""From readings to the weights of a spatial basis, with or without their history."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from .estimator import Estimator
from .history.choice import History
from .history.record import TrainingRecord


class Weights(NamedTuple):
    """``values`` weights the static basis, and then any that history adds."""

    values: Array  # (basis, instants)
    history: History | None = None
    is_used: Array = np.zeros(1, bool)  # (instants,): whether history gave the estimate
    is_unlike: Array = np.zeros(1, bool)

    @property
    def method(self) -> str | None:
        return str(self.history.method) if self.history and self.is_used.any() else None


@dataclass(frozen=True, eq=False)
class EstimatorPair:
    static: Estimator
    record: TrainingRecord | None
    _latest: dict[bytes, History] = field(default_factory=dict)  # a live rig asks again and again

    def weights(self, readings: Array, noise: Array, history: str, rate: int = 1) -> Weights:
        """``readings`` may come ``rate`` times as often as the training snapshots did."""
        static, record = self.static.weights(readings, noise), self.record
        if history == "none" or record is None:
            return Weights(static)
        live = ~np.isnan(readings).all(axis=1)
        key = noise.tobytes() + live.tobytes() + history.encode()
        if (chosen := self._latest.get(key)) is None:
            self._latest.clear()
            levels = self.static.by_reading(noise) / record.scale
            chosen = self._latest[key] = History(record, levels, live, history == "past")

        values = np.pad(static, ((0, len(record.to_weights) - len(static)), (0, 0)))
        scaled = (readings - self.static.reading_mean[:, None]) / record.scale[:, None]
        is_used, is_unlike = np.zeros((2, readings.shape[1]), bool)
        for first in range(min(rate, readings.shape[1])):
            own = slice(first, None, rate)
            states, is_used[own], is_unlike[own] = chosen.estimate(scaled[:, own])
            values[:, own] = np.where(is_used[own], record.to_weights @ states, values[:, own])
        if not is_used.any():
            values = static
        return Weights(values, chosen, is_used, is_unlike)

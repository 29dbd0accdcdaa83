"""All filters share one interface, which takes a single reading or a whole record.

Readings are (instants, draws, readings) in standard units, with NaN in the same cells of each
draw. Several draws of the noise are filtered at once, for validation.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .... import progress
from ....snapshots import Array

State = TypeVar("State")

_PIECE = 1200  # instants that are worked on at once: more holds more, and overlaps less


class Posterior(NamedTuple):
    mean: Array  # (instants, draws, rank)
    variance: Array  # (instants,): the trace of the covariance, by the filter's own model


class Filter(ABC, Generic[State]):
    """A filter is fitted once and never changes; all that it remembers is in its ``State``."""

    is_causal: bool

    @abstractmethod
    def initial_state(self) -> State:
        """Return the state before any reading."""

    @abstractmethod
    def update(self, state: State, readings: Array) -> tuple[State, Posterior]:
        """Take the next instants, one or many, and estimate each from the readings up to it."""

    @abstractmethod
    def smooth(self, readings: Array) -> Posterior:
        """Estimate each instant from the readings before and after it."""

    def run(self, readings: Array) -> Posterior:
        """Filter or smooth a record of any length, in bounded memory."""
        state, pieces = self.initial_state(), []
        for start in range(0, len(readings), _PIECE):
            if len(readings) > _PIECE:
                progress.announce("Following the readings", start, len(readings))
            if self.is_causal:
                state, piece = self.update(state, readings[start : start + _PIECE])
            else:
                lead = min(start, _PIECE // 8)
                wide = self.smooth(readings[start - lead : start + _PIECE + _PIECE // 8])
                piece = Posterior(*(part[lead : lead + _PIECE] for part in wide))
            pieces.append(piece)
        return Posterior(*map(np.concatenate, zip(*pieces)))

"""The interface of all estimators, which take one instant's readings or a whole time series.

Readings are (instants, draws, readings) in standard units, with NaN for the same missing values in
each draw. Several draws of the noise are estimated at once, for validation.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .... import progress
from ....snapshots import Array

State = TypeVar("State")

DRAWS = 4  # of the noise, in any test: more steadies it, and takes longer
_PIECE = 1200  # instants that are worked on at once: more holds more, and overlaps less


class Posterior(NamedTuple):
    mean: Array  # (instants, draws, rank)
    variance: Array  # (instants,): the trace of the covariance, by the estimator's model


class StateSpace(NamedTuple):
    """The system x[k+1] = A x[k] + B y[k], w[k] = C x[k] + D y[k] + offset, from x[0] = 0."""

    A: Array
    B: Array
    C: Array
    D: Array
    offset: Array
    memory: int | None  # the instants after which x has forgotten its start, if it ever does

    def states(self, deviations: Array) -> Array:
        """Return x, (instants, states), for readings about their mean, (instants, readings)."""
        states = np.zeros((len(deviations), len(self.A)))
        for instant, forcing in enumerate(deviations[:-1] @ self.B.T):
            states[instant + 1] = self.A @ states[instant] + forcing
        return states

    def outputs(self, deviations: Array) -> Array:
        return self.states(deviations) @ self.C.T + deviations @ self.D.T + self.offset


class Estimator(ABC, Generic[State]):
    """A map from readings to coefficients. It never changes: its memory is in its ``State``."""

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

    def state_space(self) -> StateSpace | None:
        """Return its matrices, if it is linear, causal and the same at all times."""
        return None

    def run(self, readings: Array) -> Posterior:
        """Filter or smooth a time series of any length, in bounded memory."""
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

    def errors_without(
        self, groups: Sequence[Array], readings: Array, noise: Array, basis: Array, truth: Array
    ) -> Array:
        """Return the squared error of a field without each group of readings, (groups,).

        ``readings`` holds one exact draw, and ``noise`` their standard deviations. The field is
        ``basis``, (rows, rank), times the coefficients. ``truth`` is (rows, instants), with NaN in
        gaps. Each group meets the same draws of the noise.
        """
        # Many sensors average the noise themselves.
        draws = -(-(DRAWS**3) // len(groups)) if noise.any() else 1
        shape, errors = (len(readings), draws, *readings.shape[2:]), []
        noisy = readings + noise * np.random.default_rng(0).standard_normal(shape)
        for group in progress.track(groups, "Testing each sensor's worth", len(groups)):
            fewer = noisy.copy()
            fewer[..., group] = np.nan
            fields = self.run(fewer).mean @ basis.T
            errors.append(np.nansum(np.square(fields - truth.T[:, None])) / draws)
        return np.array(errors)

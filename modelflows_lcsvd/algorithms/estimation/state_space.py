"""The causal estimators that are exported: the best linear one, and analogues if they beat it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from .choice import Choice, Method
from .estimators.base import StateSpace
from .field_estimator import FieldEstimator

AS_MATRICES = Method("past", as_matrices=True)
BY_ANALOGUES = Method("past", family="analogues")


class LinearFilter(NamedTuple):
    name: str
    system: StateSpace  # from readings in their units to the weights of both bases
    warm_up: int  # the first instants, at which the start from x = 0 still spoils the estimate


def best_linear_filter(estimator: FieldEstimator, noise: Array) -> LinearFilter:
    series, scale, choice = estimator.series, estimator.scale, estimator.choice(noise, AS_MATRICES)
    assert series is not None and choice is not None
    system = choice.estimator.state_space()
    assert system is not None
    A, B, C, D, offset, memory = system
    warm_up = memory or _settling(system, series.readings.T, choice.validation.error)
    C, D, offset = (series.to_weights @ matrix for matrix in (C, D / scale, offset))
    return LinearFilter(choice.name, StateSpace(A, B / scale, C, D, offset, memory), warm_up)


def better_analogues(estimator: FieldEstimator, noise: Array) -> Choice | None:
    """Return them if they win. They need fields that follow each other, at one condition."""
    series, linear = estimator.series, estimator.choice(noise, AS_MATRICES)
    if series is None or linear is None or series.inputs.ndim > 2 or len(series.starts) > 1:
        return None
    choice = estimator.choice(noise, BY_ANALOGUES)
    wins = choice and choice.helps and choice.validation.error < linear.validation.error
    return choice if wins else None


def _settling(system: StateSpace, readings: Array, error: float) -> int:
    """Count the instants until a usual state x, if unknown, costs less than the filter's error.

    After k instants its cost is ‖C Aᵏ x‖².
    """
    unknown = np.linalg.qr(system.states(readings), mode="r").T / np.sqrt(len(readings))
    instants = 0
    while np.square(system.C @ unknown).sum() > error and instants < 100 * len(readings):
        unknown, instants = system.A @ unknown, instants + 1
    return instants

"""The method of analogues: an average of the training moments whose readings ran alike.

Moment j has the cost c[k, j] = Σᵢ (y[k, i] − y_j[i])² / R_i + γ c[k − 1, before(j)], and the weight
exp(−c / 2). This is a hidden Markov model on the training series, whose evidence fades by γ.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....snapshots import Array
from ..series import Trajectory
from .base import Estimator, Posterior

_MOMENTS = 2400  # that are compared: more resolves the phase better, and takes longer


class MomentCosts(NamedTuple):
    costs: Array  # (draws, moments)
    evidence: float  # how many readings lie behind them, faded likewise


@dataclass(frozen=True, eq=False)
class Analogues(Estimator[MomentCosts]):
    """An estimator for periodic flows, whose phase sets even the harmonics under the noise."""

    states: Array  # (moments, rank)
    readings: Array  # (moments, readings)
    before: Array  # (moments,): where each was one time step earlier
    after: Array
    precision: Array  # (readings,): 1 / R
    fading: float  # γ
    is_causal: bool

    @classmethod
    def fit(
        cls, runs: Sequence[Trajectory], noise_variance: Array, is_causal: bool, memory: int
    ) -> Analogues:
        """Refine the series by splines into moments. γ is 1 − 1 / ``memory``."""
        latest = max(_MOMENTS // 4 // len(runs), 8)  # so that each step has four moments or more
        runs = [Trajectory(run.states[-latest:], run.readings[-latest:]) for run in runs]
        between = max(min(_MOMENTS // sum(len(run.states) for run in runs), 10), 1)
        pieces = [_refined(run.states, between) for run in runs]
        readings = np.vstack([_refined(run.readings, between) for run in runs])
        firsts = np.cumsum([0, *map(len, pieces)])
        before, after = (
            np.concatenate([at + _shifted(piece, shift) for at, piece in zip(firsts, pieces)])
            for shift in (-between, between)
        )
        # The moments are only so fine, which acts as a uniform noise of their spacing.
        spacing = np.square(np.diff(readings, axis=0)).mean(axis=0) / 12
        precision = 1 / (noise_variance + spacing + 1e-8)
        return cls(np.vstack(pieces), readings, before, after, precision, 1 - 1 / memory, is_causal)

    @cached_property
    def _terms(self) -> Array:
        """Return the matrix whose product with (y, is present) gives the costs, less Σ y² / R."""
        terms = np.hstack([-2 * self.readings * self.precision, self.readings**2 * self.precision])
        return np.ascontiguousarray(terms.T)

    @cached_property
    def _complete_terms(self) -> Array:
        return self.readings**2 @ self.precision

    @cached_property
    def _energies(self) -> Array:
        return np.square(self.states).sum(axis=1)

    def initial_state(self) -> MomentCosts:
        return MomentCosts(np.zeros((1, len(self.states))), 0.0)

    def _costs(self, readings: Array) -> tuple[Array, Array]:
        """Return each instant's own costs, (instants, draws, moments), and count of readings."""
        present = ~np.isnan(readings)
        values = np.where(present, readings, 0)
        both = np.concatenate([values, present], axis=2)
        costs = (both.reshape(-1, both.shape[2]) @ self._terms).reshape(*both.shape[:2], -1)
        costs += (np.square(values) @ self.precision)[..., None]
        return costs, present[:, 0].sum(axis=1, dtype=float)

    def _accumulate(
        self, state: MomentCosts, costs: Array, counts: Array, link: Array
    ) -> MomentCosts:
        """Add to each instant, in place, the faded evidence of those before it."""
        for instant, instant_costs in enumerate(costs):
            instant_costs += self.fading * state.costs.take(link, axis=1)
            counts[instant] += self.fading * state.evidence
            state = MomentCosts(instant_costs, counts[instant])
        return MomentCosts(state.costs.copy(), state.evidence)

    def update(self, state: MomentCosts, readings: Array) -> tuple[MomentCosts, Posterior]:
        if readings.size == readings.shape[2]:
            return self._update_one(state, readings[0, 0])
        costs, counts = self._costs(readings)
        state = self._accumulate(state, costs, counts, self.before)
        return state, self._posterior(costs, counts)

    def smooth(self, readings: Array) -> Posterior:
        costs, counts = self._costs(readings)
        past_costs, past_counts = costs.copy(), counts.copy()
        self._accumulate(self.initial_state(), past_costs, past_counts, self.before)
        past_costs, past_counts = past_costs - costs, past_counts - counts
        self._accumulate(self.initial_state(), costs[::-1], counts[::-1], self.after)
        return self._posterior(past_costs + costs, past_counts + counts)

    def _update_one(self, state: MomentCosts, reading: Array) -> tuple[MomentCosts, Posterior]:
        """Take one vector of readings, in the few calls that a live step has time for."""
        is_present = reading == reading
        values, count = np.where(is_present, reading, 0.0), len(reading)
        costs = values.dot(self._terms[:count]) + self._complete_terms
        for empty in (~is_present).nonzero()[0]:
            costs -= self._terms[count + empty]
        costs += self.fading * state.costs[0].take(self.before)
        costs += (values * values).dot(self.precision)
        evidence = np.count_nonzero(is_present) + self.fading * state.evidence
        least = costs[costs.argmin()]
        spread = 2 * max(least / max(evidence, 1), 1)
        likely = (costs < least + 30 * spread).nonzero()[0]
        weights = np.exp((least - costs.take(likely)) / spread)
        weights /= np.add.reduce(weights)
        mean = weights.dot(self.states.take(likely, 0))
        variance = max(weights.dot(self._energies.take(likely)) - mean.dot(mean), 0)
        return MomentCosts(costs[None], evidence), Posterior(mean[None, None], np.array([variance]))

    def _posterior(self, costs: Array, counts: Array) -> Posterior:
        least = costs.min(axis=2, keepdims=True)
        # Where even the best moment fits worse than the noise allows, R is taken to be that large.
        inflation = np.maximum(least / np.maximum(counts, 1)[:, None, None], 1)
        exponents = ((least - costs) / (2 * inflation)).reshape(-1, costs.shape[2])
        likely = np.flatnonzero(exponents.max(axis=0) > -30)
        weights = np.exp(np.maximum(exponents[:, likely], -60))
        weights /= weights.sum(axis=1, keepdims=True)
        mean = weights @ self.states[likely]
        variance = np.maximum(weights @ self._energies[likely] - np.square(mean).sum(axis=1), 0)
        instants, draws = costs.shape[:2]
        return Posterior(
            mean.reshape(instants, draws, -1), variance.reshape(instants, -1).mean(axis=1)
        )


def _refined(series: Array, between: int) -> Array:
    """Interpolate (instants, any), with ``between`` moments for each step."""
    from scipy.interpolate import make_interp_spline

    steps = len(series) - 1
    spline = make_interp_spline(np.arange(steps + 1), series, k=min(5, steps))
    return spline(np.arange(steps * between + 1) / between)


def _shifted(states: Array, shift: int) -> Array:
    """Return where each moment is ``shift`` later. Past the end, its nearest recurrence goes on."""
    following = np.arange(len(states)) + shift
    is_inside = (following >= 0) & (following < len(states))
    far = np.flatnonzero(np.roll(is_inside, -2 * shift) & is_inside & np.roll(is_inside, -shift))
    ends = states[~is_inside]
    distances = np.square(states[far]).sum(axis=1) - 2 * ends @ states[far].T
    following[~is_inside] = far[distances.argmin(axis=1)] + shift
    return following

"""The Kalman filter and the Rauch-Tung-Striebel smoother of the leading POD coefficients.

The model is a[k+1] = A a[k] + b + w and y[k] = H a[k] + d + v, with w ~ N(0, Q) and v ~ N(0, R).
Its matrices are fitted by least squares, so A is the operator of dynamic mode decomposition.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....snapshots import Array
from ..gaussian import solved
from ..series import Trajectory
from .base import Estimator, Posterior, StateSpace

# Of a unit variance, as the fits' ridge and the least of Q and R. With less, the filter of an
# exactly periodic flow would stop listening; with more, it forgets too soon.
_FLOOR = 1e-7
_DOUBLINGS = 40  # of the Riccati recursion, which then spans 10¹² instants


class Belief(NamedTuple):
    mean: Array  # (draws, size)
    covariance: Array


@dataclass(frozen=True, eq=False)
class KalmanFilter(Estimator[Belief]):
    """An estimator for modes that evolve linearly. Its state is the next prediction."""

    transition_matrix: Array  # A, on coefficients of zero mean and unit variance
    transition_offset: Array  # b
    transition_covariance: Array  # Q
    observation_matrix: Array  # H
    observation_offset: Array  # d
    observation_variance: Array  # the diagonal of R
    state_mean: Array  # (rank,)
    modes: Array  # (size, rank): from the filter's coefficients to the states
    is_causal: bool
    is_steady: bool = False  # it starts from the steady covariance, so its gain never changes

    @classmethod
    def fit(
        cls,
        runs: Sequence[Trajectory],
        noise_variance: Array,
        is_causal: bool,
        size: int,
        is_steady: bool = False,
    ) -> KalmanFilter:
        states, readings = (np.vstack(series) for series in zip(*runs))
        # The modes are found anew, or in validation they would have seen the unseen instants.
        mean = states.mean(axis=0)
        _, values, modes = np.linalg.svd(states - mean, full_matrices=False)
        scale = values[:size] / np.sqrt(len(states)) + 1e-9 * values[0] + 1e-300
        scaled = [(run.states - mean) @ modes[:size].T / scale for run in runs]
        transition, offset, misses = _regression(
            np.vstack([run[:-1] for run in scaled]), np.vstack([run[1:] for run in scaled])
        )
        observation, level, unresolved = _regression(np.vstack(scaled), readings)
        return cls(
            transition,
            offset,
            misses.T @ misses + _FLOOR * np.eye(len(scale)),
            observation,
            level,
            noise_variance + np.square(unresolved).sum(axis=0) + _FLOOR,
            mean,
            scale[:, None] * modes[:size],
            is_causal,
            is_steady,
        )

    @cached_property
    def _weighted_observation(self) -> Array:
        """Return R⁻¹ H."""
        return self.observation_matrix / self.observation_variance[:, None]

    @cached_property
    def _information(self) -> Array:
        """Return Hᵀ R⁻¹ H."""
        return self._weighted_observation.T @ self.observation_matrix

    @cached_property
    def _mode_energies(self) -> Array:
        return np.square(self.modes).sum(axis=1)

    @cached_property
    def _identity(self) -> Array:
        return np.eye(len(self.modes))

    @cached_property
    def steady_covariance(self) -> Array:
        """Solve the Riccati equation by doubling, which copes with undamped modes.

        See Anderson and Moore, Optimal Filtering, 1979, sections 4.4 and 6.7.
        """
        transition, covariance = self.transition_matrix.T, self.transition_covariance
        information = self._information
        for _ in range(_DOUBLINGS):
            inverse = np.linalg.inv(self._identity + information @ covariance)
            transition, information, covariance = (
                transition @ inverse @ transition,
                information + transition @ inverse @ information @ transition.T,
                covariance + transition.T @ covariance @ inverse @ transition,
            )
        return (covariance + covariance.T) / 2

    def initial_state(self) -> Belief:
        covariance = self.steady_covariance if self.is_steady else self._identity
        return Belief(np.zeros((1, len(self.modes))), covariance)

    def state_space(self) -> StateSpace | None:
        """Take as x the prediction, less the value at which mean readings would hold it."""
        if not (self.is_steady and self.is_causal):
            return None
        corrected = self.corrected(self.initial_state(), self.observation_offset[None])
        gain, transition = (
            corrected.covariance @ self._weighted_observation.T,
            self.transition_matrix,
        )
        kept, level = (
            self._identity - gain @ self.observation_matrix,
            -gain @ self.observation_offset,
        )
        at_rest = np.linalg.solve(
            self._identity - transition @ kept, transition @ level + self.transition_offset
        )
        offset = self.state_mean + (kept @ at_rest + level) @ self.modes
        A, B, C, D = (left @ right for left in (transition, self.modes.T) for right in (kept, gain))
        return StateSpace(A, B, C, D, offset, None)

    def corrected(self, predicted: Belief, reading: Array) -> Belief:
        """Take one instant, (draws, readings): P⁺ = (I + P HᵀR⁻¹H)⁻¹ P, and the gain is P⁺HᵀR⁻¹."""
        (mean, covariance), observation = predicted, self.observation_matrix
        innovation = reading - self.observation_offset - mean.dot(observation.T)
        weighted, information = self._weighted_observation, self._information
        present = (reading[0] == reading[0]).nonzero()[0]
        if len(present) < len(observation):
            innovation, weighted = innovation.take(present, 1), weighted.take(present, 0)
            information = weighted.T.dot(observation.take(present, 0))
        covariance = solved(covariance.dot(information) + self._identity, covariance)
        covariance = 0.5 * (covariance + covariance.T)
        return Belief(mean + innovation.dot(weighted).dot(covariance), covariance)

    def predicted(self, belief: Belief) -> Belief:
        transition = self.transition_matrix
        return Belief(
            belief.mean.dot(transition.T) + self.transition_offset,
            transition.dot(belief.covariance).dot(transition.T) + self.transition_covariance,
        )

    def _forward(self, state: Belief, readings: Array) -> Iterator[tuple[Belief, Belief]]:
        """Yield each instant's belief, and the prediction of the next."""
        for reading in readings:
            belief = self.corrected(state, reading)
            state = self.predicted(belief)
            yield belief, state

    def update(self, state: Belief, readings: Array) -> tuple[Belief, Posterior]:
        if len(readings) == 1:  # a live step has no time to stack its one belief
            belief = self.corrected(state, readings[0])
            mean = self.state_mean + belief.mean.dot(self.modes)
            variance = belief.covariance.diagonal()[None].dot(self._mode_energies)
            return self.predicted(belief), Posterior(mean[None], variance)
        beliefs, predictions = zip(*self._forward(state, readings))
        return predictions[-1], self._posterior(beliefs)

    def smooth(self, readings: Array) -> Posterior:
        steps = list(self._forward(self.initial_state(), readings))
        smoothed = [steps.pop()[0]]
        for belief, prediction in reversed(steps):
            later = smoothed[-1]
            gain = np.linalg.solve(
                prediction.covariance, self.transition_matrix @ belief.covariance
            )
            smoothed.append(
                Belief(
                    belief.mean + (later.mean - prediction.mean) @ gain,
                    belief.covariance + gain.T @ (later.covariance - prediction.covariance) @ gain,
                )
            )
        return self._posterior(smoothed[::-1])

    def _posterior(self, beliefs: Sequence[Belief]) -> Posterior:
        mean = self.state_mean + np.array([belief.mean for belief in beliefs]) @ self.modes
        variances = np.array([belief.covariance.diagonal() for belief in beliefs])
        return Posterior(mean, variances @ self._mode_energies)


def _regression(inputs: Array, outputs: Array) -> tuple[Array, Array, Array]:
    """Return the matrix, the offset, and a root of the covariance of the error on new data.

    That is the residuals' sum of squares times n / (n − p)², for n instants and p unknowns, as in
    generalised cross-validation.
    """
    count, extended = len(inputs), np.column_stack([inputs, np.ones(len(inputs))])
    products = extended.T @ extended + _FLOOR * count * np.eye(extended.shape[1])
    fitted = np.linalg.solve(products, extended.T @ outputs)
    freedom = max(count - extended.shape[1], 1)
    return fitted[:-1].T, fitted[-1], (outputs - extended @ fitted) * count**0.5 / freedom

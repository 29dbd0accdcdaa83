"""A sensor model joins an estimator to the spatial basis that it weights, and gives its error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Layout, LowRank
from ...snapshots.sources import in_memory, joined
from ..factors import descending_eigh, gram
from .inference import Estimate, FieldEstimator, Method
from .record import TrainingRecord
from .static import StaticEstimator


class FilterParts(NamedTuple):
    """The model needs these for history and for the nonlinear map."""

    record: TrainingRecord | None = None
    basis: Any = None  # that follows the static one
    outside_variance: Any = None  # (rows,): of the flow beyond both
    time_step: float | None = None
    why_no_history: str = ""  # a sentence, where the training data had none
    rate: int = 1  # readings for each time step, where they come with no times


class Conditions(NamedTuple):
    starts: dict[str, int]
    readings: Array  # (readings, instants), of them all


class ExpectedError(NamedTuple):
    """These are variances of the error."""

    by_row: Array  # averaged over the instants, and NaN where there is no data
    by_instant: Array  # summed over the rows
    in_validation: float  # the sum over the rows, for a flow like the training data


@dataclass(frozen=True, eq=False)
class SensorModel:
    """The field is ``mean + basis.T @ weights``."""

    layout: Layout
    points: Array
    measures: tuple[str, ...]  # the variables that a sensor reads
    static: StaticEstimator
    basis: Any  # (rank, *layout.row_shape), in memory or on disk
    mean: Array  # (rows,), NaN where there is no data
    error_variance: Array  # (rows,): of the static estimate from exact readings
    noise: Array | None  # (measures,): what was declared when the sensors were placed
    assumed_noise: Array  # (measures,): what is plausible, for want of that
    recent_readings: Array | None  # (readings, instants): the end of the training record
    planned: Method
    filtering: FilterParts
    conditions: Conditions | None
    # Of a model from a probe log: the noise that its training readings held already. Its
    # ``measures`` are the channels' names, each read once, and its ``points`` their numbers.
    logged_noise: Array | None = None

    @property
    def is_from_log(self) -> bool:
        return self.logged_noise is not None

    def beyond_training(self, noise: Array) -> Array:
        """Return the part of the probes' noise that the training readings did not hold."""
        if self.logged_noise is None:
            return noise
        return np.sqrt(np.maximum(noise**2 - self.logged_noise**2, 0))

    @cached_property
    def estimator(self) -> FieldEstimator:
        return FieldEstimator(
            self.static,
            self.filtering.record,
            self.recent_readings if self.conditions is None else self.conditions.readings,
            len(self.measures),
            lambda: self._static_gram,
            lambda: self.error_variance.sum() / (self.variance or 1),
            len(self.points),
        )

    @cached_property
    def _both_bases(self) -> Any:
        parts = [basis for basis in (self.basis, self.filtering.basis) if basis is not None]
        return np.concatenate(parts) if all(map(in_memory, parts)) else joined(parts, 0)

    def field(self, weights: Array) -> LowRank:
        basis = self.basis if len(weights) == self.basis.shape[0] else self._both_bases
        return LowRank(self.layout, basis, weights.T, self.mean)

    @cached_property
    def _static_gram(self) -> Array:
        bands = LowRank(self.layout, self.basis, np.empty(0)).bands()
        return np.sum([gram(band, None) for _, band in bands], axis=0)

    def variance_by_row(self, root: Array) -> Array:
        """Return the variance of the field of random weights whose covariance is root rootᵀ."""
        variance = np.zeros(self.layout.row_count)
        for rows, band in self.field(root).bands() if root.any() else ():
            for start in range(0, root.shape[1], 16):  # all at once would be as large as the basis
                part = root[:, start : start + 16].T.astype(band.dtype) @ band
                variance[rows] += np.einsum("ij,ij->j", part, part)
        return variance

    @cached_property
    def _flow_variance(self) -> Array:
        """Return each row's variance: what exact readings explain, and what they leave."""
        gain = self.estimator.static_map(np.zeros(len(self.measures))).gain
        explained = self.variance_by_row(_root_of(gain @ self.estimator.covariance @ gain.T))
        return explained + self.error_variance

    @cached_property
    def variance(self) -> float:
        """Return a training snapshot's mean energy about the mean."""
        return float(self._flow_variance.sum())

    @cached_property
    def energy(self) -> float:
        """Return a training snapshot's mean energy."""
        return float(np.nansum(np.square(self.mean, dtype=float))) + self.variance

    def static_variance(self, noise: Array) -> Array:
        """Return each row's validated error variance, with the noise.

        A ridge that is raised for the noise also lets part of the signal go.
        """
        gain, exact = (self.estimator.static_map(level).gain for level in (noise, 0 * noise))
        readings = np.diag(self.static.by_reading(noise) ** 2)
        lost = (gain - exact) @ self.estimator.covariance @ (gain - exact).T
        return self.error_variance + self.variance_by_row(_root_of(lost + gain @ readings @ gain.T))

    def _where_gaps_cost(self, readings: Array, noise: Array) -> Array:
        """Return each row's share of the error that filling the empty cells of readings brings."""
        estimator, covariance = self.estimator, np.zeros((readings.shape[1],) * 2)
        for part in estimator.readings_model(noise).law.conditionals(readings):
            covariance[np.ix_(part.empty, part.empty)] += len(part.instants) * part.covariance
        gain = estimator.static_map(noise).gain * estimator.scale
        variance = self.variance_by_row(_root_of(gain @ covariance @ gain.T))
        return variance / (variance.sum() or 1)

    def filtered_variance(self, state_errors: Array) -> Array:
        """Return each row's validated error variance, from a root of the states' covariance."""
        assert self.filtering.record is not None
        root = self.filtering.record.to_weights @ state_errors.T
        return self.filtering.outside_variance + self.variance_by_row(root)

    def expected_error(self, noise: Array, estimate: Estimate) -> ExpectedError:
        """Add to the validated error what empty cells cost, and what the innovations reveal.

        What is new in the flow is taken to lie where the training flow varies.
        """
        is_filtered = estimate.is_filtered
        added = estimate.novelty + estimate.gap_loss * is_filtered
        by_row, by_instant = added.mean() * self._flow_variance, added * self.variance
        in_validation = 0.0
        if not is_filtered.all():
            variance, losses = self.static_variance(noise), estimate.gap_loss * ~is_filtered
            by_instant += self.variance * losses + ~is_filtered * variance.sum()
            by_row += np.mean(~is_filtered) * variance
            in_validation += np.mean(~is_filtered) * variance.sum()
            if losses.any():
                shares = self._where_gaps_cost(estimate.readings[~is_filtered], noise)
                by_row += self.variance * losses.mean() * shares
        if estimate.choice is not None and is_filtered.any():
            variance = self.filtered_variance(estimate.choice.validated.state_errors)
            by_instant[is_filtered] += variance.sum()
            by_row += is_filtered.mean() * variance
            in_validation += is_filtered.mean() * variance.sum()
        by_row = np.where(np.isnan(self.mean), np.nan, by_row)
        return ExpectedError(by_row, by_instant, float(in_validation))


def _root_of(covariance: Array) -> Array:
    variances, vectors = descending_eigh(covariance)
    return (vectors * np.sqrt(variances))[:, variances > 1e-12 * variances[0]]

"""The sensor model: an estimator, the spatial basis that it weights, and its error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Layout, LowRank, stacked
from ..factors import gram, gram_root, root_of
from .choice import Choice, Method
from .estimators.static import StaticCovariances
from .field_estimator import FieldEstimator, RecordedChoice
from .held_out import few_columns, random_signs
from .inference import Estimate
from .quantities import Quantities
from .series import TrainingSeries


class FilterParts(NamedTuple):
    """What history and the nonlinear map need."""

    series: TrainingSeries | None = None
    basis: Any = None  # that follows the static one
    outside_variance: Any = None  # (rows,): of the flow beyond both
    time_step: float | None = None
    why_no_history: str = ""  # a sentence, where the training data had none
    rate: int = 1  # readings for each time step, where they come with no times


class Conditions(NamedTuple):
    starts: dict[str, int]
    readings: Array  # (readings, instants), of them all


class ExpectedError(NamedTuple):
    """Variances of the error."""

    by_row: Array  # averaged over the instants, and NaN where there is no data
    by_instant: Array  # summed over the rows
    in_validation: float  # the sum over the rows, for a flow like the training data


@dataclass(frozen=True, eq=False)
class SensorModel:
    """The field as ``mean + basis.T @ weights``."""

    layout: Layout
    points: Array
    measures: tuple[str, ...]  # the variables that a sensor reads
    static: StaticCovariances
    basis: Any  # (rank, *layout.row_shape), in memory or on disk
    mean: Array  # (rows,), NaN where there is no data
    error_variance: Array  # (rows,): of the static estimate from exact readings
    noise: Array | None  # (measures,): what was declared when the sensors were placed
    assumed_noise: Array  # (measures,): what is plausible, for want of that
    recent_readings: Array | None  # (readings, instants): spread over the training series
    planned: Method
    filtering: FilterParts
    conditions: Conditions | None
    # Of a model from a probe log: the noise that its training readings held already. Its
    # ``measures`` are the channels' names, each named once, and its ``points`` their numbers.
    logged_noise: Array | None = None
    flow_variance: Array | None = None  # (rows,), where the static basis does not tell it
    recorded: RecordedChoice | None = None
    places: Array | None = None  # (sensors, d), if they are the points of a coarse data set
    quantities: Quantities | None = None

    @property
    def channels(self) -> tuple[str, ...]:
        """Return the sensors' names, if they have names in place of points."""
        return () if self.logged_noise is None else self.measures

    def beyond_training(self, noise: Array) -> Array:
        """Return the part of the probes' noise that the training readings did not hold."""
        if self.logged_noise is None:
            return noise
        return np.sqrt(np.maximum(noise**2 - self.logged_noise**2, 0))

    @cached_property
    def estimator(self) -> FieldEstimator:
        return FieldEstimator(
            self.static,
            self.filtering.series,
            self.recent_readings if self.conditions is None else self.conditions.readings,
            len(self.measures),
            lambda: self._basis_root,
            lambda: self.error_variance.sum() / (self.variance or 1),
            len(self.points),
            self.recorded,
            self.quantities,
        )

    @cached_property
    def _both_bases(self) -> Any:
        return stacked([basis for basis in (self.basis, self.filtering.basis) if basis is not None])

    def field(self, weights: Array) -> LowRank:
        basis = self.basis if len(weights) == self.static.weight_count else self._both_bases
        taper = self.static.local
        return LowRank(
            self.layout,
            basis,
            weights.T,
            self.mean,
            combined=None if taper is None else taper.combined,
        )

    @cached_property
    def _basis_root(self) -> Array:
        """Return a root of BᵀB. That of a local basis is drawn at random, from a sample of rows."""
        bands, taper = LowRank(self.layout, self.basis, np.empty(0)).bands(), self.static.local
        if taper is None:
            return gram_root(np.sum([gram(band, None) for _, band in bands], axis=0))[0].T
        numbers = np.arange(self.layout.row_count)
        step = len(numbers) // max(3000, 4 * taper.reading_count) | 1
        parts = [(band[:, ::step].copy(), numbers[rows][::step]) for rows, band in bands]
        patterns, rows = map(np.hstack, zip(*parts))
        signs = random_signs(len(rows)) * np.isfinite(self.mean[rows])[:, None]
        return taper.transposed_times(signs, patterns, rows) * (len(numbers) / len(rows)) ** 0.5

    def variance_by_row(self, root: Array) -> Array:
        """Return the variance of the field of random weights whose covariance is root rootᵀ."""
        variance, is_local = np.zeros(self.layout.row_count), self.static.local is not None
        root = few_columns(root) if is_local and root[: len(self.points)].any() else root
        field, width = (
            self.field(root),
            64 if is_local else 16,
        )  # all at once would be as large as the basis
        for rows, band in field.bands() if root.any() else ():
            for start in range(0, root.shape[1], width):
                part = field.product(root[:, start : start + width].T, band, rows)
                variance[rows] += np.einsum("ij,ij->j", part, part)
        return np.where(np.isnan(self.mean), 0, variance)

    @cached_property
    def _flow_variance(self) -> Array:
        """Return each row's variance: what exact readings explain, and what they leave."""
        if self.flow_variance is not None:
            return self.flow_variance
        gain = self.estimator.static_map(np.zeros(len(self.measures))).gain
        explained = self.variance_by_row(gain @ self.estimator.covariance_root)
        return explained + self.error_variance

    @cached_property
    def variance(self) -> float:
        """Return a training snapshot's mean energy about the mean."""
        return float(self._flow_variance.sum())

    @cached_property
    def energy(self) -> float:
        """Return a training snapshot's mean energy."""
        return float(np.nansum(np.square(self.mean, dtype=float))) + self.variance

    def validated_variance(self, noise: Array, choice: Choice | None) -> Array:
        """Return each row's error variance with the chosen estimator, or the static map for None.

        It is that of the flow which the weights cannot give, and that of their own error.
        """
        beyond = self.error_variance if choice is None else self.filtering.outside_variance
        return beyond + self.variance_by_row(self.estimator.error_root(noise, choice))

    def _where_gaps_cost(self, readings: Array, noise: Array) -> Array:
        """Return each row's share of the error that filling the missing readings brings."""
        estimator, roots = self.estimator, []
        for members, law in estimator.readings_model(noise).law.patches:
            covariance = np.zeros((len(members),) * 2)
            for part in law.conditionals(readings[:, members]):
                covariance[np.ix_(part.empty, part.empty)] += len(part.instants) * part.covariance
            if len(lost := np.flatnonzero(covariance.diagonal())):
                root = few_columns(root_of(covariance[np.ix_(lost, lost)]))
                roots.append(np.zeros((readings.shape[1], root.shape[1])))
                roots[-1][members[lost]] = root
        errors = few_columns(np.hstack(roots)) * estimator.scale[:, None]
        variance = self.variance_by_row(estimator.static_map(noise).gain @ errors)
        return variance / (variance.sum() or 1)

    def expected_error(self, noise: Array, estimate: Estimate) -> ExpectedError:
        """Add to the validated error what missing values cost, and what the innovations reveal.

        What is new in the flow is taken to lie where the training flow varies.
        """
        is_filtered = estimate.is_filtered
        added = estimate.novelty + estimate.gap_loss * is_filtered
        by_row, by_instant = added.mean() * self._flow_variance, added * self.variance
        in_validation = 0.0
        for choice, is_used in ((None, ~is_filtered), (estimate.choice, is_filtered)):
            if is_used.any():
                variance = self.validated_variance(noise, choice)
                by_instant += is_used * variance.sum()
                by_row += is_used.mean() * variance
                in_validation += is_used.mean() * variance.sum()
        if (losses := estimate.gap_loss * ~is_filtered).any():
            shares = self._where_gaps_cost(estimate.readings[~is_filtered], noise)
            by_instant += self.variance * losses
            by_row += self.variance * losses.mean() * shares
        by_row = np.where(np.isnan(self.mean), np.nan, by_row)
        return ExpectedError(by_row, by_instant, float(in_validation))

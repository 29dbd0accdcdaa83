"""Loads and other single numbers, estimated from the readings with their standard deviations.

Each is a time series beside the snapshots. Alone, an instant gets a ridge regression that is
validated for that quantity. A filter carries the quantities along as further states.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from ..factors import centred
from .choice import Choice
from .folds import all_folds, typical
from .gaussian import expected_square
from .innovations import ReadingsModel
from .ridge import RIDGES, ridge_errors


class Quantities(NamedTuple):
    names: tuple[str, ...]
    values: Array  # (quantities, instants)

    def during(self, instants: Array | slice) -> Quantities:
        return Quantities(self.names, self.values[:, instants])

    @property
    def standardised(self) -> Array:
        """Return the fluctuations, each over its root mean square."""
        spread = self.values.std(axis=1, keepdims=True)
        return centred(self.values) / np.where(spread, spread, 1)


class QuantityEstimate(NamedTuple):
    values: Array  # (instants, quantities)
    variances: Array


class Regression(NamedTuple):
    """The map q̂ = mean + gain y, from readings in standard units."""

    gain: Array  # (quantities, readings)
    mean: Array
    variances: Array  # of its error in validation, with the noise

    @classmethod
    def validated(cls, readings: Array, noise: Array, series: Array) -> Regression:
        """Fit ``series``, (quantities, instants), to (readings, instants) of that noise."""
        span, inputs = np.linalg.qr(readings)  # more readings than instants span no more
        noises, count = (span.T * noise**2 @ span)[None], readings.shape[1]
        ridges = RIDGES * (inputs.var(axis=1).sum() or 1)

        def moments(known: Array) -> tuple[Array, Array]:
            seen = centred(inputs[:, known])
            return seen @ seen.T / len(known) + noises[0], series[:, known] @ seen.T / len(known)

        by_fold = []
        for fold in all_folds(count):
            known, unseen = fold.known_instants, fold.unseen_instants
            new, truth = (
                part[:, unseen] - part[:, known].mean(axis=1, keepdims=True)
                for part in (inputs, series)
            )
            products, cross = moments(known)
            scores = (
                ridge_errors(products, row[None], new, wanted[None], ridges, noises)
                for row, wanted in zip(cross, truth)
            )
            by_fold.append([exact + added[:, 0] for exact, added in scores])
        errors, (products, cross) = typical(np.array(by_fold)), moments(np.arange(count))
        gain = np.array(
            [
                span @ np.linalg.solve(products + ridge * np.eye(len(products)), row)
                for row, ridge in zip(cross, ridges[errors.argmin(axis=1)])
            ]
        )
        return cls(gain, series.mean(axis=1) - gain @ readings.mean(axis=1), errors.min(axis=1))


@dataclass(frozen=True, eq=False)
class QuantityMap:
    """The estimate of the quantities for one noise and one method."""

    static: Regression
    model: ReadingsModel
    fluctuations: Array  # (quantities,): their variances in training
    choice: Choice | None

    def alone(self, readings: Array, hardness: Array | float = 1.0) -> QuantityEstimate:
        """Estimate each of (instants, readings) by itself. A missing value adds its variance."""
        gain, filled = self.static.gain, readings.copy()
        lost = np.zeros((len(readings), len(gain)))
        for instants, empty, mean, covariance in self.model.law.conditionals(readings):
            filled[np.ix_(instants, empty)] = mean
            lost[instants] += [expected_square(row[None, empty], covariance) for row in gain]
        lost = np.minimum(lost * np.reshape(hardness, (-1, 1)), np.maximum(lost, self.fluctuations))
        return QuantityEstimate(filled @ gain.T + self.static.mean, lost + self.static.variances)

    def estimate(
        self,
        readings: Array,
        hardness: Array | float,
        is_filtered: Array,
        filtered: tuple[Array, Array] | None,
        novelty: Array,
    ) -> QuantityEstimate:
        """Give each quantity by the estimate that errs less.

        ``filtered`` has the filter's states and gap losses, at the instants ``is_filtered``.
        """
        values, variances = self.alone(readings, hardness)
        if filtered is not None and self.choice is not None and is_filtered.any():
            others = self.choice.series.quantities_in(filtered[0])
            errors = self.choice.quantity_variances + filtered[1][:, 1:] * self.fluctuations
            is_better = (errors < variances[is_filtered]) | self.choice.looks_ahead
            values[is_filtered] = np.where(is_better, others, values[is_filtered])
            variances[is_filtered] = np.where(is_better, errors, variances[is_filtered])
        return QuantityEstimate(values, variances + novelty[:, None] * self.fluctuations)

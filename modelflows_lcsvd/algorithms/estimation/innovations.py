"""Innovations: how far each reading lies from what all the other readings predict.

With the readings' precision Λ, it is (Λy)_i / Λ_ii. The fault tests, the noise estimate and the
expected error all compare innovations with the size that they had in validation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ...snapshots import Array
from .folds import all_folds, typical
from .gaussian import Gaussian
from .patches import Patchwork

MEMORY = 24  # instants over which innovations are averaged: more is surer, and slower to react
CHANCE = 2.0  # times its usual mean square is still no evidence: less would follow chance
_MANY_READINGS = 700  # beyond them, two folds must do
NEGLIGIBLE = 1e-4  # of a reading's variance: a smaller misfit is never reported as a fault


class Innovations(NamedTuple):
    """Misfits as (instants, readings) in standard units, with NaN where a value is missing."""

    values: Array
    usual: Array  # their variance in validation
    worst_fold: float  # how many times that they were in its worst fold

    @property
    def squared_scores(self) -> Array:
        """Return the squares over their usual variance."""
        return np.minimum(np.square(self.values) / (self.usual + NEGLIGIBLE), 1e9)


def running_sum(series: Array, is_causal: bool) -> Array:
    """Sum (instants, ...) over the latest ``MEMORY`` instants, or as many around; NaN is 0."""
    ahead = 0 if is_causal else MEMORY // 2
    margins = [(MEMORY - 1 - ahead, ahead)] + [(0, 0)] * (series.ndim - 1)
    padded = np.pad(np.where(np.isnan(series), 0.0, series), margins)
    # Not by a cumulative sum, in which one huge value would swamp all later ones.
    return np.lib.stride_tricks.sliding_window_view(padded, MEMORY, axis=0).sum(axis=-1)


def running_mean(series: Array, is_causal: bool) -> Array:
    """Average over the same instants, leaving out NaN."""
    return running_sum(series, is_causal) / np.maximum(running_sum(~np.isnan(series), is_causal), 1)


class Novelty(NamedTuple):
    """What the innovations reveal about each instant."""

    growth: Array  # of the validated error, as a share of it
    share: Array  # s
    most_share: Array  # s if it were all of the innovations


class Calibration(NamedTuple):
    """The map from an estimator's innovations to the error that they reveal.

    Let ρ be their mean square over its usual size. Up to the ρ of validation's worst fold, the
    error grows in proportion to ρ, as it did among the folds. Anything more comes from a part of
    the flow that training did not hold. That part is taken to be uncorrelated from point to point,
    with a share s of each point's variance, which is found from ρ.
    """

    response: Array  # (readings,): what s = 1 adds to each innovation's variance
    # These squared errors are shares of the field's variance.
    validated: float  # from exact readings
    cost: float  # what s = 1 adds

    def terms(self, innovations: Innovations) -> Array:
        """Return for each instant the count of innovations, their ρ, and the response of ρ."""
        values, usual = innovations.values, innovations.usual + 1e-16
        present = ~np.isnan(values)
        parts = present, np.square(values) / usual, present * self.response / usual
        return np.column_stack([np.nansum(part, axis=1) for part in parts])

    def novelty(self, sums: Array, worst_fold: float) -> Novelty:
        """Take the :meth:`terms`, summed over the instants around each."""
        count = np.maximum(sums[..., 0], 1)
        ratio, response = sums[..., 1] / count, sums[..., 2] / count + 1e-100
        chance = CHANCE * (1 + np.sqrt(2 / count))
        return Novelty(
            np.maximum(np.minimum(ratio, worst_fold) / chance - 1, 0),
            np.maximum(ratio - np.maximum(chance, worst_fold), 0) / response,
            ratio / response,
        )

    def novelty_in(self, innovations: Innovations) -> Novelty:
        return self.novelty(running_sum(self.terms(innovations), False), innovations.worst_fold)

    def added_error(self, growth: Array, share: Array) -> Array:
        return self.validated * growth + self.cost * share


def usual_and_worst(by_fold: Array) -> tuple[Array, float]:
    """Return the usual variances, and the worst fold's ρ, from (folds, readings)."""
    usual = typical(by_fold)
    return usual, float((by_fold / (usual + 1e-16)).mean(axis=1).max(initial=1))


@dataclass(frozen=True, eq=False)
class ReadingsModel:
    """The Gaussian law of one instant's readings, in standard units about their mean."""

    law: Patchwork
    variances: Array  # (readings,): of the flow, without noise
    usual: Array  # (readings,): the innovations' variance in validation, with the noise
    worst_fold: float

    @classmethod
    def validated(
        cls,
        training: Array,
        ridge: Array,
        noise: Array,
        patches: Sequence[Array],
        tapered: Callable[[Array, Array], Array] = lambda covariance, members: covariance,
    ) -> ReadingsModel:
        """Fit to (instants, readings), and measure the innovations of instants that are left out.

        The training covariance alone would promise far smaller ones, where the flow drifts.
        """

        def law_of(readings: Array, members: Array) -> Gaussian:
            deviations = readings[:, members] - readings[:, members].mean(axis=0)
            covariance = tapered(deviations.T @ deviations / len(readings), members)
            return Gaussian.with_covariance(covariance + np.diag(ridge[members]))

        folds = all_folds(len(training))
        folds = folds[1::5] if len(ridge) > _MANY_READINGS else folds
        squares = np.empty((len(folds), len(ridge)))
        for fold, of_fold in zip(folds, squares):
            known = training[fold.known_instants]
            unseen = training[fold.unseen_instants] - known.mean(axis=0)
            for members in patches:
                predictor = _to_innovations(law_of(known, members))
                of_fold[members] = np.square(unseen[:, members] @ predictor.T).mean(axis=0)
                of_fold[members] += predictor**2 @ noise[members] ** 2
        law = Patchwork(patches, [law_of(training, members) for members in patches])
        return cls(law, training.var(axis=0), *usual_and_worst(squares))

    @classmethod
    def unvalidated(cls, covariance: Array, ridge: Array, unexplained: Array) -> ReadingsModel:
        """Serve a model of release 1, which kept no readings. ``unexplained`` includes noise."""
        law = Gaussian.with_covariance(covariance + np.diag(ridge))
        predictor = _to_innovations(law)
        usual = np.einsum("ij,ij->i", predictor @ (covariance + np.diag(unexplained)), predictor)
        return cls(Patchwork([np.arange(len(ridge))], [law]), np.diag(covariance), usual, 1.0)

    @cached_property
    def precisions(self) -> Array:
        """Return the diagonal of Λ."""
        return self.law.by_reading(lambda _, law: law.precision.diagonal())

    @cached_property
    def marginal_variances(self) -> Array:
        return self.law.by_reading(lambda _, law: law.marginal_variances)

    def response_to(self, variances: Array) -> Array:
        """Return what independent errors of the readings add to each innovation's variance."""
        return self.law.by_reading(
            lambda members, law: _to_innovations(law) ** 2 @ variances[members]
        )

    def hardness(self, innovations: Innovations) -> Array:
        """Return how many times harder to predict the readings are than the law says, (instants,).

        A missing value is taken to be as hard as the others prove to be.
        """
        by_the_law = innovations.usual / (self.usual * self.precisions + 1e-300)
        ratios = np.square(innovations.values) / (by_the_law + 1e-300)
        sums = running_sum(
            np.column_stack([np.nansum(ratios, 1), np.isfinite(ratios).sum(1)]), False
        )
        return np.maximum(sums[:, 0] / np.maximum(sums[:, 1], 1), 1)

    def innovations(self, readings: Array, left_out: Array | None = None) -> Innovations:
        """Return those of (instants, readings). None is predicted from values ``left_out``."""
        used = readings if left_out is None else np.where(left_out, np.nan, readings)
        weighted, filled, variance = self.law.by_reading(
            lambda members, law: _weighed(law, used[:, members])
        )
        values = np.where(np.isnan(used), readings - filled, weighted * variance)
        most = np.maximum(self.usual, self.marginal_variances)
        usual = np.minimum(self.usual * self.precisions * variance, most)
        return Innovations(values, usual, self.worst_fold)


def _weighed(law: Gaussian, readings: Array) -> Array:
    """Return Λy, the completed readings y, and the variance of each innovation by the law."""
    precision, filled = law.precision, readings.copy()
    variance = np.tile(1 / precision.diagonal(), (len(readings), 1))
    for instants, empty, mean, covariance in law.conditionals(readings):
        filled[np.ix_(instants, empty)] = mean
        # Without the missing values, the precision is this Schur complement.
        lost = np.einsum("ij,ij->j", covariance @ precision[empty], precision[empty])
        variance[instants] = 1 / np.maximum(precision.diagonal() - lost, 1 / law.marginal_variances)
        variance[np.ix_(instants, empty)] = covariance.diagonal()
    return np.stack([filled @ precision, filled, variance])


def _to_innovations(law: Gaussian) -> Array:
    return law.precision / law.precision.diagonal()[:, None]

"""The choice among the filters and their sizes, by validation forward in time.

Each candidate's gain over the static estimate is the log of the ratio of their squared errors, fold
by fold. The one whose mean gain less one standard error is largest is chosen, and it helps if that
is above zero, or above 1 in a flow that drifts. This is a one-standard-error rule.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array
from .estimators.analogues import Analogues
from .estimators.base import DRAWS, Estimator
from .estimators.kalman import KalmanFilter
from .estimators.windows import LagWindow, NormalEquations
from .folds import Fold, typical
from .innovations import Calibration, usual_and_worst
from .ridge import RIDGES
from .series import Recipe, TrainingSeries, Trajectory, at_zero_lag
from .static_fit import flattening_levels, validate, within_their_span

_WIDTHS = (0.8, 0.4, 0.2)  # of the bumps, over the size of the readings
_FEW_SENSORS = 32  # among more, no one matters so much that its loss needs a test
_LONGEST_TEST = 150  # instants of a fold: more steadies the choice, and takes longer


class Method(NamedTuple):
    """What an estimate may use."""

    history: str = "none"
    nonlinear: bool = False
    as_matrices: bool = False  # only estimators that have a state-space form
    ahead: int = 0  # steps from the latest reading to the instant that is estimated
    family: str = ""  # the only one to try

    @property
    def is_static(self) -> bool:
        return self.history == "none" and not self.nonlinear


class Candidate(NamedTuple):
    name: str
    recipe: Recipe
    in_folds: Sequence[Estimator[Any]]
    fit: Callable[[Sequence[Trajectory]], Estimator[Any]]


class CrossValidation(NamedTuple):
    """Error of one estimator on each fold."""

    candidate: Candidate
    fold_errors: Array  # (folds,): a snapshot's mean squared error
    state_errors: Array  # (any, rank): a root of the covariance of the states' error
    residual_variance: Array  # (readings,): of y − H â
    worst_fold: float  # its residuals' mean square over that
    posterior_variance: float  # the mean of what the filter itself expected

    @property
    def error(self) -> float:
        return float(typical(self.fold_errors))


class WithoutEach(NamedTuple):
    """What validation finds when each sensor in turn is dead."""

    expected: Array  # (sensors,): the gap loss, by the filter's own account
    added: Array  # (sensors, 1 + quantities): to the errors, as shares of their variances

    def cost(self, readings: Array, gap_loss: Array) -> Array:
        """Return what missing values add to the field's and each quantity's error, as shares.

        They cost what validation lost without their sensors, as far as the filter's own
        ``gap_loss`` has come to what it was there. Any more of it is taken at its word.
        """
        is_missing = np.isnan(readings).reshape(len(readings), -1, len(self.expected)).any(axis=1)
        expected = is_missing.dot(self.expected)
        reached = np.minimum((gap_loss + 1e-9) / (expected + 1e-9), 1)
        beyond = np.maximum(gap_loss - expected, 0)
        return reached[:, None] * is_missing.dot(self.added) + beyond[:, None]


class Choice(NamedTuple):
    series: TrainingSeries  # whose states it gives
    estimator: Estimator[Any]  # fitted to the whole series
    validation: CrossValidation
    calibration: Calibration
    lead: float  # the share of the field's variance by which it beats the static estimate
    knows_only_its_conditions: bool  # so any misfit means one that lies between them
    looks_ahead: bool  # so the static map cannot stand in for it
    quantity_variances: Array
    without_each: Callable[[], WithoutEach]  # worked out once, when it is first needed

    @property
    def helps(self) -> bool:
        """Tell whether it is used at every instant. Otherwise it only bridges missing values."""
        return self.lead > 0

    @property
    def is_relied_on(self) -> bool:
        """Tell whether it halves the squared error, and so sees faults that one instant hides."""
        return self.lead > self.calibration.validated

    def gap_losses(self, readings: Array, variance: Array) -> Array:
        """Return what missing values and a cold start cost, as for :meth:`WithoutEach.cost`.

        ``variance`` is the filter's own, for (instants, readings).
        """
        loss = np.maximum(variance - self.validation.posterior_variance, 0) / self.series.variance
        if np.count_nonzero(readings != readings):
            return self.without_each().cost(readings, loss)
        return loss[:, None].repeat(1 + len(self.quantity_variances), axis=1)

    @property
    def name(self) -> str:
        return self.validation.candidate.name


@dataclass(frozen=True, eq=False)
class Selection:
    series: TrainingSeries
    noise: Array  # (readings,): standard deviations, in standard units
    method: Method
    sensors: int  # reading n belongs to sensor n modulo this
    recorded: tuple[Recipe, bool] | None = None  # an earlier winner, and whether it helped

    @cached_property
    def _folds(self) -> list[Fold]:
        folds = self.series.folds
        return [Fold(fold.known, [span[:_LONGEST_TEST] for span in fold.unseen]) for fold in folds]

    def _families(self) -> list[list[Recipe]]:
        if self.recorded is not None:
            return [[self.recorded[0]]]
        history, nonlinear, as_matrices, _, only = self.method
        families = [[Recipe("bumps", 0, width) for width in _WIDTHS]] * nonlinear
        if history != "none":
            families += self.series.families(history == "past", self._folds)
        allowed = ("kalman", "delays") if as_matrices else (only,) * bool(only)
        return [[r for r in family if not allowed or r.family in allowed] for family in families]

    def _candidate(self, recipe: Recipe) -> Candidate:
        (family, size, width, _), is_steady = recipe, self.method.as_matrices
        if family == "kalman":
            name = f"a {'steady ' * is_steady}Kalman filter on {size} modes"
            return self._fitted(name, partial(KalmanFilter.fit, is_steady=is_steady), recipe)
        if family == "analogues":
            return self._fitted(f"analogues over {size} instants", Analogues.fit, recipe)
        inputs = f"delays of up to {size}" if size else f"width {width:g}"
        return self._regression(f"a nonlinear map of {inputs}" if width else inputs, recipe)

    def _fitted(self, name: str, fit: Callable[..., Estimator[Any]], recipe: Recipe) -> Candidate:
        def fit_to(runs: Sequence[Trajectory]) -> Estimator[Any]:
            return fit(runs, self.noise**2, self.method.history == "past", recipe.size)

        return Candidate(
            name, recipe, [fit_to(self.series.during(f.known)) for f in self._folds], fit_to
        )

    def _regression(self, name: str, recipe: Recipe) -> Candidate:
        """Return the regression on that window, with the ridge that is best in the same folds."""
        window = LagWindow.reaching(recipe.size, self.method.history != "all")
        equations = partial(
            NormalEquations.of, noise_variance=self.noise**2, window=window, width=recipe.width
        )
        in_folds = [equations(self.series.during(fold.known)) for fold in self._folds]
        ridges = RIDGES[RIDGES > 1e-12] * (np.trace(in_folds[0].covariance) or 1)
        errors = [
            fitted.errors_on(
                self.series.during([self.series.with_margins(s, window.lags) for s in fold.unseen]),
                ridges,
            )
            for fitted, fold in zip(in_folds, self._folds)
        ]
        ridge = recipe.ridge or ridges[typical(np.array(errors) + self.series.outside).argmin()]
        solved = [fitted.solved(ridge) for fitted in in_folds]
        return Candidate(
            name,
            recipe._replace(ridge=float(ridge)),
            solved,
            lambda runs: equations(runs).solved(ridge),
        )

    def validated(self, candidate: Candidate, dead: int | None = None) -> CrossValidation:
        """Run a candidate on noisy readings of each fold's unseen instants."""
        rng, draws = np.random.default_rng(0), DRAWS if self.noise.any() else 1
        roots, residuals, expected = [], [], []
        for fitted, fold in zip(candidate.in_folds, self._folds):
            parts = []
            for run in self.series.during(fold.unseen):
                noise = rng.standard_normal((len(run.states), draws, *run.readings.shape[1:]))
                readings = run.readings[:, None] + self.noise * noise
                logged = at_zero_lag(readings).copy()
                if dead is not None:
                    readings[..., dead :: self.sensors] = np.nan
                mean, variance = fitted.run(readings)
                residual = logged - mean @ self.series.observation_matrix.T
                warm = slice(self._cold_start(len(mean)), None)
                parts.append(((mean - run.states[:, None])[warm], residual[warm], variance[warm]))
            errors, residual, variance = map(np.concatenate, zip(*parts))
            roots.append(errors.reshape(-1, errors.shape[2]) / np.sqrt(errors[..., 0].size))
            residuals.append(np.square(residual).mean(axis=(0, 1)))
            expected.append(variance.mean())
        squares = np.array([np.vdot(root, root) for root in roots]) + 1e-300
        shares = np.sqrt(typical(squares) / squares / len(roots))
        return CrossValidation(
            candidate,
            squares + self.series.outside,
            np.vstack([share * root for share, root in zip(shares, roots)]),
            *usual_and_worst(np.array(residuals)),
            float(np.mean(expected)),
        )

    def _calibration(self, validated: CrossValidation) -> Calibration:
        """Measure what a new part of the flow does to a filter's residuals and to its error.

        Each reading gets a tenth of itself at some other time, which is a share s of 0.01.
        """
        rng, series = np.random.default_rng(0), self.series
        run = series.during(self._folds[0].unseen)[0]
        count, length = len(self.noise), len(run.states)
        starts = rng.integers(series.readings.shape[1] - length + 1, size=(DRAWS, count))
        shifted = series.inputs[starts + np.arange(length)[:, None, None], ..., np.arange(count)]
        new = 0.1 * np.moveaxis(shifted, 2, -1)
        readings = run.readings[:, None] + self.noise * rng.standard_normal(new.shape)
        fitted, warm = validated.candidate.in_folds[0], slice(self._cold_start(length), None)
        change = (fitted.run(readings + new).mean - fitted.run(readings).mean)[warm]
        residuals = at_zero_lag(new)[warm] - change @ series.observation_matrix.T
        return Calibration(
            100 * np.square(residuals).mean(axis=(0, 1)),
            validated.error / series.variance,
            1 + 100 * np.square(change).sum(axis=2).mean() / series.variance,
        )

    def _quantity_variances(self, validated: CrossValidation) -> Array:
        errors = validated.state_errors[:, self.series.field_rank :] * self.series.quantity_units[1]
        return np.square(errors).sum(axis=0)

    def _without_each(self, best: CrossValidation) -> WithoutEach:
        series, usual = self.series, self._quantity_variances(best)
        expected, added = np.zeros(self.sensors), np.zeros((self.sensors, 1 + len(usual)))
        if 1 < self.sensors <= _FEW_SENSORS:
            candidate = self._candidate(best.candidate.recipe)
            for sensor in range(self.sensors):
                tested = self.validated(candidate, sensor)
                expected[sensor] = tested.posterior_variance - best.posterior_variance
                added[sensor] = tested.error - best.error, *self._quantity_variances(tested) - usual
        sizes = np.append(series.variance, series.quantity_variances + 1e-300)
        return WithoutEach(np.maximum(expected, 0) / series.variance, np.maximum(added, 0) / sizes)

    def _cold_start(self, length: int) -> int:
        return self.series.cold_start(length) * (self.method.history == "past")

    def _static_errors(self) -> Array:
        """Return each fold's error with the static estimate's best prior and ridge."""
        readings, states, count = self.series.readings, self.series.states, len(self.noise)
        ridges = RIDGES * (np.vdot(readings, readings) or 1)
        levels = flattening_levels(count) if self.series.drifts else [0]
        inputs, noises = within_their_span(readings, self.noise[None] ** 2)
        errors = []
        for known, unseen in self._folds:
            fold = Fold(known, [span[self._cold_start(len(span)) :] for span in unseen])
            exact, gains = validate(
                inputs, states, states[: 2 * count], fold, levels, ridges, noises
            )
            errors.append((exact + gains[..., 0]).ravel() + self.series.outside)
        return np.array(errors)[:, typical(np.array(errors)).argmin()]

    def choice(self) -> Choice:
        static_errors = self._static_errors() * self.series.static_gain
        tried = []
        families = self._families()
        for family in progress.track(families, "Choosing the method", len(families)):
            least = np.inf
            for recipe in family:
                tried.append(self.validated(self._candidate(recipe)))
                if tried[-1].error > least:
                    break
                least = tried[-1].error
        sure = [sure_gain(static_errors, validated.fold_errors) for validated in tried]
        best = tried[int(np.argmax(sure))]
        calibration = self._calibration(best)
        fitted = best.candidate.fit(self.series.during(self.series.spans))
        # No filter allows for a drift as the static prior does, so a small gain would not last.
        needed = float(self.series.drifts)
        # The folds' filters are large, and have done their work.
        best = best._replace(
            candidate=best.candidate._replace(in_folds=()),
            state_errors=np.linalg.qr(best.state_errors, mode="r"),
        )
        lead = (float(typical(static_errors)) - best.error) / self.series.variance
        helps = max(sure) > needed if self.recorded is None else self.recorded[1]
        is_bound = best.candidate.recipe.family == "analogues" and len(self.series.starts) > 1
        return Choice(
            self.series,
            fitted,
            best,
            calibration,
            1.0 if self.method.ahead else (max(lead, 1e-12) if self.recorded else lead) * helps,
            is_bound,
            bool(self.method.ahead),
            self._quantity_variances(best),
            cache(partial(self._without_each, best)),
        )


def sure_gain(static_errors: Array, errors: Array) -> float:
    """Return the mean over the folds of log(static / new), less its standard error."""
    gains = np.log(static_errors / errors)
    return float(gains.mean() - gains.std(ddof=1) / np.sqrt(len(gains)))

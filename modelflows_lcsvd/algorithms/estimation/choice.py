"""One rule chooses among the filters and their sizes: validation forward in time.

Each candidate's gain over the static estimate is the log of the ratio of their squared errors, fold
by fold. The one whose mean gain less one standard error is largest is chosen, and it helps if that
is above zero, or above 1 in a flow that drifts. This is a one-standard-error rule.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array
from .filters.analogues import Analogues
from .filters.base import Filter
from .filters.kalman import KalmanFilter
from .filters.windows import LagWindow, NormalEquations
from .folds import Fold, block_folds, folds_in_time, typical
from .innovations import Calibration, usual_and_worst
from .record import TrainingRecord, Trajectory, at_zero_lag
from .ridge import RIDGES
from .static_fit import flattening_levels, validate

# Each family is tried from its smallest size until the error rises. More sizes take longer.
_KALMAN_MODES = (6, 12, 20, 32, 64)
_REACHES = (1, 2, 4, 8, 16)  # of a window, in instants
_MEMORIES = (5, 20)  # of the analogues, in instants
_WIDTHS = (0.8, 0.4, 0.2)  # of the bumps, over the size of the readings
_KERNEL_WIDTHS = (3.2, 1.6, 0.8, 0.4)  # likewise, on the windows of a log
_WIDEST_WINDOW = 720  # readings times lags: the fit grows with the cube of this
_LONGEST_TEST = 150  # instants of a fold: more steadies the choice, and takes longer
DRAWS = 4  # of the noise, in any test of a filter: likewise


class Candidate(NamedTuple):
    name: str
    in_folds: Sequence[Filter[Any]]
    fit: Callable[[Sequence[Trajectory]], Filter[Any]]


class Validated(NamedTuple):
    """Validation found this for one candidate."""

    candidate: Candidate
    fold_errors: Array  # (folds,): a snapshot's mean squared error
    state_errors: Array  # (any, rank): a root of the covariance of the states' error
    residual_variance: Array  # (readings,): of y − H â
    worst_fold: float  # its residuals' mean square over that
    posterior_variance: float  # the mean of what the filter itself expected

    @property
    def error(self) -> float:
        return float(typical(self.fold_errors))


class Choice(NamedTuple):
    filter: Filter[Any]  # fitted to the whole record
    validated: Validated
    calibration: Calibration
    lead: float  # the share of the field's variance by which it beats the static estimate

    @property
    def helps(self) -> bool:
        """Tell whether it is used at every instant. Otherwise it only bridges empty cells."""
        return self.lead > 0

    @property
    def name(self) -> str:
        return self.validated.candidate.name


@dataclass(frozen=True, eq=False)
class Contest:
    record: TrainingRecord
    noise: Array  # (readings,): standard deviations, in standard units
    history: str
    nonlinear: bool

    @property
    def _is_from_log(self) -> bool:
        return self.record.windows is not None

    @cached_property
    def _folds(self) -> list[Fold]:
        spans = self.record.spans
        # Slow fields are few and far apart, so each fold keeps most of them.
        folds = block_folds(len(spans[0])) if self._is_from_log else folds_in_time(spans)
        return [Fold(fold.known, [span[:_LONGEST_TEST] for span in fold.unseen]) for fold in folds]

    def _fitted(self, name: str, fit: Callable[..., Filter[Any]], size: int) -> Candidate:
        def fit_to(runs: Sequence[Trajectory]) -> Filter[Any]:
            return fit(runs, self.noise**2, self.history == "past", size)

        return Candidate(name, [fit_to(self.record.during(f.known)) for f in self._folds], fit_to)

    def _regression(self, name: str, reach: int, width: float = 0) -> Candidate:
        """Return the regression on that window, with the ridge that is best in the same folds."""
        window = LagWindow.reaching(reach, self.history != "all")
        equations = partial(
            NormalEquations.of, noise_variance=self.noise**2, window=window, width=width
        )
        in_folds = [equations(self.record.during(fold.known)) for fold in self._folds]
        ridges = RIDGES[RIDGES > 1e-12] * (np.trace(in_folds[0].covariance) or 1)
        errors = [
            fitted.errors_on(
                self.record.during([self._with_margins(s, window) for s in fold.unseen]), ridges
            )
            for fitted, fold in zip(in_folds, self._folds)
        ]
        ridge = ridges[typical(np.array(errors) + self.record.outside).argmin()]
        solved = [fitted.solved(ridge) for fitted in in_folds]
        return Candidate(name, solved, lambda runs: equations(runs).solved(ridge))

    def _with_margins(self, span: range, window: LagWindow) -> range:
        """Widen a span within its condition, so that its instants have whole windows."""
        if self._is_from_log:
            return span
        whole = next(record for record in self.record.spans if span.start in record)
        return range(
            max(span.start + window.lags[0], whole.start),
            min(span.stop + window.lags[-1], whole.stop),
        )

    def _families(self) -> Iterator[Iterator[Candidate]]:
        if self.nonlinear:
            yield (self._regression(f"a nonlinear map of width {w:g}", 0, w) for w in _WIDTHS)
        if self.history == "none":
            return
        if self._is_from_log:
            yield from self._on_windows_of_a_log()
            return
        # A fit needs about three instants for each unknown.
        known = [len(span) for span in self._folds[0].known]
        sizes = sorted({min(n, len(self.record.states), sum(known) // 3) for n in _KALMAN_MODES})
        yield (self._fitted(f"a Kalman filter on {n} modes", KalmanFilter.fit, n) for n in sizes)
        widest = min(_WIDEST_WINDOW // len(self.noise), min(known) // 3)
        shortest = min(len(span) for fold in self._folds for span in fold.unseen)
        yield (
            self._regression(f"delays of up to {n}", n)
            for n in _REACHES
            if len(LagWindow.reaching(n, self.history == "past").lags) <= widest and n < shortest
        )
        yield (self._fitted(f"analogues over {n} instants", Analogues.fit, n) for n in _MEMORIES)

    def _on_windows_of_a_log(self) -> Iterator[Iterator[Candidate]]:
        """Only regressions are tried, since the other filters would need neighbouring fields."""
        sides = 1 + (self.history == "all")
        widest = max(_WIDEST_WINDOW // len(self.noise), sides + 1)
        reaches = [n for n in _REACHES if sides * n + 1 <= widest]
        yield (self._regression(f"delays of up to {n}", n) for n in reaches)
        for n in reaches[::-2]:
            name = f"a nonlinear map of delays of up to {n}"
            yield map(partial(self._regression, name, n), _KERNEL_WIDTHS)

    def validated(self, candidate: Candidate) -> Validated:
        """Run a candidate on noisy readings of each fold's unseen instants."""
        rng, draws = np.random.default_rng(0), DRAWS if self.noise.any() else 1
        roots, residuals, expected = [], [], []
        for fitted, fold in zip(candidate.in_folds, self._folds):
            parts = []
            for run in self.record.during(fold.unseen):
                noise = rng.standard_normal((len(run.states), draws, *run.readings.shape[1:]))
                readings = run.readings[:, None] + self.noise * noise
                mean, variance = fitted.run(readings)
                residual = at_zero_lag(readings) - mean @ self.record.observation_matrix.T
                warm = slice(self._cold_start(len(mean)), None)
                parts.append(((mean - run.states[:, None])[warm], residual[warm], variance[warm]))
            errors, residual, variance = map(np.concatenate, zip(*parts))
            roots.append(errors.reshape(-1, errors.shape[2]) / np.sqrt(errors[..., 0].size))
            residuals.append(np.square(residual).mean(axis=(0, 1)))
            expected.append(variance.mean())
        squares = np.array([np.vdot(root, root) for root in roots]) + 1e-300
        shares = np.sqrt(typical(squares) / squares / len(roots))
        return Validated(
            candidate,
            squares + self.record.outside,
            np.vstack([share * root for share, root in zip(shares, roots)]),
            *usual_and_worst(np.array(residuals)),
            float(np.mean(expected)),
        )

    def _calibration(self, validated: Validated) -> Calibration:
        """Measure what a new part of the flow does to a filter's residuals and to its error.

        Each reading gets a tenth of itself at some other time, which is a share s of 0.01.
        """
        rng, record = np.random.default_rng(0), self.record
        run = record.during(self._folds[0].unseen)[0]
        count, length = len(self.noise), len(run.states)
        starts = rng.integers(record.readings.shape[1] - length + 1, size=(DRAWS, count))
        shifted = record.series[starts + np.arange(length)[:, None, None], ..., np.arange(count)]
        new = 0.1 * (shifted.swapaxes(2, 3) if self._is_from_log else shifted)
        readings = run.readings[:, None] + self.noise * rng.standard_normal(new.shape)
        fitted, warm = validated.candidate.in_folds[0], slice(self._cold_start(length), None)
        change = (fitted.run(readings + new).mean - fitted.run(readings).mean)[warm]
        residuals = at_zero_lag(new)[warm] - change @ record.observation_matrix.T
        return Calibration(
            100 * np.square(residuals).mean(axis=(0, 1)),
            validated.error / record.variance,
            1 + 100 * np.square(change).sum(axis=2).mean() / record.variance,
        )

    def _cold_start(self, length: int) -> int:
        """Return how many instants of a test are not scored: a record starts cold only once."""
        return min(length // 3, 10) * (self.history == "past" and not self._is_from_log)

    def _static_errors(self) -> Array:
        """Return each fold's error with the static estimate's best prior and ridge."""
        readings, states, count = self.record.readings, self.record.states, len(self.noise)
        ridges = RIDGES * (np.vdot(readings, readings) or 1)
        levels = flattening_levels(count) if self.record.drifts else [0]
        errors = []
        for known, unseen in self._folds:
            fold = Fold(known, [span[self._cold_start(len(span)) :] for span in unseen])
            exact, gains = validate(
                readings, states, states[: 2 * count], fold, levels, ridges, self.noise[None] ** 2
            )
            errors.append((exact + gains[..., 0]).ravel() + self.record.outside)
        return np.array(errors)[:, typical(np.array(errors)).argmin()]

    def choice(self) -> Choice:
        static_errors = self._static_errors()
        tried = []
        families = list(self._families())
        for family in progress.track(families, "Choosing the method", len(families)):
            least = np.inf
            for candidate in family:
                tried.append(self.validated(candidate))
                if tried[-1].error > least:
                    break
                least = tried[-1].error
        sure = [sure_gain(static_errors, validated.fold_errors) for validated in tried]
        best = tried[int(np.argmax(sure))]
        calibration = self._calibration(best)
        fitted = best.candidate.fit(self.record.during(self.record.spans))
        # No filter allows for a drift as the static prior does, so a small gain would not last.
        needed = float(self.record.drifts)
        # The folds' filters are large, and have done their work.
        best = best._replace(
            candidate=best.candidate._replace(in_folds=()),
            state_errors=np.linalg.qr(best.state_errors, mode="r"),
        )
        lead = (float(typical(static_errors)) - best.error) / self.record.variance
        return Choice(fitted, best, calibration, lead * (max(sure) > needed))


def sure_gain(static_errors: Array, errors: Array) -> float:
    """Return the mean over the folds of log(static / new), less its standard error."""
    gains = np.log(static_errors / errors)
    return float(gains.mean() - gains.std(ddof=1) / np.sqrt(len(gains)))

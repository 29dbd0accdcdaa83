"""Tuning and testing of HODMD, by forecasting the end of a time series from its start."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import progress
from ...snapshots import Array
from .hodmd import Expansion, Reduced, Tuning

FEWEST_FOR_FORECAST = 10  # snapshots: fewer leave nothing to test on
LOWEST_TAIL = 1e-6  # that is tried: lower fits the rounding of most files
_ORIGINS = (0.7, 0.8, 0.9)  # of the tests, as shares of the series
_LONGEST_TEST = 600  # the latest instants: a fit grows with the cube of this
_DELAY_SHARES = (1 / 2, 1 / 3, 1 / 5, 1 / 10, 0)  # of the first test's known instants
_TAILS = np.geomspace(0.5, LOWEST_TAIL, 34)  # noise leaves a narrow range of good values
_AMPLITUDES = (1e-6, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2)
_MOST_MODES = 100  # of a tuning that is tried: more would follow noise, and take long
_FINALISTS = (10, 5)  # that get every test, and that are then fitted to the whole series
_PHASE_DRIFT = 0.2  # radians over a mode's life, within which two tunings agree on it


class HorizonErrors(NamedTuple):
    """Mean squared errors of a snapshot, 1, 2, … steps after the last known one."""

    errors: Array
    mean_only: Array  # of the known snapshots' mean
    unevenness: float  # the largest over the least RMS error of the tests, on their first steps

    @property
    def useful_steps(self) -> int | None:
        """Return after how many steps it is no better than the mean, or None if it always is.

        Better means by 5 % of the RMS error, over the next three steps.
        """
        gains = np.convolve(0.9 * self.mean_only - self.errors, np.ones(3))[2:]
        return None if (gains > 0).all() else int((gains > 0).argmin())


class Hindcasts:
    """Tests that each fit a time series up to some instant, and forecast the rest."""

    def __init__(self, series: Reduced, delays: int | None) -> None:
        length = max(_LONGEST_TEST, 3 * (delays or 0))
        self.series = series.during(max(series.instants - length, 0), series.instants)
        origins = sorted({int(share * self.series.instants) for share in _ORIGINS})
        # With more delays, a test would have too few columns to stand for the whole series.
        self.known = [self.series.during(0, n) for n in origins if 0.8 * n >= (delays or 1)]

    def _errors(self, known: Reduced, expansion: Expansion) -> Array:
        later = np.arange(known.instants, self.series.instants)
        return self.series.squared_errors(expansion.at(later), known.instants)

    def score(self, tuning: Tuning, tests: int) -> float:
        errors = [self._errors(known, known.hodmd(tuning)) for known in self.known[:tests]]
        return float(np.mean([np.log(error.mean() + 1e-300) for error in errors]))

    def forecasts(self, tuning: Tuning, permanent: bool) -> HorizonErrors | None:
        errors, baselines = [], []
        for known in self.known:
            expansion = known.hodmd(tuning)
            expansion = expansion.permanent(known.instants) if permanent else expansion
            errors.append(self._errors(known, expansion))
            mean = known.coefficients.mean(axis=1, keepdims=True)
            baselines.append(self.series.squared_errors(mean, known.instants))
        if not errors:
            return None

        def by_horizon(tests: list[Array]) -> Array:
            padded = [np.pad(t, (0, len(tests[0]) - len(t)), constant_values=np.nan) for t in tests]
            return np.nanmean(padded, axis=0)

        rounding = 1e-12 * baselines[0].mean() + 1e-300
        first_steps = np.sqrt([error[: len(errors[-1])].mean() + rounding for error in errors])
        unevenness = float(first_steps.max() / first_steps.min())
        return HorizonErrors(by_horizon(errors), by_horizon(baselines), unevenness)


def _candidates(
    known: Reduced, delays: int | None, tail: float | None
) -> Iterator[tuple[int, float]]:
    shares = {max(round(share * known.instants), 1) for share in _DELAY_SHARES}
    for count in [delays] if delays else sorted(shares):
        seen: set[tuple[int, int]] = set()
        for tolerance in _TAILS if tail is None else [tail]:
            complexities = known.complexities(count, tolerance)
            if complexities[1] > _MOST_MODES and tail is None and seen:
                break
            if complexities not in seen:
                seen.add(complexities)
                yield count, tail or float(f"{tolerance:.2g}")


def tuned(
    series: Reduced,
    tests: Hindcasts,
    delays: int | None,
    tail: float | None,
    amplitude: float | None,
) -> Tuning:
    """Choose the settings that were not given.

    The best of the first test get the others. The best of those are fitted to the whole series,
    and the one whose forecast lies nearest to the rest is taken: a fit may by chance gain a
    growing mode that its test did not have.
    """
    if delays is not None and tail is not None and amplitude is not None:
        return Tuning(delays, tail, amplitude)
    progress.announce("Choosing the delays and tolerances", 0, 1)
    scores = {}
    for pair in _candidates(tests.known[0], delays, tail):
        tunings = [
            Tuning(*pair, cut) for cut in (_AMPLITUDES if amplitude is None else [amplitude])
        ]
        of_cuts = {tuning: tests.score(tuning, 1) for tuning in tunings}
        best = min(of_cuts, key=of_cuts.__getitem__)
        scores[best] = of_cuts[best]
    finalists = sorted(scores, key=scores.__getitem__)[: _FINALISTS[0]]
    scores = {tuning: tests.score(tuning, len(tests.known)) for tuning in finalists}
    finalists = sorted(scores, key=scores.__getitem__)[: _FINALISTS[1]]
    finalists = [one for one in finalists if scores[one] <= scores[finalists[0]] + np.log(4)]
    ahead = series.instants + np.arange(tests.series.instants - tests.known[0].instants)
    futures = np.array([series.hodmd(tuning).at(ahead) for tuning in finalists])
    futures = np.clip(np.nan_to_num(futures, nan=1e100), -1e100, 1e100)
    distances = np.square(futures - np.median(futures, axis=0)).sum(axis=(1, 2))
    return finalists[int(distances.argmin()) if len(finalists) > 2 else 0]


def robust_modes(series: Reduced, tuning: Tuning, expansion: Expansion) -> Array:
    """Mark the modes whose frequency and growth rate hold for other delays and tolerances."""
    delays, tail = tuning.delays, tuning.tail_tolerance
    others = {min(max(round(share * delays), 2), series.instants - 2) for share in (0.6, 0.8, 1.25)}
    with np.errstate(divide="ignore"):
        lives = np.minimum(series.instants, 1 / np.abs(expansion.exponents.real))
    agreements = []
    for count in sorted(others | {delays}):
        for tolerance in [tail / 2] if count == delays else [tail, tail / 2]:
            exponents = series.expansion(count, tolerance).exponents
            gaps = np.abs(expansion.exponents[:, None] - exponents).min(axis=1)
            agreements.append(gaps * np.maximum(lives, 10) < _PHASE_DRIFT)
    return np.mean(agreements, axis=0) > 0.8

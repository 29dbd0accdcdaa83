"""Which method with history, and of what size: by validation forward in time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....snapshots import Array
from .analogues import fit_analogues
from .delays import fit_delays, window_width
from .kalman import fit_kalman
from .record import Filter, Fit, TrainingRecord, Trajectory

_FORWARD = ((0.55, 0.8), (0.75, 1.0))  # test spans of each run, which see only their past
_LONGEST_TEST = 150  # instants
_REPEATS = 4  # of the noise: more steadies the choice
_EARLIER = ((0.0, 0.25), (0.25, 0.5))  # more test spans, for a gain that may be chance
# In the log of the squared error. Models of the dynamics flatter themselves in a flow that is
# not periodic, so they must gain clearly. Delays need only gain in every test.
_CLEAR_GAIN, _SMALL_GAIN = 1.0, 0.03
_WIDEST_WINDOW = 720  # readings times lags
_CHUNK, _OVERLAP = 1200, 150  # instants: a long record is worked on in pieces, in bounded memory
_MOST_MISFIT = 5.0  # times the squared misfit that validation found
_MISFIT_MEMORY = 12  # instants


class Method(NamedTuple):
    name: str  # with a place for the size
    fit: Fit
    size: int

    def __str__(self) -> str:
        return self.name.format(self.size)


_STATIC = Method("each instant alone", fit_delays, 0)


class Estimate(NamedTuple):
    states: Array  # (rank, instants)
    is_used: Array  # (instants,): elsewhere the static estimate is the better one
    is_unlike: Array  # (instants,): where the readings do not move as the training flow did


class _Fold(NamedTuple):
    known: list[Trajectory]
    tests: list[Trajectory]


@dataclass(frozen=True, eq=False)
class History:
    """Estimates of a record's states from the ``live`` readings."""

    record: TrainingRecord
    noise: Array  # (readings,): standard deviations, in scaled units
    live: Array
    causal: bool
    _filters: dict[tuple[Method, int], Filter] = field(default_factory=dict)

    @cached_property
    def _runs(self) -> list[Trajectory]:
        return [Trajectory(run.states, run.readings[self.live]) for run in self.record.runs]

    @cached_property
    def _folds(self) -> list[_Fold]:
        """The usual ones, then those that confirm a small gain."""
        runs = self._runs
        if len(runs) > 2:  # new readings will come from between the conditions
            order = dict.fromkeys([1, len(runs) - 2, len(runs) - 1, 0])
            return [
                _Fold(runs[:n] + runs[n + 1 :], [runs[n].during(0, _LONGEST_TEST)]) for n in order
            ]
        folds = []
        for span in (*_FORWARD, *_EARLIER):
            ends = [(np.array(span) * run.states.shape[1]).astype(int) for run in runs]
            known = [
                run.during(0, start) if span in _FORWARD else run.during(stop, None)
                for run, (start, stop) in zip(runs, ends)
            ]
            tests = [run.during(a, min(b, a + _LONGEST_TEST)) for run, (a, b) in zip(runs, ends)]
            folds.append(_Fold(known, tests))
        return folds

    def _families(self) -> Iterator[list[Method]]:
        known = [run.states.shape[1] for run in self._folds[0].known]
        sizes = {min(n, len(self.record.states), sum(known) // 3) for n in (6, 12, 20, 32, 64)}
        yield [Method("a Kalman filter on {} modes", fit_kalman, n) for n in sorted(sizes)]
        widest = min(_WIDEST_WINDOW // self.live.sum(), min(known) // 3)
        lags = [n for n in (1, 2, 4, 8, 16) if window_width(n, self.causal) <= widest]
        yield [Method("delays of up to {}", fit_delays, n) for n in lags]
        yield [Method("analogues over {} instants", fit_analogues, n) for n in (5, 20)]

    def _states(self, method: Method, fold: int, readings: Array) -> Array:
        """(instants, rank, repeats). Fold -1 is fitted to the whole record."""
        known = self._runs if fold < 0 else self._folds[fold].known
        if (method, fold) not in self._filters:
            variance = self.noise[self.live] ** 2
            self._filters[method, fold] = method.fit(known, variance, self.causal, method.size)
        states = np.empty((len(readings), len(self.record.states), readings.shape[2]))
        states[:] = np.hstack([run.states for run in known]).mean(axis=1, keepdims=True)
        for start in range(0, len(readings), _CHUNK):
            first, stop = max(start - _OVERLAP, 0), start + _CHUNK
            found = self._filters[method, fold](readings[first : stop + _OVERLAP])
            states[start:stop, : found.shape[1]] = found[start - first : stop - first]
        return states

    def _tests(
        self, method: Method, absent: Array | None = None, folds: int = len(_FORWARD)
    ) -> Iterator[tuple[Array, ...]]:
        """For each test: the states' errors, the readings' misfit, and the cells left empty.

        ``absent``, (instants, readings), lends its length and its empty cells to the tests.
        """
        rng = np.random.default_rng(0)
        for number, fold in enumerate(self._folds[:folds]):
            for run in fold.tests:
                length = run.states.shape[1]
                noise = rng.standard_normal(
                    (length, self.live.sum(), _REPEATS if self.noise.any() else 1)
                )
                noisy = run.readings.T[..., None] + self.noise[self.live, None] * noise
                for empty in (
                    [np.zeros(noisy.shape[:2], bool)] if absent is None else _pieces(absent, length)
                ):
                    for start in range(0, length - len(empty) + 1, max(len(empty), length // 4)):
                        span = slice(start, start + len(empty))
                        readings = np.where(empty[..., None], np.nan, noisy[span])
                        states = self._states(method, number, readings)
                        errors = states - run.states.T[span, :, None]
                        yield errors, readings - self._to_readings @ states, empty

    @cached_property
    def _to_readings(self) -> Array:
        states = self.record.states
        return np.linalg.lstsq(states.T, self.record.readings[self.live].T, rcond=1e-7)[0].T

    def _log_errors(self, method: Method, folds: int = len(_FORWARD)) -> Array:
        """Of each test. Its cold start is left out, or it would rule so short a span."""
        squares = [
            np.square(own[0]).sum(axis=1).mean(axis=1) for own in self._tests(method, None, folds)
        ]
        warm = [own[min(len(own) // 3, 10) * self.causal :].mean() for own in squares]
        return np.log(np.array(warm) + self.record.outside + 1e-300)

    @cached_property
    def _verdict(self) -> tuple[Method, bool]:
        """The best method with history, and whether it beats the static one."""
        static, gains = self._log_errors(_STATIC), {}
        for family in self._families():
            best = -np.inf
            for method in family:
                gains[method] = static - self._log_errors(method)
                if gains[method].mean() < best:
                    break
                best = gains[method].mean()
        ranked = sorted(gains, key=lambda own: -gains[own].mean() - gains[own].min())
        if ranked[0].fit is not fit_delays and gains[ranked[0]].min() > _CLEAR_GAIN:
            return ranked[0], True
        delays = next((own for own in ranked if own.fit is fit_delays), None)
        if delays and gains[delays].min() > _SMALL_GAIN and not self.record.drifts:
            static = self._log_errors(_STATIC, len(self._folds))
            gain = static - self._log_errors(delays, len(self._folds))
            # Tests that differ widely show a flow that changes, where a gain may not last.
            if gain.min() > _SMALL_GAIN + max(np.ptp(static) - _CLEAR_GAIN, 0):
                return delays, True
        return ranked[0], False

    @property
    def method(self) -> Method:
        return self._verdict[0]

    @property
    def helps(self) -> bool:
        return self._verdict[1]

    def _bridges(self, absent: Array) -> bool:
        """Whether history, though no help elsewhere, does better where cells are empty."""
        ours, static = (
            sum(
                np.square(errors[empty.any(axis=1)]).sum()
                for errors, _, empty in self._tests(own, absent)
            )
            for own in (self.method, _STATIC)
        )
        return bool(ours < 0.9 * static)

    def _is_used(self, absent: Array) -> Array:
        gappy = absent.any(axis=1)
        if self.helps or not gappy.any():
            return np.full(len(absent), self.helps)
        return gappy & self._bridges(absent)

    @cached_property
    def _usual_misfit(self) -> Array:
        """(readings,): the squared misfit that is no sign of another flow."""
        squares = np.vstack([np.square(own[1]).mean(axis=2) for own in self._tests(self.method)])
        # A misfit far under the static estimate's error is no reason to go back to that.
        energy = np.square(self.record.states).sum(axis=0).mean() + self.record.outside
        share = np.exp(self._log_errors(_STATIC).mean()) / energy
        signal = self.record.readings[self.live].var(axis=1)
        return squares.mean(axis=0) + 0.05 * share * signal + 1e-300

    def estimate(self, readings: Array) -> Estimate:
        """From (readings, instants) in scaled units about the training mean, NaN where empty."""
        readings = readings[self.live].T
        is_used = self._is_used(np.isnan(readings))
        if not is_used.any():
            return Estimate(np.zeros((len(self.record.states), len(readings))), is_used, is_used)
        states = self._states(self.method, -1, readings[..., None])[..., 0]
        misfit = np.square(readings - states @ self._to_readings.T) / self._usual_misfit
        # A mean over the past alone, so that a live rig would come to the same verdict.
        memory = np.exp(-np.arange(4 * _MISFIT_MEMORY) / _MISFIT_MEMORY) / _MISFIT_MEMORY
        recent = np.convolve(np.nan_to_num(misfit).mean(axis=1), memory)[: len(readings)]
        is_unlike = is_used & (recent > _MOST_MISFIT)
        return Estimate(states.T, is_used & ~is_unlike, is_unlike)

    def error_root(self, absent: Array, is_used: Array) -> Array:
        """(rank, any): a root of the covariance of the states' error, over such a record."""
        absent, parts = absent[self.live].T, []
        gappy = absent.any(axis=1)
        kinds = {(bool(used), bool(gaps)) for used, gaps in zip(is_used, gappy)}
        for used, gaps in sorted(kinds):
            members = (is_used == used) & (gappy == gaps)
            errors, weights = [], []
            pattern = absent if gaps or gappy.mean() > 0.2 else np.zeros_like(absent)
            for own, _, empty in self._tests(self.method if used else _STATIC, pattern):
                # A test starts cold, as the record does only once.
                weight, edge = np.ones(len(own)), len(own) // 3
                weight[:edge] = weight[len(own) - edge * (not self.causal) :] = len(own) / len(
                    absent
                )
                errors.append(np.moveaxis(own, 1, 0).reshape(own.shape[1], -1))
                weights.append(
                    np.repeat(weight * ((empty.any(axis=1) == gaps) + 1e-9), own.shape[2])
                )
            weight = np.concatenate(weights)
            parts.append(np.hstack(errors) * np.sqrt(weight / weight.sum() * members.mean()))
        return np.linalg.qr(np.hstack(parts).T, mode="r").T


def _pieces(absent: Array, length: int) -> list[Array]:
    """A few stretches of a record's pattern of empty cells, around those that it has."""
    if len(absent) <= length:
        return [absent]
    gappy = np.flatnonzero(absent.any(axis=1))
    if not len(gappy):
        return [absent[:length]]
    middles = np.quantile(gappy, [0.17, 0.5, 0.83]).astype(int)
    starts = np.unique(np.clip(middles - length // 2, 0, len(absent) - length))
    return [absent[start : start + length] for start in starts]

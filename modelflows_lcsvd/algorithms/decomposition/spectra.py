"""What the temporal coefficients mean: their spectra, frequencies, and pairs that travel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...snapshots import Array, Layout

_PADDING = 8  # spectra are sampled this much finer than the record resolves
_FEWEST_INSTANTS = 4
_FEWEST_PERIODS = 3  # any smooth transient looks like fewer
_MEAN_SHARE = 0.5  # of a coefficient's energy in its mean, which makes it a mean mode
_DISTINCT_SHARE = 0.8  # of its power, within the window's main lobe around the peak
_QUADRATURE = 0.85  # the correlation of one coefficient with the other, a quarter period on


@dataclass(frozen=True, eq=False)
class CoefficientSpectra:
    temporal: Array  # (instants, modes), orthonormal
    layout: Layout

    @cached_property
    def _records(self) -> list[Array]:
        return [own - own.mean(axis=0) for own in np.split(self.temporal, self.layout.starts[1:])]

    @property
    def _length(self) -> int:
        return max(map(len, self._records))

    @property
    def step(self) -> float | None:
        """1 without times; None where they are uneven."""
        return 1.0 if self.layout.times is None else self.layout.time_step

    @cached_property
    def _transforms(self) -> list[Array]:
        return [
            np.fft.rfft(own * np.hanning(len(own) + 2)[1:-1, None], _PADDING * self._length, axis=0)
            for own in self._records
        ]

    @cached_property
    def power(self) -> Array:
        """(frequencies, modes), from 0 to Nyquist's, with a Hann window; each peak is 1."""
        power = sum(np.abs(own) ** 2 for own in self._transforms) + np.full(1, 1e-300)
        return power / power.max(axis=0)

    @cached_property
    def is_mean(self) -> Array:
        return sum(np.square(own).sum(axis=0) for own in self._records) < np.full(
            1, 1 - _MEAN_SHARE
        )

    @cached_property
    def frequencies(self) -> Array:
        """Between the samples of the spectrum, by a parabola through the log of its peak."""
        modes = np.arange(self.temporal.shape[1])
        if self.step is None or self._length < _FEWEST_INSTANTS:
            return np.full(len(modes), np.nan)
        peaks, mirrored = self.power.argmax(axis=0), np.pad(self.power, ((1, 1), (0, 0)), "reflect")
        before, at, after = (np.log(mirrored[peaks + shift, modes] + 1e-300) for shift in range(3))
        places = peaks + (after - before) / (2 * (2 * at - before - after) + 1e-300)
        return np.where(self.is_mean, np.nan, places / (_PADDING * self._length * self.step))

    @cached_property
    def is_distinct(self) -> Array:
        """One line holds most of the power, and the record is long enough to show that."""
        peaks, lobe = self.power.argmax(axis=0), 2 * _PADDING
        is_near = np.abs(np.arange(len(self.power))[:, None] - peaks) <= lobe
        share = (self.power * is_near).sum(axis=0) / self.power.sum(axis=0)
        is_resolved = (peaks >= _FEWEST_PERIODS * _PADDING) & (6 * lobe <= len(self.power))
        return (share >= _DISTINCT_SHARE) & is_resolved & np.isfinite(self.frequencies)

    def pairs(self, singular_values: Array) -> list[tuple[int, int]]:
        """Modes of like energy that run a quarter period apart, as those of a travelling wave."""
        if self.step is None or self._length < 2 * _FEWEST_INSTANTS:
            return []
        cross = sum(own.conj().T @ own for own in self._transforms) + np.zeros((1, 1))
        sizes = np.sqrt(cross.diagonal().real) + 1e-300
        quadrature = np.abs(cross.imag) / np.outer(sizes, sizes)
        free, found = set(np.flatnonzero(~self.is_mean).tolist()), []
        for first in sorted(free):
            for second in range(first + 1, first + 4):
                is_free = {first, second} <= free
                if (
                    is_free
                    and quadrature[first, second] > _QUADRATURE
                    and 3 * singular_values[second] > singular_values[first]
                ):
                    free -= {first, second}
                    found.append((first, second))
        return found

"""Spectra, frequencies and travelling pairs of the temporal coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...snapshots import Array, Layout

_PADDING = 8  # spectra are sampled this much finer than the series resolves
_FEWEST_INSTANTS = 4
_FEWEST_PERIODS = 3  # any smooth transient looks like fewer
_MEAN_SHARE = 0.5  # of a coefficient's energy in its mean, which makes it a mean mode
_DISTINCT_SHARE = 0.8  # of its power, within the window's main lobe around the peak
_QUADRATURE = 0.85  # the correlation of one coefficient with the other, a quarter period on
_SEGMENTS = (8, 4, 16)  # lengths of a series over those of Welch's segments; the first is drawn
_SHORTEST_SEGMENT = 64
_FLANK = (3, 12)  # from a peak, in a segment's frequency steps: where its background is taken
_PROMINENT = 4.0  # times that background, which is 6 dB


@dataclass(frozen=True, eq=False)
class CoefficientSpectra:
    """Spectra of the temporal coefficients, summed over the conditions."""

    temporal: Array  # (instants, modes), orthonormal
    layout: Layout

    @cached_property
    def _conditions(self) -> list[Array]:
        """Split the coefficients by condition, and subtract each condition's mean."""
        return [
            series - series.mean(axis=0)
            for series in np.split(self.temporal, self.layout.starts[1:])
        ]

    @property
    def _length(self) -> int:
        return max(map(len, self._conditions))

    @property
    def step(self) -> float | None:
        """Return the time step, which is 1 without times and None where they are uneven."""
        return 1.0 if self.layout.times is None else self.layout.time_step

    @cached_property
    def _transforms(self) -> list[Array]:
        """Return each condition's zero-padded FFT under a Hann window, (frequencies, modes)."""
        return [
            np.fft.rfft(
                series * np.hanning(len(series) + 2)[1:-1, None], _PADDING * self._length, axis=0
            )
            for series in self._conditions
        ]

    @cached_property
    def _periodograms(self) -> Array:
        """Return the periodograms from 0 to the Nyquist frequency, (frequencies, modes).

        They use a Hann window, and each is scaled so that its peak is 1.
        """
        power = sum(np.abs(fft) ** 2 for fft in self._transforms) + np.full(1, 1e-300)
        return power / power.max(axis=0)

    def _averaged(self, parts: int) -> tuple[Array, int]:
        """Return Welch's spectra, (frequencies, modes), and how many segments they average."""
        length = self._length // parts
        window, power, count = np.hanning(length + 2)[1:-1, None], np.full(1, 1e-300), 0
        for series in self._conditions:
            for start in range(0, len(series) - length + 1, length // 2):
                segment = series[start : start + length]
                fft = np.fft.rfft((segment - segment.mean(axis=0)) * window, 2 * length, axis=0)
                power, count = power + np.abs(fft) ** 2, count + 1
        return power, count

    @cached_property
    def _welch(self) -> list[tuple[Array, int]]:
        return [self._averaged(n) for n in _SEGMENTS if self._length // n >= _SHORTEST_SEGMENT]

    @cached_property
    def power(self) -> Array:
        """Return the spectra on the periodograms' frequencies, averaged unless they are clean."""
        power = self._periodograms.copy()
        for mode in np.flatnonzero(~self._is_clean) if self._welch else ():
            averaged = self._welch[0][0][:, mode]
            steps = np.linspace(0, len(averaged) - 1, len(power))
            power[:, mode] = np.interp(steps, np.arange(len(averaged)), averaged / averaged.max())
        return power

    @cached_property
    def _tones(self) -> Array:
        """Return where each mode's strongest tone lies among the frequencies, or else -1.

        A tone stands above the averaged spectrum on both sides, by more than chance allows.
        """
        tones, fine = np.full(self.temporal.shape[1], -1), self._periodograms
        near, far = 2 * _FLANK[0], 2 * _FLANK[1]
        for power, count in self._welch:
            padded = np.pad(power, ((far, far), (0, 0)), "reflect")
            flanks = np.median(
                np.lib.stride_tricks.sliding_window_view(padded, far - near + 1, 0), -1
            )
            background = np.maximum(flanks[: len(power)], flanks[far + near :])
            is_tone = power > max(_PROMINENT, (1 + 2 / np.sqrt(count)) ** 3) * background
            is_tone[:near] = False
            is_tone &= power > 0.1 * power.max(axis=0)
            ratio = (len(fine) - 1) / (len(power) - 1)
            for mode in np.flatnonzero(is_tone.any(axis=0) & (tones < 0)):
                peak = (power[:, mode] * is_tone[:, mode]).argmax()
                start = round((peak - 1) * ratio)
                tones[mode] = start + fine[start : start + round(2 * ratio) + 1, mode].argmax()
        return np.where(self._is_clean, -1, tones)

    @cached_property
    def is_mean(self) -> Array:
        """Tell for each mode whether its coefficient's mean holds most of its energy."""
        return sum(np.square(series).sum(axis=0) for series in self._conditions) < np.full(
            1, 1 - _MEAN_SHARE
        )

    @cached_property
    def frequencies(self) -> Array:
        """Return the peak frequency of each mode, (modes,).

        A parabola through the log of the power locates the peak between the samples of the
        spectrum. The result is NaN for a mean mode, for uneven times and for too short a series.
        """
        modes = np.arange(self.temporal.shape[1])
        if self.step is None or self._length < _FEWEST_INSTANTS:
            return np.full(len(modes), np.nan)
        power = np.where(self._tones < 0, self.power, self._periodograms)
        peaks = np.where(self._tones < 0, power.argmax(axis=0), self._tones)
        mirrored = np.pad(power, ((1, 1), (0, 0)), "reflect")
        before, at, after = (np.log(mirrored[peaks + shift, modes] + 1e-300) for shift in range(3))
        places = peaks + np.clip((after - before) / (2 * (2 * at - before - after) + 1e-300), -1, 1)
        return np.where(self.is_mean, np.nan, places / (_PADDING * self._length * self.step))

    @cached_property
    def _is_clean(self) -> Array:
        """Tell for each mode whether one line holds most of its power, in a long enough series."""
        power, lobe = self._periodograms, 2 * _PADDING
        peaks = power.argmax(axis=0)
        is_near = np.abs(np.arange(len(power))[:, None] - peaks) <= lobe
        share = (power * is_near).sum(axis=0) / power.sum(axis=0)
        is_resolved = (peaks >= _FEWEST_PERIODS * _PADDING) & (6 * lobe <= len(power))
        return (share >= _DISTINCT_SHARE) & is_resolved

    @cached_property
    def is_distinct(self) -> Array:
        """Tell for each mode whether it has one clean line, or a tone above its background."""
        return (self._is_clean | (self._tones >= 0)) & np.isfinite(self.frequencies)

    def pairs(self, singular_values: Array) -> list[tuple[int, int]]:
        """Pair the modes of like energy that run a quarter period apart, as in a travelling wave.

        The test is on the quadrature spectrum: the imaginary part of the cross-spectrum of two
        coefficients, summed over frequency and divided by their norms.
        """
        if self.step is None or self._length < 2 * _FEWEST_INSTANTS:
            return []
        cross = sum(fft.conj().T @ fft for fft in self._transforms) + np.zeros((1, 1))
        sizes = np.sqrt(cross.diagonal().real) + 1e-300
        quadrature = np.abs(cross.imag) / np.outer(sizes, sizes)
        unpaired, pairs = set(np.flatnonzero(~self.is_mean).tolist()), []
        for first in sorted(unpaired):
            for second in range(first + 1, first + 4):
                are_unpaired = {first, second} <= unpaired
                if (
                    are_unpaired
                    and quadrature[first, second] > _QUADRATURE
                    and 3 * singular_values[second] > singular_values[first]
                ):
                    unpaired -= {first, second}
                    pairs.append((first, second))
        return pairs

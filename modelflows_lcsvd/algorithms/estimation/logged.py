"""Slow fields paired with windows of a fast log of probes, as in extended POD with delays.

Each field has its own window, so the fields need not be resolved in time or evenly spaced (Tu,
Griffin, Hart, Rowley, Cattafesta and Ukeiley, 2013).
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ...snapshots import Array
from ..factors import centred, leading_rows
from ..sensors import PLAUSIBLE_NOISE
from .gaussian import Gaussian
from .series import LOG_REACH

_MOST_FIELDS = 300  # that rank the channels: the work grows with their cube
_SEGMENT = 20_000  # rows of a log that tell its time scale: more takes longer
_LEVEL = 0.2  # in the log of the power: a fall of less, beside chance, is none
_RIDGE = 0.05  # of a channel's variance, where channels or shifts are only compared


class FieldLog(NamedTuple):
    names: tuple[str, ...]
    windows: Array  # (fields, lags, channels), with the field's own instant in the middle
    stride: int  # rows of the log between two lags
    time_step: float | None  # between two lags
    logged_noise: Array  # (channels,): the white noise that the log holds

    @classmethod
    def around(cls, names: list[str], values: Array, rows: Array, step: float | None) -> FieldLog:
        """Cut the windows from (rows, channels). ``rows`` of the fields may lie between two."""
        stride = lag_stride(values)
        lags = stride * np.arange(-LOG_REACH, LOG_REACH + 1)
        windows = values_at(values, rows[:, None] + lags)
        # Beyond the log's ends and in its gaps, a channel continues as it usually does.
        usual = values_at(values, np.linspace(0, len(values) - 1, 2000).round()[:, None] + lags)
        floors = np.zeros(values.shape[1])
        for channel, series in enumerate(values.T):
            whole = usual[~np.isnan(usual[..., channel]).any(axis=1), :, channel]
            mean, spread = np.nanmean(series), np.nanvar(series)
            covariance = (whole - mean).T @ (whole - mean) / max(len(whole), 1)
            law = Gaussian.with_covariance(covariance + 1e-6 * spread * np.eye(len(lags)))
            windows[..., channel] = law.completed(windows[..., channel] - mean)[0] + mean
            floors[channel] = white_noise_of(series)
        return cls(tuple(names), windows, stride, step and stride * step, floors)

    @property
    def readings(self) -> Array:
        """Return the channels at the fields' instants, (channels, fields)."""
        return self.windows[:, LOG_REACH].T


def white_noise_of(series: Array) -> float:
    """Return the standard deviation of the white noise in one channel.

    It shows as a level floor under most of the spectrum. A spectrum that still falls there
    is the flow's, and hides any noise, which is then taken to be as small as is plausible.
    """
    series = series[~np.isnan(series)][:_SEGMENT]
    if len(series) < 16:
        return 0.0
    window = np.hanning(len(series))
    power = np.abs(np.fft.rfft((series - series.mean()) * window)) ** 2 / (window @ window)
    # The median passes over the flow's harmonics. That of the power of noise is ln 2 of its mean.
    lower, upper = (np.median(band) / np.log(2) for band in np.array_split(power, 4)[1::2])
    floor = float(np.median(power[len(power) // 2 :]) / np.log(2)) ** 0.5
    is_level = np.log(lower / upper + 1e-300) < _LEVEL + 15 / len(series) ** 0.5 if upper else False
    return floor if is_level else min(float(upper) ** 0.5, PLAUSIBLE_NOISE * float(series.std()))


def values_at(values: Array, rows: Array) -> Array:
    """Interpolate (rows, channels) linearly at fractional rows. Beyond the ends there is NaN."""
    rows = np.where(np.abs(rows - rows.round()) < 1e-3, rows.round(), rows)
    inside = np.clip(rows, 0, len(values) - 1)
    below, above = np.floor(inside).astype(int), np.ceil(inside).astype(int)
    share = (inside - below)[..., None]
    picked = (1 - share) * values[below] + share * values[above]
    return np.where((rows == inside)[..., None], picked, np.nan)


def lag_stride(values: Array) -> int:
    """Return the rows between two lags: about 24 lags to a period, however fast the log is.

    The autocorrelation of a sine falls to a half in a sixth of its period. It is taken relative to
    that at one row, which white noise has already left.
    """
    coarse = 1
    while True:
        segment = values[::coarse][:_SEGMENT]
        segment = np.nan_to_num(
            (segment - np.nanmean(segment, 0)) / (np.nanstd(segment, 0) + 1e-300)
        )
        power = np.square(np.abs(np.fft.rfft(segment, 2 * len(segment), axis=0))).sum(axis=1)
        correlation = np.fft.irfft(power)[1 : len(segment)]
        half = int(np.argmax(correlation < correlation[:1] / 2)) + 1 if len(correlation) else 1
        if half < len(segment) / 40 or len(segment) < _SEGMENT or coarse * _SEGMENT >= len(values):
            return max(round(coarse * half / 4), 1)
        coarse *= 10  # the segment held too few periods


def leave_one_out_errors(kernel: Array, states: Array, of_noise: Array | None = None) -> Array:
    """Return each field's squared error when it is left out of a ridge regression.

    With A = (K + λI)⁻¹ for the kernel K, the residual of field k is (A X)_k / A_kk. Noise on the
    inputs adds tr(Xᵀ A N A X), where N sums their kernels, each times its noise's variance.
    """
    inverse = np.linalg.inv(kernel + _RIDGE * len(kernel) * np.eye(len(kernel)) + len(kernel))
    dual = inverse @ states
    added = 0.0 if of_noise is None else np.vdot(dual, of_noise @ dual)
    return np.square(dual / inverse.diagonal()[:, None]).sum(axis=1) + added


def _compared(sample: Array) -> tuple[Array, Array]:
    """Return the fields that are compared, and their leading states as (fields, rank)."""
    fields = np.unique(np.linspace(0, sample.shape[1] - 1, _MOST_FIELDS).astype(int))
    return fields, leading_rows(centred(sample[:, fields]), 60).T


def _kernel(inputs: Array) -> Array:
    """Return the linear kernel of (fields, any), each column in its standard units."""
    inputs = np.nan_to_num((inputs - np.nanmean(inputs, 0)) / (np.nanstd(inputs, 0) + 1e-300))
    return inputs @ inputs.T


def best_channels(
    log: FieldLog, sample: Array, history: str, count: int, noise: Array, spare: bool
) -> Array:
    """Add channels one by one, each time the one that most lowers the leave-one-out error.

    ``noise`` is what each channel will have beyond the log's own, and acts as its further ridge.
    With ``spare``, the error is that after the worst loss of one channel.
    """
    fields, states = _compared(sample)
    near = LOG_REACH // 4 * (history != "none")
    lags = slice(LOG_REACH - near, LOG_REACH + 1 + near * (history == "all"))
    windows = log.windows[fields, lags]
    shares = noise**2 / (log.readings.var(axis=1) + 1e-300)
    heard = _RIDGE / (_RIDGE * windows.shape[1] ** 0.5 + shares)
    kernels = np.array([_kernel(windows[..., n]) * part for n, part in enumerate(heard)])

    @cache
    def error(channels: frozenset[int]) -> float:
        used = list(channels)
        of_noise = np.tensordot((shares * heard)[used], kernels[used], 1)
        return leave_one_out_errors(kernels[used].sum(axis=0), states, of_noise).sum()

    def score(channels: list[int]) -> tuple[float, float]:
        whole = frozenset(channels)
        return max(error(whole - {lost}) for lost in channels) if spare else 0, error(whole)

    chosen: list[int] = []
    for _ in range(count):
        chosen = min(([*chosen, n] for n in range(len(kernels)) if n not in chosen), key=score)
    return np.array(chosen)


def better_shift(values: Array, rows: Array, stride: int, sample: Array) -> tuple[int, float]:
    """Return the shift in rows that clearly lowers the error of single instants, or else 0.

    Also return the error at that shift over that without. Clearly means by a tenth of the squared
    error, and by four standard errors, since many shifts are tried.
    """
    fields, states = _compared(sample)
    shifts = stride * np.arange(-2 * LOG_REACH, 2 * LOG_REACH + 1)
    shifts = shifts[np.argsort(np.abs(shifts), kind="stable")]
    errors = np.array(
        [leave_one_out_errors(_kernel(values_at(values, rows[fields] + n)), states) for n in shifts]
    )
    totals = errors.sum(axis=1)
    best = int(np.argmax(totals <= 1.02 * totals.min()))  # a period later is no better
    gains = errors[0] - errors[best]
    is_clear = gains.sum() > max(0.1 * totals[0], 4 * gains.std() * np.sqrt(len(gains)))
    return int(shifts[best] * is_clear), float(np.sqrt(totals[best] / (totals[0] or 1)))

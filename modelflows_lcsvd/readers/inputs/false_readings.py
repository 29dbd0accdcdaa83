"""Find the cells of a log that are no readings: a logger's code for a fault, or a lone spike."""

from __future__ import annotations

import numpy as np

from ...snapshots import Array

_CODES = (99, 99.9, 99.99, 999, 999.25, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768)
_SPIKE = 5  # times the range of 98 % of the readings; the peaks of turbulence stay far below


def false_readings(series: Array, is_pulsed: bool) -> Array:
    """Mark one channel's false readings. A trigger's pulses are spikes, and may have any height."""
    is_code = np.isin(np.abs(series).round(3), _CODES)
    if is_pulsed:
        is_code &= series < 0
    rest = series[~is_code & ~np.isnan(series)]
    if not rest.size:
        return is_code

    def beyond(low: float, high: float, margin: float) -> Array:
        return np.abs(series - (low + high) / 2) > (margin + 0.5) * (high - low)

    low, high = np.quantile(rest, [0.01, 0.99])
    is_far = np.pad(beyond(low, high, 1), 1)
    is_spike = beyond(low, high, _SPIKE) & ~is_far[:-2] & ~is_far[2:]
    is_spike &= high > low and not is_pulsed
    rest = series[~is_code & ~is_spike & ~np.isnan(series)]
    return is_spike | (is_code & beyond(rest.min(), rest.max(), 0.25))

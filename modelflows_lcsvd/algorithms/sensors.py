"""A set of sensors with their readings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..snapshots import Array, Matrix

# Of each component's fluctuations. More makes plans safer for poor probes, and wastes good ones.
PLAUSIBLE_NOISE = 0.05


def plausible_noise(data: Matrix, variance: Array) -> Array:
    """Return the standard deviation of the noise to assume for each component, (components,).

    It is a fixed share of the component's RMS fluctuation. ``variance``, (rows,), holds each row's
    sum of squares about its mean.
    """
    values = data.valid_points.sum() * data.layout.snapshot_count
    return PLAUSIBLE_NOISE * np.sqrt(data.layout.component_sums(variance) / values)


class Sensors(NamedTuple):
    points: Array  # (P,)
    readings: Array  # (components, P, instants)
    places: Array | None = None  # (P, d), if they lie between the points

    @classmethod
    def at(cls, data: Matrix, points: Array) -> Sensors:
        return cls(points, data.at_sensors.rows(data.at_sensors.layout.rows_of(points)))

    @property
    def have_gaps(self) -> Array:
        return np.isnan(self.readings[..., 0]).any(axis=0)

    @property
    def never_change(self) -> Array:
        return (self.readings == self.readings[..., :1]).all(axis=(0, 2))

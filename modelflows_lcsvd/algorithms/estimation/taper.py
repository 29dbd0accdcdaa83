"""The local covariance: that of the snapshots, tapered by distance (Gaspari and Cohn, 1999).

K snapshots give a covariance Ĉ of rank K, whose distant entries are mostly chance. In its place
stands C = f Ĉ + (1 − f) g ∘ ((1 − β) Ĉ + β S), entry by entry. The taper g is Wendland's function
of distance, which is zero beyond a length and behind a body. S is a variable's mean variance
between two of its values, so β mixes in plain interpolation, which needs no snapshots.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Layout, Rows
from ...snapshots.bodies import hidden
from .patches import readings_of

_PIECE = 512  # rows that lie together, and are tapered at once


class TaperSettings(NamedTuple):
    length: float
    floor: float  # f
    blend: float  # β


def wendland(distances: Array) -> Array:
    """Return (1 − r)⁶ (35 r² + 18 r + 3) / 3 up to r = 1, which is a covariance in 3-D."""
    rest = np.square(np.maximum(1 - distances, 0))
    return rest * rest * rest * (1 + distances * (6 + 35 / 3 * distances))


@dataclass(frozen=True, eq=False)
class Taper:
    """The local part of K C between the field and the readings, in the readings' scaled units."""

    settings: TaperSettings
    layout: Layout
    places: Array  # (sensors, d)
    sensor_basis: Array  # H: (readings, rank), with K Ĉ = patternsᵀ Hᵀ
    like_component: Array  # (variables, components): a variable's scale, where it is that component
    balls: Array  # that line the bodies

    @property
    def reading_count(self) -> int:
        return len(self.sensor_basis)

    @cached_property
    def _variances(self) -> Array:
        """Return K S, as (variables,)."""
        return np.square(self.sensor_basis).sum(axis=1).reshape(-1, len(self.places)).mean(axis=1)

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.places)

    def weights(self, places: Array, sensors: Array) -> Array:
        """Return g between some places and some sensors."""
        from scipy.spatial.distance import cdist

        weights, length = cdist(places, self.places[sensors]), self.settings.length
        weights = wendland(weights / length)
        low, high = places.min(axis=0) - length, places.max(axis=0) + length
        balls = self.balls[((self.balls[:, :-1] > low) & (self.balls[:, :-1] < high)).all(axis=1)]
        for column, sensor in zip(weights.T, sensors if len(balls) else ()):
            reached = np.flatnonzero(column)
            column[reached[hidden(self.places[sensor], places[reached], balls)]] = 0
        return weights

    def readings_of(self, sensors: Array) -> Array:
        return readings_of(sensors, len(self.places), len(self._variances))

    def among(self, sensors: Array, others: Array) -> Array:
        """Return g between two groups of sensors. Where either cannot see the other, it is zero."""
        weights = self.weights(self.places[sensors], others)
        if not len(self.balls):
            return weights
        back = weights if sensors is others else self.weights(self.places[others], sensors)
        return np.minimum(weights, back.T)

    def local_part(self, products: Array, weights: Array, units: Array | float = 1.0) -> Array:
        """Return K (C − f Ĉ) between the readings of two groups of sensors, from K Ĉ and g there.

        The variances in ``products`` are ``units`` times those of H.
        """
        (_, floor, blend), variables = self.settings, len(self._variances)
        local = products.reshape(variables, len(weights), variables, -1) * (1 - blend)
        for n, variance in enumerate(self._variances * units):
            local[n, :, n] += blend * variance
        local *= (1 - floor) * weights[:, None]
        return local.reshape(products.shape)

    def of_readings(self, products: Array, weights: Array, units: Array | float = 1.0) -> Array:
        """Return the whole of K C, as for :meth:`local_part`."""
        return self.settings.floor * products + self.local_part(products, weights, units)

    def plain_part(self, components: Array) -> Array:
        """Return K S between rows of those components and each variable, (rows, variables)."""
        return (self.like_component * self._variances[:, None]).T[components]

    def _pieces(self, patterns: Array, rows: Rows) -> Iterator[tuple[Array, Array, Array]]:
        """Yield some of the rows, the readings that reach them, and the local part between."""
        rows = np.arange(*rows.indices(self.layout.row_count)) if isinstance(rows, slice) else rows
        length, floor, blend = self.settings
        components, points = self.layout.points_of(rows)
        places = self.layout.locations(points)
        order = np.argsort(np.argsort(self.tree.indices)[self.tree.query(places)[1]], kind="stable")
        for start in range(0, len(order), _PIECE):
            piece = order[start : start + _PIECE]
            low, high = places[piece].min(axis=0), places[piece].max(axis=0)
            gaps = np.maximum(np.maximum(low - self.places, self.places - high), 0)
            sensors = np.flatnonzero(np.square(gaps).sum(axis=1) < length**2)
            readings = self.readings_of(sensors)
            block = (1 - blend) * patterns[:, piece].T @ self.sensor_basis[readings].T
            block = block.reshape(len(piece), len(self._variances), -1)
            block += blend * self.plain_part(components[piece])[..., None]
            block *= (1 - floor) * self.weights(places[piece], sensors)[:, None]
            yield piece, readings, block.reshape(len(piece), -1)

    def basis(self, patterns: Array, rows: Rows) -> Array:
        """Return the whole basis at a few rows: the local part, and then the patterns."""
        local = np.zeros((self.reading_count, patterns.shape[1]), patterns.dtype)
        for piece, readings, block in self._pieces(patterns[: self.sensor_basis.shape[1]], rows):
            local[np.ix_(readings, piece)] = block.T
        return np.vstack([local, patterns])

    def combined(self, weights: Array, patterns: Array, rows: Rows) -> Array:
        """Return ``weights @ basis(patterns, rows)`` without forming that basis."""
        values = weights[:, self.reading_count :].astype(patterns.dtype) @ patterns
        for piece, readings, block in self._pieces(patterns[: self.sensor_basis.shape[1]], rows):
            values[:, piece] += weights[:, readings] @ block.T
        return values

    def transposed_times(self, values: Array, patterns: Array, rows: Rows) -> Array:
        """Return ``basis(patterns, rows) @ values`` without forming that basis."""
        local = np.zeros((self.reading_count, values.shape[1]))
        for piece, readings, block in self._pieces(patterns[: self.sensor_basis.shape[1]], rows):
            local[readings] += block.T @ values[piece]
        return np.vstack([local, patterns @ values])

"""Step 7 of lcSVD: how far a reconstruction is from the data."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...snapshots import Array, Layout, Snapshots
from ..products import Moments, RowErrors, fluctuation_energy, residuals
from .modes import Decomposition

_DENSITY_VALUES = 2_000_000  # more smooths the density, and takes longer to gather


def resolvable(dtype: np.dtype[Any]) -> float:
    """The least share of an energy that a difference of two energies still gives reliably."""
    return 3e-3**2 if dtype == np.float32 else 1e-4**2


def percent_of(error_energy: float, energy: float) -> float:
    return 100 * math.sqrt(max(error_energy, 0) / energy) if energy > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Accuracy:
    """Each figure is computed when first asked for, with no pass where the factors suffice."""

    data: Snapshots
    decomposition: Decomposition
    is_weighted: bool
    _passes: list[RowErrors] = field(default_factory=list)

    def _measure(self, peaks: bool = False) -> RowErrors:
        """A pass over the data, unless an earlier one gave what is asked for."""
        if not self._passes or (peaks and self._passes[-1].peaks is None):
            found = self.decomposition
            right = found.temporal * found.singular_values
            self._passes.append(residuals(self.data, found.modes.T, right, found.mean, peaks=peaks))
        return self._passes[-1]

    @cached_property
    def _moments(self) -> Moments:
        measured = None if self.data.cleaning.fill is None else self._measure().measured
        return measured or self.decomposition.moments

    @cached_property
    def _counts(self) -> Array:
        """How many values of each row count."""
        layout = self.data.layout
        counts = None if self.data.cleaning.fill is None else self._measure().counts
        return layout.by_row(self.data.valid_points) * (
            layout.snapshot_count if counts is None else counts
        )

    @cached_property
    def _captured_by_row(self) -> Array:
        found = self.decomposition
        captured = np.zeros(self.data.layout.row_count)
        for mode, value in zip(found.modes, found.singular_values):
            captured += (value * mode.astype(float)) ** 2
        return captured if found.mean is None else captured + found.mean * found.moments.sums

    @cached_property
    def rrmse_percent(self) -> float:
        found, energy = self.decomposition, float(self._moments.squares.sum())
        if found.is_projection:
            if self.is_weighted or found.mean is not None:
                error = energy - self._captured_by_row.sum()
            else:
                error = energy - (found.singular_values**2).sum()
            if error > resolvable(self.data.dtype) * energy:
                return percent_of(error, energy)
        return percent_of(self._measure().squares.sum(), energy)

    @cached_property
    def _rows(self) -> RowErrors:
        found, layout = self.decomposition, self.data.layout
        if found.is_projection and not self._passes:
            squares = found.moments.squares - self._captured_by_row
            errors, energies = (layout.component_sums(v) for v in (squares, found.moments.squares))
            if (errors >= resolvable(self.data.dtype) * energies).all():
                sums = found.moments.sums if found.mean is None else 0
                weights = found.singular_values * found.temporal.sum(axis=0)
                return RowErrors(sums - weights.astype(found.modes.dtype) @ found.modes, squares)
        return self._measure()

    @cached_property
    def fluctuations(self) -> Array:
        """Each row's squares about its mean."""
        return fluctuation_energy(self.data, self.decomposition.moments)

    @cached_property
    def fluctuation_percent(self) -> float | None:
        """The error relative to the fluctuations about the time mean; None if there are none."""
        sums, squares = self._moments
        if self.data.cleaning.fill is None:
            energy = self.fluctuations.sum()
        else:
            nothing = np.zeros((self.data.layout.snapshot_count, 1))
            left, mean = (
                np.zeros((len(sums), 1), self.data.dtype),
                sums / np.maximum(self._counts, 1),
            )
            energy = residuals(self.data, left, nothing, mean).squares.sum()
        if energy <= (10 * np.finfo(self.data.dtype).eps) ** 2 * squares.sum():
            return None
        return self.rrmse_percent * math.sqrt(squares.sum() / energy)

    @cached_property
    def typical_speed(self) -> float:
        """The median over the points of the RMS magnitude: the free stream, in a wake."""
        layout = self.data.layout
        mean_squares = layout.by_component(self._moments.squares / np.maximum(self._counts, 1))
        velocity = mean_squares[list(layout.directions)]  # without a pressure or a temperature
        speeds = np.sqrt((velocity if velocity.any() else mean_squares).sum(axis=0))
        return float(np.median(speeds[speeds > 0]))

    def by_component(self, reference: float) -> list[dict[str, Any]]:
        """RRMSE, and the bias and uncertainty of the error over ``reference``."""
        layout = self.data.layout
        columns = (self._rows.sums, self._rows.squares, self._moments.squares, self._counts)
        totals = [layout.component_sums(column) for column in columns]
        return [
            {
                "component": name,
                "rrmse_percent": percent_of(squares, energy),
                "bias": sums / count / reference,
                "uncertainty": math.sqrt(max(squares / count - (sums / count) ** 2, 0)) / reference,
            }
            for name, sums, squares, energy, count in zip(layout.components, *totals)
        ]

    def _errors_at(self, rows: Array) -> Array:
        """(*rows.shape, instants), with NaN in gaps."""
        found = self.decomposition
        left = np.moveaxis(found.modes[:, rows], 0, -1) * found.singular_values
        errors = self.data.with_gaps().gather(rows) - left @ found.temporal.T
        return errors if found.mean is None else errors - found.mean[rows][..., None]

    def worst_places(self) -> list[tuple[int, int]]:
        """The point and the instant of each component's largest absolute error."""
        layout, peaks = self.data.layout, self._measure(peaks=True).peaks
        assert peaks is not None
        peaks = layout.by_component(peaks)
        points = np.where(self.data.valid_points, peaks.real, -1).argmax(axis=1)
        return [(point, int(own[point].imag)) for own, point in zip(peaks, points.tolist())]

    def error_sample(self) -> Array:
        """(components, values): the errors at all points, or at a random set of them."""
        layout, points = self.data.layout, density_points(self.data)
        valid = np.flatnonzero(self.data.valid_points)
        points = points[self.data.valid_points[points]]
        points = points if len(points) >= min(len(valid), 20) else valid[:: -(-len(valid) // 200)]
        return self._errors_at(layout.rows_of(points)).reshape(len(layout.components), -1)


def density_points(data: Snapshots) -> Array:
    """They do not depend on the mask, so that they can be read before it is known."""
    layout = data.layout
    most = max(_DENSITY_VALUES // (len(layout.components) * layout.snapshot_count), 200)
    return np.random.default_rng(0).choice(layout.point_count, min(most, layout.point_count), False)


def only_rounding(layout: Layout, squares: Array, dtype: np.dtype[Any]) -> list[int]:
    """The components that are zero, or lost in the rounding of the vector they belong to."""
    sizes = np.sqrt(layout.component_sums(squares))
    least = max(1e-12, np.finfo(dtype).eps) * sizes[list(layout.directions)].max(initial=0)
    return [n for n, size in enumerate(sizes) if size <= least * (n in layout.directions)]

"""Step 7 of lcSVD: how far a reconstruction is from the data."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Layout, Matrix, Moments, RowErrors
from .modes import Decomposition

_DENSITY_VALUES = 2_000_000  # more smooths the density, and takes longer to gather


def resolvable(dtype: np.dtype[Any]) -> float:
    """Return the least share of an energy that a difference of two still gives reliably."""
    return 3e-3**2 if dtype == np.float32 else 1e-4**2


def percent_of(error_energy: float, energy: float) -> float:
    return 100 * math.sqrt(max(error_energy, 0) / energy) if energy > 0 else 0.0


class CloseLook(NamedTuple):
    """What the error's figures need of the data."""

    # For each component: the point and instant of its largest error, and its values then.
    worst_snapshots: list[tuple[tuple[int, int], Array]]
    error_sample: Array  # (components, values), at all points or at a random set of them


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The errors of a decomposition, each computed on demand, from the factors if they suffice."""

    data: Matrix
    decomposition: Decomposition
    is_weighted: bool
    _passes: list[RowErrors] = field(default_factory=list)

    def _measure(self, peaks: bool = False) -> RowErrors:
        """Make a pass over the data, unless an earlier one gave what is asked for."""
        if not self._passes or (peaks and self._passes[-1].peaks is None):
            svd = self.decomposition
            right = svd.temporal * svd.singular_values
            self._passes.append(self.data.residuals(svd.modes.T, right, svd.mean, peaks))
        return self._passes[-1]

    @cached_property
    def _moments(self) -> Moments:
        measured = None if self.data.fill is None else self._measure().measured
        return measured or self.decomposition.moments

    @cached_property
    def _counts(self) -> Array:
        """Count the measured values of each row."""
        layout = self.data.layout
        counts = None if self.data.fill is None else self._measure().counts
        return layout.by_row(self.data.valid_points) * (
            layout.snapshot_count if counts is None else counts
        )

    @cached_property
    def _captured_by_row(self) -> Array:
        svd = self.decomposition
        captured = np.zeros(self.data.layout.row_count)
        for mode, value in zip(svd.modes, svd.singular_values):
            captured += (value * mode.astype(float)) ** 2
        return captured if svd.mean is None else captured + svd.mean * svd.moments.sums

    @cached_property
    def rrmse_percent(self) -> float:
        """Return 100 ‖V − V_rec‖ / ‖V‖.

        For a projection the squared error is ‖V‖² − ‖V_rec‖², until that difference loses its
        digits; then the residual is summed in a pass.
        """
        svd, energy = self.decomposition, float(self._moments.squares.sum())
        if svd.is_projection or (svd.is_orthogonal and not self.is_weighted):
            if self.is_weighted or svd.mean is not None:
                error = energy - self._captured_by_row.sum()
            else:
                error = energy - (svd.singular_values**2).sum()
            if error > resolvable(self.data.dtype) * energy:
                return percent_of(error, energy)
        return percent_of(self._measure().squares.sum(), energy)

    @cached_property
    def _rows(self) -> RowErrors:
        svd, layout = self.decomposition, self.data.layout
        if svd.is_projection:
            squares = svd.moments.squares - self._captured_by_row
            errors, energies = (layout.component_sums(v) for v in (squares, svd.moments.squares))
            if (errors >= resolvable(self.data.dtype) * energies).all():
                sums = svd.moments.sums if svd.mean is None else 0
                weights = svd.singular_values * svd.temporal.sum(axis=0)
                return RowErrors(sums - weights.astype(svd.modes.dtype) @ svd.modes, squares)
        return self._measure()

    @cached_property
    def fluctuations(self) -> Array:
        """Return each row's squares about its mean, as (rows,)."""
        squares = self.data.fluctuations(self.decomposition.moments)
        if self.data.fill is None:
            return squares
        # A fill is smoother than the flow, so the measured values stand for the missing ones.
        counts, instants = self._counts, self.data.layout.snapshot_count
        whole = self._measured_fluctuations * (instants - 1) / np.maximum(counts - 1, 1)
        return np.where(counts > instants / 4, whole, squares)

    @cached_property
    def _measured_fluctuations(self) -> Array:
        sums, nothing = self._moments.sums, np.zeros((self.data.layout.snapshot_count, 1))
        left, mean = np.zeros((len(sums), 1), self.data.dtype), sums / np.maximum(self._counts, 1)
        return self.data.residuals(left, nothing, mean).squares

    @cached_property
    def fluctuation_percent(self) -> float | None:
        """Return 100 ‖V − V_rec‖ / ‖V − mean‖, or None if nothing fluctuates."""
        squares = self._moments.squares
        energy = (
            self.fluctuations if self.data.fill is None else self._measured_fluctuations
        ).sum()
        if energy <= (10 * np.finfo(self.data.dtype).eps) ** 2 * squares.sum():
            return None
        return self.rrmse_percent * math.sqrt(squares.sum() / energy)

    @cached_property
    def speeds(self) -> Array:
        """Return the RMS speed at each point where the fluid moves."""
        layout = self.data.layout
        mean_squares = layout.by_component(self._moments.squares / np.maximum(self._counts, 1))
        velocity = mean_squares[list(layout.directions)]  # without a pressure or a temperature
        speeds = np.sqrt((velocity if velocity.any() else mean_squares).sum(axis=0))
        return speeds[speeds > 0]

    @cached_property
    def typical_speed(self) -> float:
        """Return the median over the points of the RMS speed: the free stream, in a wake."""
        return float(np.median(self.speeds))

    def by_component(self, reference: float) -> list[dict[str, Any]]:
        """Return each component's RRMSE, and its error's mean and deviation over ``reference``."""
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

    @property
    def component_percent(self) -> Array:
        """Return each component's RRMSE, nearly: from the factors wherever they come close."""
        svd, sums = self.decomposition, self.data.layout.component_sums
        energies = sums(self._moments.squares)
        errors = energies - sums(self._captured_by_row)
        if not svd.is_orthogonal or (errors < 1e-3 * energies).all():
            errors = sums(self._rows.squares)
        return np.array([*map(percent_of, errors, energies)])

    def _errors_at(self, rows: Array) -> Array:
        """Return V − V_rec as (*rows.shape, instants), with NaN in gaps. Few of many instants."""
        svd = self.decomposition
        step = max(rows.size * len(svd.temporal) // _DENSITY_VALUES, 1)
        left = np.moveaxis(svd.modes[:, rows], 0, -1) * svd.singular_values
        errors = self.data.with_gaps().thinned_rows(rows, step) - left @ svd.temporal[::step].T
        return errors if svd.mean is None else errors - svd.mean[rows][..., None]

    @cached_property
    def at_hand(self) -> Accuracy:
        """Return the accuracy on the snapshots whose values are at hand: all, or the latest."""
        if (latest := self.data.latest) is self.data:
            return self
        svd, count = self.decomposition, latest.layout.snapshot_count
        same_mean = svd.moments._replace(sums=svd.moments.sums * count / len(svd.temporal))
        svd = replace(svd, temporal=svd.temporal[-count:], moments=same_mean, is_projection=False)
        return Accuracy(latest, svd, self.is_weighted)

    @property
    def first_at_hand(self) -> int:
        return self.data.layout.snapshot_count - self.at_hand.data.layout.snapshot_count

    @cached_property
    def close_look(self) -> CloseLook:
        """Find the largest errors of the snapshots at hand."""
        if self.at_hand is not self:
            worst, errors = self.at_hand.close_look
            worst = [((point, at + self.first_at_hand), values) for (point, at), values in worst]
            return CloseLook(worst, errors)
        # The columns are taken straight after a pass, which would have noticed a change.
        by_component = self.data.layout.by_component
        snapshots = [
            (place, by_component(self.data.column(place[1]))[component].copy())
            for component, place in enumerate(self._worst_places())
        ]
        return CloseLook(snapshots, self._error_sample())

    def _worst_places(self) -> list[tuple[int, int]]:
        """Return the point and the instant of each component's largest absolute error."""
        layout, peaks = self.data.layout, self._measure(peaks=True).peaks
        assert peaks is not None
        peaks = layout.by_component(peaks)
        points = np.where(self.data.valid_points, peaks.real, -1).argmax(axis=1)
        return [
            (point, int(component[point].imag)) for component, point in zip(peaks, points.tolist())
        ]

    def _error_sample(self) -> Array:
        """Return the errors at all points or at a random set, as (components, values)."""
        layout, points = self.data.layout, density_points(self.data)
        valid = np.flatnonzero(self.data.valid_points)
        points = points[self.data.valid_points[points]]
        points = points if len(points) >= min(len(valid), 20) else valid[:: -(-len(valid) // 200)]
        return self._errors_at(layout.rows_of(points)).reshape(len(layout.components), -1)


def density_points(data: Matrix) -> Array:
    """Draw the points of the error's density, with no regard to a mask that is not yet known."""
    layout = data.layout
    most = max(_DENSITY_VALUES // (len(layout.components) * layout.snapshot_count), 200)
    return np.random.default_rng(0).choice(layout.point_count, min(most, layout.point_count), False)


def only_rounding(layout: Layout, squares: Array, dtype: np.dtype[Any]) -> list[int]:
    """List the components that are zero, or lost in the rounding of the vector they belong to."""
    sizes = np.sqrt(layout.component_sums(squares))
    least = max(1e-12, np.finfo(dtype).eps) * sizes[list(layout.directions)].max(initial=0)
    return [n for n, size in enumerate(sizes) if size <= least * (n in layout.directions)]

"""What the plots and the projection need of the modes, whether just found or saved."""

from __future__ import annotations

from typing import Callable, NamedTuple

from ...options import Settings
from ...snapshots import Array, Layout


class EnergyShares(NamedTuple):
    """Each mode's share of the fluctuations' energy."""

    percent: Array
    intervals: Array  # (N, 2), NaN if unknown
    converged: Array | None
    is_mean: Array


class Projector(NamedTuple):
    layout: Layout
    left: Array  # (N, rows): M U Σ⁻¹, for the weights M, and zero where the data is masked
    mean: Array | None  # (rows,)
    valid_points: Array
    settings: Settings  # by which other snapshots are read


class ModeSource(NamedTuple):
    """These are called only when a plot needs them."""

    mode: Callable[[int], Array]  # (rows,), with NaN where the data is masked
    motion: Callable[[], Array]  # (points,): RMS of the fluctuations
    shares: Callable[[], EnergyShares]
    projector: Callable[[], Projector]

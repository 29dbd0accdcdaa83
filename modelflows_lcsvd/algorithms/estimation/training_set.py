"""The examples from which the estimators of one set of sensors are fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

from ...snapshots import Array, Layout


@dataclass(frozen=True, eq=False)
class TrainingSet:
    readings: Array  # (variables, sensors, instants)
    scales: Array  # (variables,)
    noise: Array  # (variables,), if it was declared, and else zero
    sample: Array  # weighted, centred rows whose sums of squares stand for the field's
    reachable: Array  # the part of the sample by which the data can be multiplied
    starts: Array  # of the conditions
    layout: Layout  # with the coordinates
    places: Array | None  # (sensors, d), if they have any
    rows: Array  # of the sample
    factors: Array  # (sampled rows,): the sample over the data
    like_component: Array  # (variables, components): a variable's scale, where it is that component
    solid_points: Callable[[], Array]  # a mask, which may take a look at the data
    quantities: Array | None = None  # (quantities, instants)

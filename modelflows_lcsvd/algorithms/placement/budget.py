"""The set of sensors that recovers the field best for what it may cost.

This is a knapsack problem with a nearly submodular gain, for which neither the largest gain nor the
largest gain for its cost is a safe greedy rule, but the better of the two is (Leskovec et al.,
"Cost-effective outbreak detection in networks", 2007). We try both and a few rules between them,
and improve the best sets by exchanges that keep within the budget.
"""

from __future__ import annotations

import numpy as np

from ...snapshots import Array, Layout
from ...snapshots.geometry import Neighbours
from .constraints import Constraints
from .exchange import SensorSet, swap_for_field
from .scores import AOptimality, WorstLoss
from .sketch import Sketch

# A sensor's gain is divided by 1 + price * (its cost over an even share of the budget).
_PRICES = (0.0, 0.1, 0.3, 1.0, 3.0, 1e3)
_STARTS_IMPROVED = 3  # more gains little for its time
_ROUNDS = 3
_PRICE_OF_ROOM = 0.03  # in the log of the error: the sketch flatters sensors in cells that touch


def best_within_budget(
    sketch: Sketch, count: int, fewest: int, layout: Layout, constraints: Constraints
) -> tuple[Array, Neighbours | None]:
    """Return up to ``count`` points, and the neighbours by which they were kept apart, if any.

    A set of at least ``fewest`` points wins over any smaller one.
    """
    mounted = np.searchsorted(sketch.points, constraints.mounted).tolist()
    if len(mounted) in (count, len(sketch.points)):
        return constraints.mounted, None
    assert constraints.costs is not None
    # A tight budget leaves nothing to spend on modes that only a drift would make strong.
    a_optimality = (WorstLoss if constraints.spare else AOptimality)(sketch, expects_drift=False)
    locations = layout.locations(sketch.points)
    share = constraints.left_after(constraints.mounted) / (count - len(mounted))
    costs = constraints.costs[sketch.points] / (share or 1)

    def fill(placed: SensorSet, price: float) -> SensorSet:
        while len(placed.sensors) < count and len(options := placed.openings()):
            errors = a_optimality.log_errors(placed.sensors, options)
            gains = a_optimality.log_error(placed.sensors) - errors
            placed.add(int(options[(gains / (1 + price * costs[options])).argmax()]))
        return placed

    def rank(placed: SensorSet) -> tuple[int, float]:
        penalty = _PRICE_OF_ROOM * (placed.neighbours is None)
        shortfall = max(fewest - len(placed.sensors), 0)
        return shortfall, a_optimality.log_error(placed.sensors) + penalty

    starts = []
    for neighbours in [None, *([Neighbours(layout, sketch.points)] if constraints.apart else [])]:
        for price in _PRICES:
            placed = SensorSet(mounted.copy(), sketch.points, locations, constraints, neighbours)
            starts.append(fill(placed, price))
        # Only the cheapest points are sure to reach the count that the modes need.
        placed = SensorSet(mounted.copy(), sketch.points, locations, constraints, neighbours)
        while len(placed.sensors) < fewest and len(options := placed.openings()):
            placed.add(int(options[costs[options].argmin()]))
        starts.append(fill(placed, 1.0))
    distinct = {frozenset(placed.sensors): placed for placed in starts}
    finalists = sorted(distinct.values(), key=rank)[:_STARTS_IMPROVED]
    for placed in finalists:
        swap_for_field(placed, a_optimality, _ROUNDS)
        fill(placed, 0.0)  # an exchange may have freed some of the budget
    best = min(finalists, key=rank)
    return sketch.points[best.sensors], best.neighbours

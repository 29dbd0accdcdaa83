"""Optimal placement: a start from PySensors' pivoted QR, then exchanges or restarts."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np

from ...snapshots import Array, Matrix
from ...snapshots.geometry import Neighbours
from ...threads import one_blas_thread
from ..decomposition.weighting import Weighting
from .budget import best_within_budget
from .constraints import Constraints
from .equidistant import equidistant_points
from .exchange import exchange, modes_cost
from .sketch import Sketch, build_sketch, rank_for

# Sensors that are kept apart may raise the RRMSE by this factor. Beyond it the flow has a feature
# of a few cells, which leaves no room.
_PRICE_OF_ROOM = 1.03
_ROOM = 2  # times as many sensors must fit apart, or the search has no freedom to move them


@dataclass(frozen=True, eq=False)
class Search:
    """What the searches for any count up to the prepared one share."""

    data: Matrix
    constraints: Constraints
    sketch: Sketch
    fallback: Array  # a set that meets the constraints, where walking a ranking may not

    @classmethod
    def prepare(
        cls,
        data: Matrix,
        count: int,
        modes: int,
        constraints: Constraints,
        weighting: Weighting,
        noise: Array | None,
        seed: int,
        quantities: Array | None = None,
    ) -> Search:
        """Build the sketch for up to ``count`` sensors, and a fallback that meets the spacing.

        With the standardised series of ``quantities``, sensors for the field are placed for those.
        """
        measured = data.at_sensors
        while True:
            fallback = constraints.mounted
            if constraints.spacing:
                fallback = equidistant_points(
                    data, count, constraints.with_preview(measured.preview())
                )
            sketch = build_sketch(
                data, count, modes, constraints, weighting, noise, seed, fallback, quantities
            )
            fallback_slots = np.searchsorted(sketch.points, fallback[len(constraints.mounted) :])
            is_enough = len(sketch.points) >= count and sketch.changes[fallback_slots].all()
            if is_enough or (measured.survey is not None and measured.survey.changing is not None):
                return cls(data, constraints, sketch, fallback)
            measured.look_at_every_value()  # so few points change that each must be known

    def _cut(self, count: int, modes: int) -> Sketch:
        """A quantity may lie in the weakest vectors, so those then stay."""
        return self.sketch if len(self.sketch.targets) else self.sketch.cut(rank_for(count, modes))

    def _ranking(self, modes: int) -> Array:
        """Rank rows by QR with column pivoting on a basis of ``modes`` modes; return their points.

        The basis is (components * candidates, modes), so a point may appear more than once.
        """
        with warnings.catch_warnings():  # importing PySensors must not change the user's filters
            from pysensors.optimizers import QR

        norms = np.sqrt(self.sketch.energies[:modes])
        norms = norms[norms > 1e-7 * norms[0]] if norms[0] else np.ones(1)
        basis = self.sketch.coefficients[..., : len(norms)].reshape(-1, len(norms)) / norms
        with one_blas_thread():
            rows = QR().fit(basis, mode="raw", check_finite=False).get_sensors()[: len(norms)]
        return self.sketch.points[rows % len(self.sketch.points)]

    def _completed(self, ranking: Array, count: int, rng: np.random.Generator) -> Array:
        """Choose ``count`` points from ``ranking``, or the fallback if the spacing leaves too few.

        Beyond the basis' size the ranking is a shuffle, as in PySensors.
        """
        order = np.concatenate([ranking, rng.permutation(self.sketch.points)])
        points = self.constraints.walk(self.data.layout, order, count)
        is_complete = len(points) == count or self.constraints.budget is not None
        return points if is_complete else self.fallback[:count]

    def _apart(self, ranking: Array, count: int, neighbours: Neighbours) -> Array:
        """Choose up to ``count`` points, of which none touches another unless both are mounted."""
        points, mounted = self.sketch.points, len(self.constraints.mounted)
        strongest = np.argsort(-np.square(self.sketch.coefficients[..., 1:]).sum(axis=(0, 2)))
        chosen: list[int] = []
        taken = np.zeros(len(points), bool)
        for number, candidate in enumerate([*np.searchsorted(points, ranking), *strongest]):
            if len(chosen) < count and (number < mounted or not taken[candidate]):
                chosen.append(candidate)
                taken[neighbours.of(candidate)] = True
        return points[chosen]

    def by_exchange(
        self, count: int, modes: int, seed: int, fewer: Array | None = None, for_field: bool = False
    ) -> Array:
        """Place ``count`` sensors by the exchange search, starting from the pivoted QR ranking.

        ``fewer``, the outcome for a lower count, is a start that needs less work.
        """
        ranking = self._ranking(count)
        if fewer is not None:
            ranking = np.concatenate([fewer, ranking])
        start = self._completed(ranking, count, np.random.default_rng(seed))
        sketch, layout = self._cut(count, modes), self.data.layout
        improved = partial(
            exchange,
            sketch,
            modes=modes,
            layout=layout,
            constraints=self.constraints,
            is_warm=fewer is not None,
            for_field=for_field,
        )
        with one_blas_thread():
            if self.constraints.apart:
                neighbours = Neighbours(layout, self.sketch.points)
                separated = self._apart(np.concatenate([start, ranking]), _ROOM * count, neighbours)
                if len(separated) == _ROOM * count:
                    separated = improved(separated[:count], neighbours=neighbours)
                    separated_cost, crowded_cost = (
                        modes_cost(sketch, points, modes) for points in (separated, start)
                    )
                    if for_field or separated_cost <= _PRICE_OF_ROOM * crowded_cost:
                        return separated
            return improved(start, neighbours=None)

    def within_budget(
        self, count: int, modes_of: Callable[[int], int], for_field: bool, fewest: int = 1
    ) -> Array:
        """Place up to ``count`` sensors for the field, and then for the modes unless ``for_field``.

        ``modes_of`` gives the modes for the count that the budget turns out to buy.
        """
        sketch, layout = self._cut(count, modes_of(count)), self.data.layout
        with one_blas_thread():
            points, neighbours = best_within_budget(sketch, count, fewest, layout, self.constraints)
            if for_field:
                return points
            modes = modes_of(len(points))
            return exchange(
                sketch, points, modes, layout, self.constraints, neighbours, False, False
            )

    def restarts(self, count: int, modes: int, seed: int, attempts: int) -> Iterator[Array]:
        """Yield the paper's random starts, or only one where nothing is left to chance."""
        ranking = self._ranking(modes)
        if len(self.constraints.walk(self.data.layout, ranking, count)) == count:
            attempts = 1
        for attempt in range(attempts):
            yield self._completed(ranking, count, np.random.default_rng([seed, attempt]))

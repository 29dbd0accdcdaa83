"""Limits on where sensors go: regions, mounted sensors, spacing, a budget and masks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ...errors import InputError, TooManySensors
from ...snapshots import Array, Layout, Matrix
from ...snapshots.survey import Survey
from ...text import counted

_SLACK = 1 - 1e-9  # so that a spacing of exactly one grid step allows neighbours
_ROUNDING = 1 + 1e-14  # so that three costs of 0.1 meet a budget of 0.3
_POINTS_PER_SENSOR = 4  # with this many complete points, those with gaps are passed over


@dataclass(frozen=True, eq=False)
class Constraints:
    forbidden: Array | None = None  # (points,)
    mounted: Array = field(default_factory=lambda: np.empty(0, int))
    spacing: float = 0.0
    apart: bool = False  # the exchange search keeps sensors out of cells that touch, if it can
    is_confined: bool = False  # ``forbidden`` includes all that lies outside allowed places
    costs: Array | None = None  # (points,); infinite where no sensor can go
    budget: float | None = None  # with one, a count of sensors is the most that are placed
    spare: bool = False  # any one sensor may be lost

    # (points,), from a preview or a few rows, until a pass has looked at every value.
    masked: Array | None = None
    unfit: Array | None = None  # they never change, or have gaps

    def with_preview(self, preview: Survey) -> Constraints:
        """Return a copy that bars the points that are masked or steady in ``preview``."""
        assert preview.changing is not None
        return replace(self, masked=~preview.valid, unfit=~preview.changing)

    def with_unfit(self, points: Array, is_unfit: Array | bool) -> Constraints:
        """Return a copy in which ``points`` are marked as unfit or fit, by ``is_unfit``."""
        assert self.unfit is not None
        unfit = self.unfit.copy()
        unfit[points] = is_unfit
        return replace(self, unfit=unfit)

    @property
    def barred(self) -> str:
        return "outside the allowed places" if self.is_confined else "in a forbidden region"

    def cost_of(self, points: Array) -> float:
        assert self.costs is not None
        return float(f"{math.fsum(self.costs[points]):.14g}")

    def left_after(self, points: Array) -> float:
        """Return what is left of the budget once ``points`` are paid for."""
        if self.budget is None or self.costs is None:
            return math.inf
        return _ROUNDING * self.budget - math.fsum(self.costs[points])

    def affordable(self, points: Array, taken: Array | list[int]) -> Array:
        """Tell which of ``points`` could each join the points ``taken`` within the budget."""
        if self.budget is None or self.costs is None:
            return np.ones(len(points), bool)
        return self.costs[points] <= max(self.left_after(np.asarray(taken, int)), 0)

    def cheap_tiers(self, points: Array, count: int) -> list[Array]:
        """Return masks of ever dearer ``points``, from which a budget would buy ``count``."""
        if self.budget is None or self.costs is None or not len(points):
            return []
        costs = self.costs[points]
        share = self.left_after(self.mounted) / max(count - len(self.mounted), 1)
        lowest = np.sort(costs)[: _POINTS_PER_SENSOR * count][-1]
        ceilings = {costs.min(), lowest, share, 3 * share}
        return [costs <= ceiling for ceiling in sorted(ceilings) if ceiling < costs.max()]

    def too_near(self, locations: Array, location: Array) -> Array:
        """Tell which of ``locations``, (points, directions), lie within the spacing of another."""
        return ((locations - location) ** 2).sum(axis=-1) < (_SLACK * self.spacing) ** 2

    def open_points(self, data: Matrix) -> Array:
        """Return a mask, (points,), of the points that hold data and are not forbidden."""
        valid = data.at_sensors.valid_points
        valid = valid if self.masked is None else valid & ~self.masked
        return valid if self.forbidden is None else valid & ~self.forbidden

    def check(self, data: Matrix, points: Array, name: str) -> None:
        """Refuse sensors that the user gave if they break a constraint."""
        for broken, reason in (
            (
                ~data.at_sensors.valid_points[points],
                "has no valid data; move or remove it, or fill the gaps",
            ),
            (~self.open_points(data)[points], f"lies {self.barred}; change one of the two"),
        ):
            if broken.any():
                number = int(broken.argmax())
                raise InputError(f"{name}: sensor {number} (point {points[number]}) {reason}.")
        if self.left_after(points) < 0:
            raise InputError(
                f"{name}: these sensors cost {self.cost_of(points):.12g}, which is more than the "
                f"budget of {self.budget:.12g}. Raise budget, or remove some of them."
            )
        locations = data.layout.locations(points)
        for number in range(len(points) if self.spacing else 0):
            near = np.flatnonzero(self.too_near(locations[:number], locations[number]))
            if len(near):
                raise InputError(
                    f"{name}: sensors {near[0]} and {number} are nearer than min_spacing "
                    f"({self.spacing:g}). Lower min_spacing or remove one of them."
                )

    def free_points(self, data: Matrix, count: int) -> Array:
        """Return a mask, (points,), of where new sensors may go.

        A ``count`` that cannot fit is refused. It includes the mounted sensors. Under a budget,
        one sensor is enough.
        """
        if count > data.layout.point_count:
            raise TooManySensors(
                f"{counted(count, 'sensor')} do not fit on the data's "
                f"{counted(data.layout.point_count, 'point')}. Ask for fewer sensors.",
                data.layout.point_count,
            )
        if count < len(self.mounted):
            raise InputError(
                f"{counted(len(self.mounted), 'sensor')} are mounted, but the count is {count}. "
                "The count includes the mounted ones; raise it."
            )
        self.check(data, self.mounted, "mounted")
        data = data.at_sensors
        free = self.open_points(data).copy()
        changing = None if data.survey is None else data.survey.changing
        if changing is not None or self.unfit is not None:
            free &= ~cast(Array, self.unfit) if changing is None else changing
        free[self.mounted] = False
        needed = count - len(self.mounted)
        fewest = needed if self.budget is None else int(not len(self.mounted))
        usable = np.flatnonzero(free) if self.budget is not None else np.empty(0, int)
        free[usable] = self.affordable(usable, self.mounted)
        if free.sum() < fewest and changing is None:  # a preview may have barred too much
            data.look_at_every_value()
            return self.free_points(data, count)
        if free.sum() < fewest and len(usable):
            raise InputError(
                f"The budget of {self.budget:.12g} buys no sensor: the cheapest usable point costs "
                f"{cast(Array, self.costs)[usable].min():.12g}. Raise budget."
            )
        if free.sum() < fewest:
            room = int(free.sum())
            raise TooManySensors(self._shortage(data, room, needed), room + len(self.mounted))
        if data.survey is not None and data.fill is not None and needed and free.any():
            # A sensor should read measurements rather than our own fill.
            best = np.sort(data.survey.coverage[free])[::-1]
            share = 0.25 if self.spacing else 0
            wanted = min(max(_POINTS_PER_SENSOR * needed, int(share * len(best))), len(best))
            free &= data.survey.coverage >= best[wanted - 1]
        return free

    def _shortage(self, data: Matrix, free: int, needed: int) -> str:
        changing = cast(Array, data.look_at_every_value().changing)
        if not changing.any():
            return (
                "The data never changes in time, so no sensor has a place. "
                "Use lcsvd with all sensors."
            )
        start = f"{counted(needed, 'sensor')} need a place, but only {counted(free, 'point')}"
        if self.forbidden is not None and (changing & self.forbidden).any():
            if self.is_confined:
                return f"{start} lie in the allowed places. Widen those, or ask for fewer."
            return f"{start} lie outside the forbidden regions. Shrink those, or ask for fewer."
        return f"{start} are valid and change in time. Ask for fewer sensors."

    def walk(self, layout: Layout, ranking: Array, count: int) -> Array:
        """Choose up to ``count`` points greedily from ``ranking``.

        The mounted sensors come first, then each ranked point that keeps its distance and that
        the budget still affords.
        """
        chosen = self.mounted.tolist()
        ranking = ranking[np.sort(np.unique(ranking, return_index=True)[1])]
        ranking = ranking[~np.isin(ranking, self.mounted)]
        if not self.spacing and self.budget is None:
            return np.concatenate([self.mounted, ranking[: count - len(chosen)]])
        locations, usable = layout.locations(ranking), self.affordable(ranking, chosen)
        for location in layout.locations(self.mounted):
            usable &= ~self.too_near(locations, location)
        while len(chosen) < count and usable.any():
            first = usable.argmax()
            chosen.append(ranking[first])
            usable &= ~self.too_near(locations, locations[first]) & self.affordable(ranking, chosen)
            usable[first] = False
        return np.array(chosen, int)

    def packed(self, layout: Layout, free: Array, count: int) -> Array:
        """Pack sensors as tightly as the spacing allows, sweeping along each direction in turn."""
        points = np.flatnonzero(free)
        keys = layout.locations(points).T
        most = 0
        for shift in range(len(keys)):
            chosen = self.walk(layout, points[np.lexsort(np.roll(keys, shift, axis=0))], count)
            if len(chosen) == count:
                return chosen
            most = max(most, len(chosen))
        raise TooManySensors(
            f"With min_spacing {self.spacing:g}, room was found for only {most} of "
            f"{counted(count, 'sensor')} in the allowed region. Lower min_spacing or the count.",
            most,
        )

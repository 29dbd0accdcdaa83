"""From checked options to what the algorithms take: clean data, a weighting and constraints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, TypeVar

import numpy as np

from ..algorithms.decomposition import gaps
from ..algorithms.decomposition.modes import Recipe, modes_for
from ..algorithms.decomposition.weighting import Weighting, for_each_component, weigh
from ..algorithms.estimation.training import Trainer
from ..algorithms.placement.constraints import Constraints
from ..algorithms.placement.search import Search
from ..errors import InputError
from ..options import Settings
from ..readers.inputs.point_values import inside_boxes, read_point_values
from ..readers.inputs.positions import read_positions
from ..readers.inputs.weights import read_weights
from ..snapshots import Array, Layout, Snapshots, SurveyNeeded
from ..snapshots.survey import surveyed
from ..text import counted
from .request import Request

Found = TypeVar("Found")
_FILL_MODES = 10  # where svd_tolerance alone sets the count


@dataclass(frozen=True, eq=False)
class Problem:
    data: Snapshots
    weighting: Weighting
    constraints: Constraints
    noise: Array | None  # (components,), in the data's units; None if it was not declared

    def search(self, count: int, modes: int, seed: int) -> Search:
        return Search.prepare(
            self.data, count, modes, self.constraints, self.weighting, self.noise, seed
        )

    def trainer(self, mean: Array, variance: Array) -> Trainer:
        return Trainer(self.data, mean, variance, self.weighting, self.noise)


def recipe_for(data: Snapshots, settings: Settings, sensors: int) -> Recipe:
    stride, modes = settings["snapshot_stride"], settings["modes"]
    instants, rows = (
        len(range(0, data.layout.snapshot_count, stride)),
        sensors * len(data.components),
    )
    if modes is not None and modes > instants:
        kept = " kept by snapshot_stride" if stride > 1 else ""
        raise InputError(
            f"{modes} modes are more than the data has: there are "
            f"{counted(instants, 'snapshot')}{kept}. Ask for fewer modes."
        )
    if modes is not None and modes > rows:
        raise InputError(
            f"{modes} modes are more than {counted(sensors, 'sensor')} can give ({rows}: one for "
            "each sensor and component). Ask for fewer modes or more sensors."
        )
    if settings["mode_fraction"] is not None:
        modes = modes_for(sensors, settings["mode_fraction"])
    return Recipe(modes, settings["svd_tolerance"], stride, settings["refine"])


def pose(data: Snapshots, settings: Settings, modes: int | None) -> Problem:
    constraints, scaling = _constraints(data.layout, settings), settings["scaling"]
    noise = settings["sensor_noise"] and for_each_component(
        settings["sensor_noise"], data.components, "sensor_noise"
    )
    if not isinstance(scaling, str):
        for_each_component(scaling, data.components, "scaling")
    if constraints.forbidden is not None and not constraints.forbidden.any():
        data = data.warned("The forbidden regions hold no point of the data. Check their units.")

    fills, weights = settings["gaps"] == "fill", settings["weights"]
    needs_mask = constraints.spacing or weights is not None or settings["missing_value"] is not None
    if data.survey is None and (fills or needs_mask):
        data = surveyed(data, keep_gaps=fills)
    coverage = np.ones(1) if data.survey is None else data.survey.coverage[data.survey.valid]
    if coverage.min() < 1:
        data = gaps.start_filling(data)
    if weights is not None:
        reading = data.origin
        weights = read_weights(
            weights, data.layout, data.valid_points, lambda: reading.look_into().contents
        )
    weighting = weigh(data, settings["subtract_mean"], scaling, weights)
    if coverage.min() < 1:
        data = gaps.fill_gaps(data, modes or _FILL_MODES, weighting, settings["seed"]).warned(
            f"Filled gaps at {(coverage < 1).sum():,} points ({100 * (1 - coverage.mean()):.3g} % "
            "of the values) from the modes. Errors count measured values only."
        )
    return Problem(data, weighting, constraints, noise)


def _constraints(layout: Layout, settings: Settings) -> Constraints:
    regions: list[Array] = []
    if settings.get("forbidden") is not None:
        regions.append(inside_boxes(settings["forbidden"], layout))
    if settings.get("forbidden_mask") is not None:
        mask = read_point_values(settings["forbidden_mask"], layout, "forbidden_mask", 0)
        regions.append(mask != 0)
    mounted = settings["mounted"]
    return Constraints(
        np.any(regions, axis=0) if regions else None,
        np.empty(0, int) if mounted is None else read_positions(mounted, layout, "mounted"),
        settings["min_spacing"] or 0.0,
        settings["min_spacing"] is None,
    )


def surveying(
    workflow: Callable[[Request, Snapshots], Found],
) -> Callable[[Request, Snapshots], Found]:
    """Run a workflow on the data as it is, and again after a survey if that proves necessary."""

    def attempt(request: Request, data: Snapshots) -> Found:
        try:
            return workflow(request, data)
        except SurveyNeeded:
            return workflow(request, surveyed(data, keep_gaps=False))

    return attempt

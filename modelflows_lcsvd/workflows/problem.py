"""From checked options to what the algorithms take: clean data, a weighting and a rig."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, TypeVar

import numpy as np

from ..algorithms import gaps
from ..algorithms.rig import Rig
from ..algorithms.weighting import Weighting, for_each_component, weigh
from ..options import Settings
from ..readers.point_values import inside_boxes, read_point_values
from ..readers.positions import read_positions
from ..readers.selection import look_into
from ..readers.weights import read_weights
from ..snapshots import Array, Layout, Snapshots, SurveyNeeded
from ..snapshots.survey import surveyed

Outcome = TypeVar("Outcome")
_FILL_MODES = 10  # where svd_tolerance alone sets the count


@dataclass(frozen=True, eq=False)
class Problem:
    data: Snapshots
    weighting: Weighting
    rig: Rig
    settings: Settings


def solve(
    data: Snapshots, settings: Settings, modes: int | None, job: Callable[[Problem], Outcome]
) -> Outcome:
    """Run ``job`` on the data as it is, and again after a survey if that proves necessary."""
    rig = _rig(data.layout, settings)
    scaling = settings.get("scaling", "none")
    if not isinstance(scaling, str):
        for_each_component(scaling, data.components, "scaling")

    def weighting_of(data: Snapshots) -> Weighting:
        weights = settings.get("weights")
        if weights is not None:
            weights = read_weights(
                weights,
                data.layout,
                data.valid_points,
                lambda: look_into(data.options["data"]).contents,
            )
        return weigh(data, settings.get("subtract_mean", False), scaling, weights)

    if rig.forbidden is not None and not rig.forbidden.any():
        remark = "The forbidden regions hold no point of the data. Check their units."
        data = replace(data, warnings=(*data.warnings, remark))
    fills = settings["gaps"] == "fill"
    if not (
        fills
        or rig.spacing
        or any(settings.get(name) is not None for name in ("weights", "missing_value"))
    ):
        try:
            return job(Problem(data, weighting_of(data), rig, settings))
        except SurveyNeeded:
            pass
    data = surveyed(data, keep_gaps=fills)
    assert data.survey is not None
    coverage = data.survey.coverage[data.survey.valid]
    if coverage.min() == 1:
        return job(Problem(data, weighting_of(data), rig, settings))
    data = gaps.start_filling(data)
    weighting = weighting_of(data)
    data = gaps.fill_gaps(data, modes or _FILL_MODES, weighting, settings["seed"])
    remark = (
        f"Filled gaps at {(coverage < 1).sum():,} points ({100 * (1 - coverage.mean()):.3g} % of "
        "the values) from the modes. Errors count measured values only."
    )
    return job(Problem(replace(data, warnings=(*data.warnings, remark)), weighting, rig, settings))


def _rig(layout: Layout, settings: Settings) -> Rig:
    regions: list[Array] = []
    if settings.get("forbidden") is not None:
        regions.append(inside_boxes(settings["forbidden"], layout))
    if settings.get("forbidden_mask") is not None:
        mask = read_point_values(settings["forbidden_mask"], layout, "forbidden_mask", 0)
        regions.append(mask != 0)
    mounted, noise = settings.get("mounted"), settings.get("sensor_noise")
    return Rig(
        np.any(regions, axis=0) if regions else None,
        np.empty(0, int) if mounted is None else read_positions(mounted, layout, "mounted"),
        settings.get("min_spacing") or 0.0,
        None if noise is None else for_each_component(noise, layout.components, "sensor_noise"),
    )

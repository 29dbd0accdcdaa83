"""Checked options become what the algorithms take: clean data, a weighting and constraints."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...algorithms.decomposition.modes import ModeOptions
from ...algorithms.decomposition.truncation import Truncation, modes_for
from ...algorithms.decomposition.weighting import Weighting, for_each_component, weigh
from ...algorithms.estimation.choice import Method
from ...algorithms.estimation.quantities import Quantities
from ...algorithms.estimation.series import why_no_history
from ...algorithms.estimation.testing import FEWEST_FOR_HELD_OUT
from ...algorithms.estimation.training import Trainer
from ...algorithms.estimation.training_data import RowStatistics, TrainingData
from ...algorithms.placement.constraints import Constraints
from ...algorithms.placement.search import Search
from ...algorithms.repair.mending import mended
from ...errors import InputError
from ...options import OPTIONS, Settings
from ...readers.inputs.point_values import read_point_values
from ...readers.inputs.positions import read_positions
from ...readers.inputs.quantities import read_quantities
from ...readers.inputs.regions import inside_regions
from ...readers.inputs.weights import read_costs, read_weights
from ...readers.records import first_record, foam_case_of
from ...snapshots import Array, Matrix
from ...text import counted


@dataclass(frozen=True, eq=False)
class Problem:
    data: Matrix
    weighting: Weighting
    constraints: Constraints
    noise: Array | None  # (measured variables,), in the data's units; None if not declared
    method: Method
    quantities: Quantities | None = None

    def search(self, count: int, modes: int, settings: Settings) -> Search:
        return Search.prepare(
            self.data,
            count,
            modes,
            self.constraints,
            self.weighting,
            self.noise,
            settings["seed"],
            self.placed_for(settings),
        )

    def placed_for(self, settings: Settings) -> Array | None:
        """Return the standardised series of the quantities, if the sensors are for those."""
        is_for_quantities = settings["criterion"] == "quantities"
        return self.quantities.standardised if self.quantities and is_for_quantities else None

    def trainer(self, search: Search | None = None) -> Trainer:
        known = None
        if search is not None:
            known = RowStatistics(
                search.sketch.mean, search.sketch.variance, search.sketch.noise_levels
            )
        return Trainer(
            TrainingData(self.data, self.weighting, self.noise, self.method, known, self.quantities)
        )


def mode_options_for(data: Matrix, settings: Settings, sensors: int) -> ModeOptions:
    stride, modes = settings["snapshot_stride"], settings["modes"]
    instants, rows = (
        len(range(0, data.layout.snapshot_count, stride)),
        sensors * len(data.at_sensors.components),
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
    truncation = Truncation(modes, settings["svd_tolerance"], settings["energy"])
    if truncation == Truncation():  # with all sensors: as many as the default sensors give
        usual = modes_for(OPTIONS["sensors"].default, OPTIONS["mode_fraction"].default)
        truncation = Truncation(min(usual, instants, rows))
    accuracy = settings.get("accuracy") and settings["accuracy"] / 100
    return ModeOptions(truncation, stride, settings["refine"], accuracy)


def modes_of_placed(data: Matrix, settings: Settings, placed: int) -> ModeOptions:
    """Return the options for the count that was placed, which a budget may have lowered."""
    try:
        return mode_options_for(data, settings, placed)
    except InputError:
        raise InputError(
            f"The budget bought {counted(placed, 'sensor')}, too few for {settings['modes']} "
            "modes. Raise budget, or ask for fewer modes."
        ) from None


def pose(data: Matrix, settings: Settings) -> Problem:
    """Check the options against the data. Gaps are filled here, if they are to be."""
    read, scaling, history = data.at_sensors.components, settings["scaling"], settings["history"]
    noise = settings["sensor_noise"] and for_each_component(
        settings["sensor_noise"], read, "sensor_noise"
    )
    if not isinstance(scaling, str):
        for_each_component(scaling, data.components, "scaling")
    if settings["gaps"] == "fill":  # before a preview can drop the points with gaps
        for part in (data, data.at_sensors):
            part.look_at_every_value(keep_gaps=True)
    constraints = constraints_of(data, settings)
    if constraints.forbidden is not None and not (
        constraints.forbidden.any() or constraints.is_confined
    ):
        data = data.warned("The forbidden regions hold no point of the data. Check their units.")
    if history != "none" and (reason := why_no_history(data.layout)):
        data, history = data.warned(f"{reason} Each instant is estimated alone."), "none"
    nonlinear = settings["nonlinear"]
    if nonlinear and data.layout.snapshot_count < FEWEST_FOR_HELD_OUT:
        reason = f"A nonlinear map needs {FEWEST_FOR_HELD_OUT} snapshots, so the map stays linear."
        data, nonlinear = data.warned(reason), False

    measured = data.measured
    data, weighting = _weighed(data, settings, scaling)
    if measured is not None:
        if set(read) <= set(data.components):
            scaling = [weighting.scales[data.components.index(name)] for name in read]
        else:  # they may well be in different units
            scaling = "std" if len(read) > 1 else "none"
        measured, of_readings = _weighed(measured, settings, scaling)
        data, weighting = replace(data, measured=measured), replace(weighting, measured=of_readings)
    quantities = None
    if settings.get("quantities") is not None:
        series = read_quantities(settings["quantities"], data)
        quantities = Quantities(tuple(series), np.array(list(series.values())))
    return Problem(data, weighting, constraints, noise, Method(history, nonlinear), quantities)


def _weighed(data: Matrix, settings: Settings, scaling: Any) -> tuple[Matrix, Weighting]:
    """Return the data with any gaps filled, and its inner product."""
    fills, weights = settings["gaps"] == "fill", settings["weights"]
    coverage = np.ones(1)
    if fills:
        survey = data.look_at_every_value(keep_gaps=True)
        coverage = survey.coverage[survey.valid]
    if coverage.min() < 1:
        mending = mended(data, False)
        percent = mending.error_percent
        error = f", to about {percent:.2g} % of the fluctuations" if percent else ""
        data = data.filled(mending.values).warned(
            f"Filled gaps at {(coverage < 1).sum():,} points ({100 * (1 - coverage.mean()):.3g} % "
            f"of the values){error}. Errors count measured values only."
        )
    if weights is not None:
        reading = first_record(data.source.origin)
        weights = read_weights(weights, data, lambda: reading.look_into().contents)
    return data, weigh(data, settings["subtract_mean"], scaling, weights)


def _marked(data: Matrix, settings: Settings, name: str) -> Array | None:
    """Mark the points in the regions of that option, or in its mask."""
    parts, mask = [], f"{name}_mask"
    if settings.get(name) is not None:
        parts.append(
            inside_regions(settings[name], data.at_sensors, foam_case_of(data.source.origin), name)
        )
    if settings.get(mask) is not None:
        parts.append(read_point_values(settings[mask], data.layout, mask, 0) != 0)
    return np.any(parts, axis=0) if parts else None


def constraints_of(data: Matrix, settings: Settings) -> Constraints:
    forbidden, allowed = (_marked(data, settings, name) for name in ("forbidden", "allowed"))
    if allowed is not None:
        if not allowed.any():
            raise InputError("The allowed places hold no point of the data. Check their units.")
        forbidden = ~allowed if forbidden is None else forbidden | ~allowed
    elif (region := data.layout.region) is not None:
        forbidden = ~region if forbidden is None else forbidden | ~region
    mounted, costs, budget = settings["mounted"], settings.get("costs"), settings.get("budget")
    if costs is not None:
        reading = first_record(data.source.origin)
        costs = read_costs(costs, data, lambda: reading.look_into().contents, forbidden)
    elif budget is not None:
        raise InputError("A budget needs costs. Give costs for the points, or leave budget out.")
    return Constraints(
        forbidden,
        np.empty(0, int) if mounted is None else read_positions(mounted, data.layout, "mounted"),
        settings["min_spacing"] or 0.0,
        settings["min_spacing"] is None,
        allowed is not None or data.layout.region is not None,
        costs,
        budget,
        spare=settings.get("spare", False),
    )

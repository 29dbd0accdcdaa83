"""New readings are checked against a sensor model, which then gives their field."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...algorithms.decomposition.weighting import for_each_component
from ...algorithms.estimation.choice import Method
from ...algorithms.estimation.inference import estimate_from
from ...algorithms.estimation.noise import FEWEST_FOR_NOISE, estimate_noise
from ...algorithms.estimation.sensor_model import SensorModel
from ...errors import InputError, listed
from ...options import Settings
from ...readers.formats.detection import named_faults
from ...results.model_file import find_model
from ...snapshots import Array, Layout
from ...snapshots.layout_file import LAYOUT_FILE, read_layout
from ..plans.result import Result, origin_of, plan_behind
from ..steps.request import RunRequest
from ..steps.stored_model import open_model, read_readings_for
from .cautions import about_the_forecast, cautions
from .outputs import size
from .record import FieldRecord, UsedReadings
from .timing import timed

_INSTANTS_FOR_LIVE_NOISE = 2 * FEWEST_FOR_NOISE


def model_of(results: Any) -> SensorModel:
    if not isinstance(results, (Path, Result)):
        raise InputError(
            "results must be a results folder, or a result of lcsvd, os_lcsvd or sensor_count."
        )
    if isinstance(origin := origin_of(results), Path):
        return open_model(origin)
    return plan_behind(cast(Result, results)).sensor_model


def _described(model: SensorModel, results: Any) -> Layout:
    """Return the model's layout, with the mesh and the dimensions that its folder may add."""
    origin = origin_of(results)
    path = find_model(origin).with_name(LAYOUT_FILE) if isinstance(origin, Path) else None
    if path is None or not path.is_file():
        return model.layout
    with named_faults(path.name):
        saved = read_layout(path)
    if saved.shape != model.layout.shape:
        return model.layout
    return replace(
        model.layout, mesh=saved.mesh, on_cells=saved.on_cells, dimensions=saved.dimensions
    )


def reconstruct(request: RunRequest) -> FieldRecord:
    settings, model = request.settings, model_of(request.settings["results"])
    method, warnings = method_of(model, settings)
    log = read_readings_for(model, settings["readings"], settings["channels"], method)
    on_clock = timed(log, settings["readings"], model, method.history != "none")
    rate = on_clock.rate
    warnings += on_clock.warnings
    method = looking_ahead(model, method, settings["ahead"], rate)
    if log.locations is not None and not model.channels:
        warnings += _misplaced(log.locations, model)

    logged = on_clock.values.reshape(-1, on_clock.values.shape[-1])
    is_stuck = model.estimator.stuck_readings(logged, method.history == "past")
    readings = np.where(is_stuck, np.nan, logged)
    noise, origin = _noise_of(readings, model, settings["sensor_noise"], method)
    added = model.beyond_training(noise)
    estimate = estimate_from(model.estimator, readings, added, method, rate)
    if origin == "estimated" and method.history == "past":  # the start cannot know that noise
        start = readings[:, :_INSTANTS_FOR_LIVE_NOISE]
        estimate = estimate.after(
            estimate_from(
                model.estimator, start, model.beyond_training(model.assumed_noise), method, rate
            )
        )

    warnings += about_the_forecast(estimate.choice)
    used = UsedReadings(readings, on_clock.times, rate, noise, origin, method)
    error = model.expected_error(added, estimate)
    warnings += cautions(model, logged, is_stuck, used, estimate, error)
    plan = settings["results"]
    layout, source = _described(model, plan), origin_of(plan)
    record = FieldRecord(
        request, layout, tuple(warnings), on_clock.notes, None, model, estimate, used, error, source
    )
    request.check_saving(size(record, settings))
    return record


def looking_ahead(model: SensorModel, method: Method, ahead: int, rate: int) -> Method:
    """Add the steps ahead, of which ``rate`` make one step of the plan."""
    if not ahead or (series := model.filtering.series) is None:
        return method
    if ahead % rate or ahead > rate * series.most_ahead:
        steps = f"a multiple of {rate}, the readings in one step of the plan, and " * (rate > 1)
        raise InputError(
            f"ahead must be {steps}at most {rate * series.most_ahead}, which is as far as this "
            "plan's training data can test."
        )
    return method._replace(ahead=ahead // rate)


def method_of(model: SensorModel, settings: Settings) -> tuple[Method, list[str]]:
    """Return what the estimate may use, by default as planned, and any warnings about that."""
    history, filtering = settings["history"] or model.planned.history, model.filtering
    if settings["ahead"]:
        if filtering.why_no_history or settings["history"] in ("none", "all"):
            reason = filtering.why_no_history or "It uses the past, so leave out history."
            raise InputError(f"ahead needs the readings' history. {reason}")
        history = "past"
    nonlinear = settings["nonlinear"]
    method = Method(history, model.planned.nonlinear if nonlinear is None else nonlinear)
    warnings = []
    if history != "none" and filtering.why_no_history:
        method = method._replace(history="none")
        warnings.append(f"{filtering.why_no_history} Each instant is estimated alone.")
    if method.is_static or filtering.series is not None:
        return method, warnings
    option, origin = (
        "history" if method.history != "none" else "nonlinear",
        "is from release 1, and ",
    )
    raise InputError(
        f"This model {'' if filtering.why_no_history else origin}holds nothing for {option}. Plan "
        f"again with that option (modelflows-lcsvd run config.toml, in its folder), or leave "
        "it out."
    )


def _misplaced(locations: Array, model: SensorModel) -> list[str]:
    """Warn of probes whose logged place is nearer to other points than to their sensor's."""
    from scipy.spatial import KDTree

    layout = model.layout
    if not layout.coordinates:
        return []
    everywhere = np.column_stack(
        list(layout.coordinates_of(np.arange(layout.point_count)).values())
    )
    given = locations[:, ["xyz".index(name) for name in sorted(layout.coordinates)]]
    room = 1.5 * KDTree(everywhere).query(given)[0] + 1e-5 * np.linalg.norm(np.ptp(everywhere, 0))
    astray = np.flatnonzero(
        np.linalg.norm(everywhere[model.points] - given, axis=1) > room
    ).tolist()
    if not astray:
        return []
    return [
        f"These probes are not where the plan put their sensors, so the field may be wrong: "
        f"{listed(astray)}. Log them at the places in sensors.csv, in that order."
    ]


def _noise_of(
    readings: Array, model: SensorModel, given: list[float] | None, method: Method
) -> tuple[Array, str]:
    """Return the noise to allow for, and where that figure comes from."""
    if given is not None:
        return for_each_component(given, model.measures, "sensor_noise"), "given"
    if model.noise is not None:
        return model.noise, "stored"
    if method.history == "past":
        is_enough = readings.shape[1] > _INSTANTS_FOR_LIVE_NOISE
        readings = readings[:, : _INSTANTS_FOR_LIVE_NOISE * is_enough]
    if model.channels:
        return model.assumed_noise, "stored"
    noise = estimate_noise(readings, model.estimator, model.assumed_noise)
    return (model.assumed_noise, "assumed") if noise is None else (noise, "estimated")

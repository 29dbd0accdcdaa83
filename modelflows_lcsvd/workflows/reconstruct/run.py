"""New readings are checked against a sensor model, which then gives their field."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...algorithms.decomposition.weighting import for_each_component
from ...algorithms.estimation.noise import FEWEST_INSTANTS, estimate_noise
from ...algorithms.estimation.screening import blank_stuck, screen
from ...algorithms.estimation.sensor_model import SensorModel
from ...errors import InputError, listed
from ...readers.inputs.readings import read_record
from ...results.tables import reading_names
from ...snapshots import Array
from ...text import by_name, counted
from ..plans.result import Result, plan_behind
from ..steps.request import Request
from ..steps.stored_model import open_model
from .outputs import size
from .record import FieldRecord, UsedReadings

_SAME_RATE = 0.01


def reconstruct(request: Request) -> FieldRecord:
    settings, results = request.settings, request.settings["results"]
    if not isinstance(results, (Path, Result)):
        raise InputError(
            "results must be a results folder, or a result of lcsvd, os_lcsvd or sensor_count."
        )
    model = open_model(results) if isinstance(results, Path) else plan_behind(results).sensor_model
    history, warnings = _history_of(model, settings["history"])
    names = reading_names(model.measures, len(model.points))
    log = read_record(
        settings["readings"],
        names,
        file_names=model.layout.in_file(model.measures),
        keep_empty_rows=history != "none",
    )
    readings = log.values.reshape(-1, log.values.shape[-1])
    rate = 1 if history == "none" else _rate(log.times, model.memory.time_step)
    if log.locations is not None:
        warnings += _misplaced(log.locations, model)

    dropouts = blank_stuck(readings, model)
    noise, origin, remarks = _noise_of(readings, model, settings["sensor_noise"])
    weights = model.estimators.weights(readings, noise, history, rate)
    warnings += [
        *screen(readings, dropouts, np.ravel(names), model, noise, weights.is_used),
        *remarks,
    ]
    if weights.is_unlike.any():
        warnings.append(
            f"At {counted(weights.is_unlike.sum(), 'instant')}, from {weights.is_unlike.argmax()} "
            "on, the readings do not move as the training flow did, so each is estimated alone. "
            "Check the sampling rate, sensor_noise and the flow's condition."
        )
    used = UsedReadings(readings, log.times, rate, noise, origin, history)
    record = FieldRecord(request, model.layout, tuple(warnings), (), None, model, weights, used)
    request.check_saving(size(record, settings))
    return record


def _history_of(model: SensorModel, asked: str | None) -> tuple[str, list[str]]:
    history = asked or model.memory.default
    if history == "none" or model.estimators.record is not None:
        return history, []
    if not model.memory.why_none:
        raise InputError(
            "This model is from release 1, and holds no history. Plan again to use it "
            "(modelflows-lcsvd run config.toml, in its folder), or leave history out."
        )
    return "none", [f"{model.memory.why_none} Each instant is estimated alone."]


def _rate(times: Array | None, planned: float | None) -> int:
    """Return how many readings there are for each of the plan's time steps."""
    if times is None or len(times) < 2:
        return 1
    steps, way_out = np.diff(times), "Resample them, or set history to none."
    step = float(times[-1] - times[0]) / len(steps)
    # A logger's clock may wander, and its stamps be rounded; a lost row is another matter.
    off = np.abs(times - times[0] - step * np.arange(len(times))).max()
    if not steps.min() > 0 or off > 0.3 * step:
        at = int(np.abs(steps - np.median(steps)).argmax())
        raise InputError(
            f"history needs evenly sampled readings, but their time step is {steps[at]:g} after "
            f"time {times[at]:g}, and mostly {np.median(steps):g}. {way_out}"
        )
    if planned is None:
        return 1
    rate = round(planned / step)
    if not abs(rate * step / planned - 1) <= _SAME_RATE:
        raise InputError(
            f"history needs readings at the plan's time step of {planned:g}, or a whole fraction "
            f"of it, but theirs is {step:g}. Check the time column's units. {way_out}"
        )
    return rate


def _misplaced(locations: Array, model: SensorModel) -> list[str]:
    """Warn of probes whose logged place is nearer to other points than to their sensor's."""
    layout = model.layout
    if not layout.coordinates:
        return []
    everywhere = np.column_stack(
        list(layout.coordinates_of(np.arange(layout.point_count)).values())
    )
    given, astray = locations[:, ["xyz".index(name) for name in sorted(layout.coordinates)]], []
    for number, (place, point) in enumerate(zip(given, model.points)):
        distances = np.linalg.norm(everywhere - place, axis=1)
        if distances[point] > 1.5 * distances.min() + 1e-5 * distances.max():
            astray.append(number)
    if not astray:
        return []
    return [
        f"These probes are not where the plan put their sensors, so the field may be wrong: "
        f"{listed(astray)}. Log them at the places in sensors.csv, in that order."
    ]


def _noise_of(
    readings: Array, model: SensorModel, given: list[float] | None
) -> tuple[Array, str, list[str]]:
    """Return the noise to allow for, where that figure comes from, and what to say about it."""
    components = model.measures
    if given is not None:
        return for_each_component(given, components, "sensor_noise"), "given", []
    if model.noise is not None:
        return model.noise, "stored", []
    noise = estimate_noise(readings, model)
    if noise is None:
        remark = (
            f"Fewer than {FEWEST_INSTANTS} instants do not show the readings' noise, so "
            f"{by_name(components, model.assumed_noise)} is assumed. Give sensor_noise, or 0 for "
            "exact readings."
        )
        return model.assumed_noise, "assumed", [remark]
    remark = (
        f"The readings' noise is estimated from the record as {by_name(components, noise)}, and "
        "allowed for. If you know it, give sensor_noise."
    )
    return noise, "estimated", [remark] * bool(noise.any())

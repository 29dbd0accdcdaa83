"""reconstruct: the whole field from new readings."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..algorithms.decomposition.weighting import for_each_component
from ..algorithms.estimation.noise import FEWEST_INSTANTS, estimate_noise
from ..algorithms.estimation.screening import blank_stuck, screen
from ..algorithms.estimation.sensor_model import SensorModel
from ..errors import InputError
from ..readers.inputs.readings import read_readings
from ..results.tables import reading_names
from ..snapshots import Array
from ..text import by_name
from .outputs import fields
from .request import Request
from .result_types import FieldResult, Result
from .stored_model import open_model


def reconstruct(request: Request) -> FieldResult:
    settings, results = request.settings, request.settings["results"]
    if not isinstance(results, (Path, Result)):
        raise InputError(
            "results must be a results folder, or a result of lcsvd, os_lcsvd or sensor_count."
        )
    model = open_model(results) if isinstance(results, Path) else results._plan.sensor_model
    names = reading_names(model.layout.components, len(model.points))
    readings = read_readings(settings["readings"], names)
    readings = readings.reshape(-1, readings.shape[-1])

    dropouts = blank_stuck(readings, model)
    noise, origin, remarks = _noise_of(readings, model, settings["sensor_noise"])
    warnings = [*screen(readings, dropouts, np.ravel(names), model, noise), *remarks]

    dead = np.isnan(readings).all(axis=1)
    result = FieldResult(
        request, model, model.field(readings, noise), noise, origin, dead, warnings
    )
    request.check_saving(fields.size(result, settings))
    return result


def _noise_of(
    readings: Array, model: SensorModel, given: list[float] | None
) -> tuple[Array, str, list[str]]:
    """The noise to allow for, where that figure comes from, and what to say about it."""
    components = model.layout.components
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

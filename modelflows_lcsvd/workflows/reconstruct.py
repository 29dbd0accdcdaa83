"""reconstruct: the whole field from new readings."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..algorithms.decomposition.weighting import for_each_component
from ..algorithms.estimation.screening import screen
from ..errors import InputError
from ..readers.inputs.readings import read_readings
from ..results.tables import reading_names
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
    components, given = model.layout.components, settings["sensor_noise"]
    noise = model.noise if given is None else for_each_component(given, components, "sensor_noise")

    names = reading_names(components, len(model.points))
    readings = read_readings(settings["readings"], names)
    readings = readings.reshape(-1, readings.shape[-1])
    warnings = screen(readings, np.ravel(names), model, noise)

    dead = np.isnan(readings).all(axis=1)
    result = FieldResult(request, model, model.field(readings, noise), noise, dead, warnings)
    request.check_saving(fields.size(result, settings))
    return result

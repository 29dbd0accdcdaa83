"""A sensor model is written to its file, and read back from that of any release."""

from __future__ import annotations

import math
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.estimation.choice import Method
from ...algorithms.estimation.estimators.static import LocalCovariances, StaticCovariances
from ...algorithms.estimation.field_estimator import RecordedChoice
from ...algorithms.estimation.logged_training import LoggedSeries
from ...algorithms.estimation.quantities import Quantities
from ...algorithms.estimation.sensor_model import Conditions, FilterParts, SensorModel
from ...algorithms.estimation.series import Recipe, TrainingSeries
from ...algorithms.estimation.taper import Taper, TaperSettings
from ...algorithms.estimation.training import Trainer
from ...algorithms.sensors import PLAUSIBLE_NOISE, Sensors
from ...errors import InputError
from ...options.config import read_config
from ...readers.inputs.coarse import open_coarse, readings_in
from ...readers.inputs.readings import ReadingsLog, read_record
from ...results.folder import nearest_folder
from ...results.model_file import find_model, read_model, writing_model
from ...results.tables import reading_names
from ...snapshots import Array
from ...snapshots.description import Snapshots
from ...snapshots.scratch import ScratchArray
from ...snapshots.sources import in_memory
from .request import RunRequest

_HELD_BYTES = 128_000_000  # of a basis; a larger one waits on the results' disk

# Each key of the file, with the attribute that holds it. A key never changes.
_OF_MODEL = {"points": "points", "mean": "mean", "error_variance": "error_variance"}
_OF_STATIC = {
    "sensor_basis": "sensor_basis",
    "reading_mean": "reading_mean",
    "reading_scale": "reading_scale",
    "reading_low": "reading_low",
    "reading_high": "reading_high",
    "ridges": "ridges",
    "validation_error": "validation_error",
    "noise_gain": "noise_gain",
}
_OF_SERIES = {
    "history_states": "states",
    "history_readings": "readings",
    "history_scale": "scale",
    "history_starts": "starts",
    "history_outside": "outside",
    "history_to_weights": "to_weights",
    "history_drifts": "drifts",
    "history_static_gain": "static_gain",
    "history_quantity_units": "quantity_units",
}
_OF_RECIPE = ("family", "size", "width", "ridge")
_OF_TAPER = {"taper_places": "places", "taper_scales": "like_component", "taper_balls": "balls"}


def _by_key(holder: object, keys: dict[str, str]) -> dict[str, Any]:
    return {key: getattr(holder, attribute) for key, attribute in keys.items()}


def _by_attribute(arrays: dict[str, Any], keys: dict[str, str]) -> dict[str, Any]:
    return {attribute: arrays[key] for key, attribute in keys.items()}


def format_version(trainer: Trainer, sensors: Sensors) -> int:
    """Return the lowest version whose readers get the whole meaning of the model."""
    data, method = trainer.training.data, trainer.training.method
    if trainer.fit(sensors).static.covariances.local or trainer.training.quantities:
        return 4
    if method.nonlinear or trainer.training.channels(sensors.points):
        return 3
    return 2 if data.measured or data.layout.conditions or method.history != "none" else 1


def covariance_findings(static: StaticCovariances) -> dict[str, Any]:
    """Say which covariance the static estimate uses."""
    if static.local is None:
        return {"kind": "global"}
    return {"kind": "local", **dict(zip(("length", "floor", "blend"), static.local.settings))}


def names_of(model: SensorModel) -> list[list[str]]:
    """Name the model's readings, as (variables, sensors). A log's channels keep their names."""
    if model.channels:
        return [list(model.measures)]
    return reading_names(model.measures, len(model.points))


def read_readings_for(
    model: SensorModel, given: Any, channels: list[str] | None, method: Method
) -> ReadingsLog:
    def as_coarse() -> ReadingsLog | None:
        layout = model.layout
        coarse = (
            None if model.channels else open_coarse(given, layout, layout.in_file(model.measures))
        )
        if coarse is None:
            return None
        places = layout.locations(model.points) if model.places is None else model.places
        return ReadingsLog(readings_in(coarse, places, model.measures, layout), coarse.times)

    is_likely = model.places is not None or isinstance(given, Snapshots)
    if is_likely and not channels and (log := as_coarse()):
        return log
    read = partial(
        read_record,
        given,
        names_of(model),
        file_names=model.layout.in_file(model.measures),
        keep_empty_rows=method.history != "none",
    )
    try:
        return read(channels=channels)
    except InputError:
        if model.channels and not channels:  # it may be laid out as the plan's log was
            with suppress(InputError):
                return read(channels=model.measures)
        elif not (channels or is_likely) and model.layout.coordinates:
            with suppress(InputError):  # the first fault says more, unless this is a data set
                if log := as_coarse():
                    return log
        raise


def expect_the_model(request: RunRequest, trainer: Trainer, sensors: Sensors) -> None:
    """Let the next read of a file build and test the model that will be saved."""
    data = trainer.training.data

    def allocate(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if math.prod(shape) * dtype.itemsize <= min(_HELD_BYTES, data.memory_limit / 8):
            return np.empty(shape, dtype)
        return ScratchArray(shape, dtype, nearest_folder(request.settings["output"]))

    if request.saves_the_model and not in_memory(data.source.array):
        data.expect(*trainer.requests(sensors, allocate))


def save_model(folder: Path, trainer: Trainer, sensors: Sensors) -> None:
    with writing_model(folder) as writer:
        model = trainer.model(sensors, writer.allocate_basis)
        writer.keep_basis("basis", model.basis)
        writer.keep_basis("history_basis", model.filtering.basis)
        filtering, series = model.filtering, model.filtering.series
        arrays = {**_by_key(model.static, _OF_STATIC), **_by_key(model, _OF_MODEL)}
        arrays.update(assumed_noise=model.assumed_noise, recent_readings=model.recent_readings)
        arrays["noise"] = 0 * model.assumed_noise if model.noise is None else model.noise
        arrays["noise_is_declared"] = model.noise is not None
        words: dict[str, Any] = {
            "measures": model.measures,
            "history": model.planned.history,
            "nonlinear": model.planned.nonlinear,
            "time_step": filtering.time_step,
            "why_no_history": filtering.why_no_history,
            "rate": filtering.rate,
        }
        if series is not None:
            arrays.update(_by_key(series, _OF_SERIES))
            arrays["history_outside_variance"] = filtering.outside_variance
        if isinstance(series, LoggedSeries):
            arrays.update(history_windows=series.windows, logged_noise=model.logged_noise)
        if model.conditions is not None:
            words["conditions"], arrays["condition_readings"] = model.conditions
        if (taper := model.static.local) is not None:
            arrays.update(_by_key(taper, _OF_TAPER), flow_variance=model.flow_variance)
            words["taper"] = covariance_findings(model.static)
        if model.recorded is not None:
            _, arrays["filter_noise"], recipe, helps = model.recorded
            words["filter"] = {**dict(zip(_OF_RECIPE, recipe)), "helps": bool(helps)}
        if model.places is not None:
            arrays["coarse_places"] = model.places
        if model.quantities is not None:
            words["quantities"], arrays["quantity_series"] = model.quantities
        writer.finish(format_version(trainer, sensors), model.layout, words, arrays)


def open_model(results: Path) -> SensorModel:
    path = find_model(results)
    states = [file.stat() for file in (path, path.with_name("config.toml")) if file.exists()]
    return _model_in(
        path, tuple((state.st_mtime_ns, state.st_size, state.st_ino) for state in states)
    )


@lru_cache(maxsize=1)
def _model_in(path: Path, state: Hashable) -> SensorModel:
    layout, basis, history_basis, arrays, words = read_model(
        path, [*_OF_STATIC, *_OF_MODEL, "noise"]
    )
    estimator = StaticCovariances(
        **_by_attribute(arrays, _OF_STATIC), instants=layout.snapshot_count
    )
    if "assumed_noise" not in arrays:
        arrays.update(_left_out_by_release_1(path, estimator, arrays["noise"]))
    if settings := words.get("taper"):
        settings = TaperSettings(settings["length"], settings["floor"], settings["blend"])
        parts = _by_attribute(arrays, _OF_TAPER)
        taper = Taper(settings, layout, sensor_basis=estimator.sensor_basis, **parts)
        estimator = LocalCovariances(**vars(estimator), taper=taper)
    planned, recorded = Method(words.get("history", "none"), words.get("nonlinear", False)), None
    if winner := words.get("filter"):
        recipe = Recipe(*(winner[key] for key in _OF_RECIPE))
        recorded = RecordedChoice(planned, arrays["filter_noise"], recipe, winner["helps"])
    arrays.setdefault("history_static_gain", np.array(1.0))
    arrays.setdefault("history_quantity_units", np.empty((2, 0)))
    series: TrainingSeries | None = None
    if "history_windows" in arrays:
        series = LoggedSeries(
            **_by_attribute(arrays, _OF_SERIES), windows=arrays["history_windows"]
        )
    elif "history_states" in arrays:
        series = TrainingSeries(**_by_attribute(arrays, _OF_SERIES))
    filtering = FilterParts(
        series,
        history_basis,
        arrays.get("history_outside_variance"),
        words.get("time_step"),
        words.get("why_no_history", ""),
        words.get("rate", 1),
    )
    return SensorModel(
        layout=layout,
        measures=tuple(words.get("measures", layout.components)),
        static=estimator,
        planned=planned,
        recorded=recorded,
        flow_variance=arrays.get("flow_variance"),
        places=arrays.get("coarse_places"),
        quantities=words.get("quantities")
        and Quantities(tuple(words["quantities"]), arrays["quantity_series"]),
        filtering=filtering,
        conditions=words.get("conditions")
        and Conditions(words["conditions"], arrays["condition_readings"]),
        basis=basis,
        noise=arrays["noise"] if arrays["noise_is_declared"] else None,
        assumed_noise=arrays["assumed_noise"],
        logged_noise=arrays.get("logged_noise"),
        recent_readings=arrays.get("recent_readings"),
        **_by_attribute(arrays, _OF_MODEL),
    )


def _left_out_by_release_1(
    path: Path, estimator: StaticCovariances, noise: Array
) -> dict[str, Any]:
    """Release 1 stored 0 for a noise that was not declared; only its config tells the two apart."""
    try:
        is_declared = "sensor_noise" in read_config(path.with_name("config.toml"))[1]
    except (InputError, OSError):
        is_declared = False
    ranges = (estimator.reading_high - estimator.reading_low).reshape(len(noise), -1)
    fluctuations = ranges.mean(axis=1) / 4
    return {
        "noise_is_declared": is_declared or noise.any(),
        "assumed_noise": PLAUSIBLE_NOISE * fluctuations,
    }

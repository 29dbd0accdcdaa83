"""A sensor model is written to its file, and read back from that of any release."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import fields, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, cast

from ...algorithms.estimation.inference import Method
from ...algorithms.estimation.record import TrainingRecord
from ...algorithms.estimation.sensor_model import Conditions, FilterParts, SensorModel
from ...algorithms.estimation.static import StaticEstimator
from ...algorithms.estimation.training import Trainer
from ...algorithms.sensors import PLAUSIBLE_NOISE, Sensors
from ...errors import InputError
from ...options.config import read_config
from ...readers.inputs.readings import ReadingsLog, read_record
from ...results.model_file import find_model, read_model, writing_model
from ...results.tables import reading_names
from ...snapshots import Array

_OF_MODEL = ("points", "mean", "error_variance")
_OF_RECORD = tuple(field.name for field in fields(TrainingRecord) if field.name != "windows")
_OF_ESTIMATOR = tuple(field.name for field in fields(StaticEstimator) if field.name != "instants")


def format_version(trainer: Trainer) -> int:
    """Return the lowest version whose readers get the whole meaning of the model."""
    data, method = trainer.data, trainer.method
    if method.nonlinear or trainer.log is not None:
        return 3
    return 2 if data.measured or data.layout.conditions or method.history != "none" else 1


def names_of(model: SensorModel) -> list[list[str]]:
    """Name the model's readings, as (variables, sensors). A log's channels keep their names."""
    if model.is_from_log:
        return [list(model.measures)]
    return reading_names(model.measures, len(model.points))


def read_readings_for(
    model: SensorModel, given: Any, channels: list[str] | None, method: Method
) -> ReadingsLog:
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
        if model.is_from_log and not channels:  # it may be laid out as the plan's log was
            with suppress(InputError):
                return read(channels=model.measures)
        raise


def save_model(folder: Path, trainer: Trainer, sensors: Sensors) -> None:
    with writing_model(folder) as writer:
        model = trainer.model(sensors, writer.allocate_basis)
        writer.keep_basis("basis", model.basis)
        writer.keep_basis("history_basis", model.filtering.basis)
        filtering, record = model.filtering, model.filtering.record
        arrays = {name: getattr(model.static, name) for name in _OF_ESTIMATOR}
        arrays.update(
            {
                name: getattr(model, name)
                for name in (*_OF_MODEL, "assumed_noise", "recent_readings")
            }
        )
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
        if record is not None:
            arrays.update({f"history_{name}": getattr(record, name) for name in _OF_RECORD})
            arrays["history_outside_variance"] = filtering.outside_variance
        if record is not None and model.is_from_log:
            arrays.update(history_windows=record.windows, logged_noise=model.logged_noise)
        if model.conditions is not None:
            words["conditions"], arrays["condition_readings"] = model.conditions
        writer.finish(format_version(trainer), model.layout, words, arrays)


def open_model(results: Path) -> SensorModel:
    path = find_model(results)
    states = [file.stat() for file in (path, path.with_name("config.toml")) if file.exists()]
    return _model_in(
        path, tuple((state.st_mtime_ns, state.st_size, state.st_ino) for state in states)
    )


@lru_cache(maxsize=1)
def _model_in(path: Path, state: Hashable) -> SensorModel:
    layout, basis, history_basis, arrays, words = read_model(
        path, [*_OF_ESTIMATOR, *_OF_MODEL, "noise"]
    )
    estimator = StaticEstimator(
        **{name: arrays[name] for name in _OF_ESTIMATOR}, instants=layout.snapshot_count
    )
    if "assumed_noise" not in arrays:
        arrays.update(_left_out_by_release_1(path, estimator, arrays["noise"]))
    record = None
    if "history_states" in arrays:
        record = TrainingRecord(*(cast(Any, arrays[f"history_{name}"]) for name in _OF_RECORD))
        record = replace(record, windows=arrays.get("history_windows"))
    filtering = FilterParts(
        record,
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
        planned=Method(words.get("history", "none"), words.get("nonlinear", False)),
        filtering=filtering,
        conditions=words.get("conditions")
        and Conditions(words["conditions"], arrays["condition_readings"]),
        basis=basis,
        noise=arrays["noise"] if arrays["noise_is_declared"] else None,
        assumed_noise=arrays["assumed_noise"],
        logged_noise=arrays.get("logged_noise"),
        recent_readings=arrays.get("recent_readings"),
        **{name: arrays[name] for name in _OF_MODEL},
    )


def _left_out_by_release_1(path: Path, estimator: StaticEstimator, noise: Array) -> dict[str, Any]:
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

"""Between a sensor model and its file."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..algorithms.estimation.estimator import Estimator
from ..algorithms.estimation.sensor_model import SensorModel
from ..algorithms.estimation.training import Trainer
from ..algorithms.sensors import PLAUSIBLE_NOISE, Sensors
from ..errors import InputError
from ..options.config import read_config
from ..results.model_file import find_model, read_model, writing_model
from ..snapshots import Array

_OF_MODEL = ("points", "mean", "error_variance")
_OF_ESTIMATOR = tuple(field.name for field in fields(Estimator) if field.name != "instants")


def save_model(folder: Path, trainer: Trainer, sensors: Sensors) -> None:
    with writing_model(folder) as writer:
        model = trainer.model(sensors, writer.allocate_basis)
        arrays = {name: getattr(model.estimator, name) for name in _OF_ESTIMATOR}
        arrays.update(
            {
                name: getattr(model, name)
                for name in (*_OF_MODEL, "assumed_noise", "recent_readings")
            }
        )
        arrays["noise"] = 0 * model.assumed_noise if model.noise is None else model.noise
        writer.finish(model.layout, {**arrays, "noise_is_declared": model.noise is not None})


def open_model(results: Path) -> SensorModel:
    path = find_model(results)
    states = [file.stat() for file in (path, path.with_name("config.toml")) if file.exists()]
    return _model_in(path, tuple((own.st_mtime_ns, own.st_size, own.st_ino) for own in states))


@lru_cache(maxsize=1)
def _model_in(path: Path, state: Hashable) -> SensorModel:
    layout, basis, arrays = read_model(path, [*_OF_ESTIMATOR, *_OF_MODEL, "noise"])
    estimator = Estimator(
        **{name: arrays[name] for name in _OF_ESTIMATOR}, instants=layout.snapshot_count
    )
    if "assumed_noise" not in arrays:
        arrays.update(_left_out_by_release_1(path, estimator, arrays["noise"]))
    return SensorModel(
        layout=layout,
        estimator=estimator,
        basis=basis,
        noise=arrays["noise"] if arrays["noise_is_declared"] else None,
        assumed_noise=arrays["assumed_noise"],
        recent_readings=arrays.get("recent_readings"),
        **{name: arrays[name] for name in _OF_MODEL},
    )


def _left_out_by_release_1(path: Path, estimator: Estimator, noise: Array) -> dict[str, Any]:
    """It stored 0 for a noise that was not declared; only its config tells the two apart."""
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

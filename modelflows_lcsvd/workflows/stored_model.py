"""Between a sensor model and its file."""

from __future__ import annotations

from dataclasses import fields
from functools import lru_cache
from pathlib import Path

from ..algorithms.estimation.estimator import Estimator
from ..algorithms.estimation.sensor_model import SensorModel, Trainer
from ..algorithms.sensors import Sensors
from ..results.model_file import find_model, read_model, writing_model

_OF_MODEL = ("points", "mean", "error_variance", "noise")
_OF_ESTIMATOR = tuple(field.name for field in fields(Estimator))


def save_model(folder: Path, trainer: Trainer, sensors: Sensors) -> None:
    with writing_model(folder) as writer:
        model = trainer.model(*sensors, writer.allocate_basis)
        arrays = {name: getattr(model.estimator, name) for name in _OF_ESTIMATOR}
        writer.finish(
            model.layout, {**arrays, **{name: getattr(model, name) for name in _OF_MODEL}}
        )


def open_model(results: Path) -> SensorModel:
    path = find_model(results)
    state = path.stat()
    return _model_in(path, (state.st_mtime_ns, state.st_size, state.st_ino))


@lru_cache(maxsize=1)
def _model_in(path: Path, state: tuple[int, ...]) -> SensorModel:
    layout, basis, arrays = read_model(path, [*_OF_ESTIMATOR, *_OF_MODEL])
    estimator = Estimator(**{name: arrays.pop(name) for name in _OF_ESTIMATOR})
    return SensorModel(layout=layout, estimator=estimator, basis=basis, **arrays)

"""Read LaVision DaVis vector fields (.vc7) and their sets (.set) through lvpyio."""

from __future__ import annotations

import re
import threading
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...machine import import_extra
from ..contents import Contents, Coordinate, Instant, Variable

_KIND = "DaVis vectors"
_SECONDS = {"s": 1.0, "ms": 1e-3, "\u00b5s": 1e-6, "us": 1e-6}
_reading = threading.Lock()  # lvpyio does not promise that threads may share it


def _lvpyio() -> Any:
    return import_extra("lvpyio", "davis", "Reading DaVis files")


def read_vc7(path: Path, instant: bool) -> Contents:
    with _reading:
        return _field(_lvpyio().read_buffer(str(path)), path.name)


def read_set(path: Path, instant: bool) -> Contents:
    with _reading:
        if _lvpyio().is_multiset(str(path)):
            raise InputError(f"{path.name} holds several sets. Give a .set file from its folder.")
        with _lvpyio().read_set(str(path)) as fields:
            count = len(fields)
    if not count:
        raise InputError(f"{path.name} lists no fields. Copy the folder {path.stem} beside it too.")
    names = [f"{path.name} (field {number + 1})" for number in range(count)]
    instants = [
        Instant(name, partial(_read_set_field, path, n, name)) for n, name in enumerate(names)
    ]
    return Contents(path.name, _KIND, {}, [], instants=instants)


def _read_set_field(path: Path, number: int, name: str) -> Contents:
    with _reading, _lvpyio().read_set(str(path)) as fields:
        return _field(fields[number], name)


def _field(buffer: Any, name: str) -> Contents:
    frame = buffer[0]
    if frame.type_id != "VectorFrame":
        raise InputError(f"{name} holds images, not vectors. Give the result of PIV processing.")
    if len(buffer) > 1:
        raise InputError(f"{name} holds {len(buffer)} frames. Merge or split them in DaVis.")
    # lvpyio applies the mask, the chosen peak and the scale, and turns v with the y axis.
    planes = [frame.as_masked_array(plane) for plane in range(len(frame))]
    lengths = dict(zip("yxz", (*frame.shape, len(planes))))
    axes = "yxz" if len(planes) > 1 else "yx"
    coordinates, ascending = {}, []
    for number, axis in enumerate(axes):
        scale = getattr(frame.scales, axis)
        pixels = (np.arange(lengths[axis]) + 0.5) * getattr(frame.grid, axis)  # window centres
        ascending.append(slice(None, None, -1 if scale.slope < 0 else 1))
        places = (scale.offset + scale.slope * pixels)[ascending[-1]]
        unit = scale.unit.strip("[]")
        label = f"{axis} [{unit}]" if unit else axis
        coordinates[axis] = Coordinate(partial(np.asarray, places), label, (number,))
    variables = {}
    for part in planes[0].dtype.names:
        values = np.stack([plane[part].filled(np.nan) for plane in planes], axis=-1)
        variables[part] = Variable.of(
            part,
            values.reshape(values.shape[: len(axes)])[tuple(ascending)],
            slow=True,
            axes=axes,
            coordinates=coordinates,
            unit=frame.scales.i.unit.strip("[]"),
        )
    time = _time({**buffer.attributes, **frame.attributes})
    return Contents(name, _KIND, variables, list(variables), list(variables), time=time)


def _time(attributes: dict[str, Any]) -> float | None:
    """Return the seconds since the recording began."""
    stamp = re.fullmatch(r"(\d+\.?\d*) *(\S+)", str(attributes.get("AcqTimeSeries", "")).strip())
    return float(stamp[1]) * _SECONDS[stamp[2]] if stamp and stamp[2] in _SECONDS else None

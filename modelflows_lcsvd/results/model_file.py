"""Write and read sensor_model.h5, which is enough to turn readings into fields.

It holds plain arrays and a JSON description.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..machine import free_memory
from ..snapshots import Array, Layout
from ..snapshots.sources import RawFile, whole
from . import FORMAT_VERSION
from .arrays import new_hdf5
from .folder import SUMMARY

MODEL_FILE = "sensor_model.h5"
_AT_ONCE = 1 << 24  # bytes


class StoredModel(NamedTuple):
    layout: Layout
    basis: Any
    history_basis: Any
    arrays: dict[str, Array]
    description: dict[str, Any]


class ModelWriter:
    def __init__(self, file: Any) -> None:
        self._file = file

    def allocate_basis(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        """Create a dataset to fill as the basis is computed, since it may not fit in memory."""
        self._file.pop(name, None)
        return self._file.create_dataset(name, shape, dtype)

    def keep_basis(self, name: str, basis: Any) -> None:
        """Copy into the file a basis that was computed before the file existed."""
        if basis is not None and not hasattr(basis, "file"):
            dataset = self.allocate_basis(name, basis.shape, basis.dtype)
            for number in range(basis.shape[0]):
                region = (slice(number, number + 1), *whole(basis.shape[1:]))
                dataset[region] = basis[region]

    def finish(
        self, version: int, layout: Layout, words: Mapping[str, Any], arrays: Mapping[str, Any]
    ) -> None:
        description = {
            "shape": [int(length) for length in layout.shape],
            "axes": layout.axes,
            "stored_axes": layout.stored_axes,
            "components": layout.components,
            "labels": layout.labels,
            "units": layout.units,
            **words,
        }
        if layout.renamed_from:
            description["renamed_from"] = layout.renamed_from
        self._file.attrs["format_version"] = version
        for name, values in arrays.items():
            self._file[name] = values
        coordinates = self._file.create_group("coordinates")
        for name, values in layout.coordinates.items():
            coordinates[name] = values
        names = [*(self._file.keys() - {"coordinates"}), *map("coordinates/{}".format, coordinates)]
        description["checksums"] = {name: _checksum(self._file[name]) for name in sorted(names)}
        self._file["description"] = json.dumps(description)


def _checksum(dataset: Any) -> int:
    """Return the CRC-32 of a dataset. That of HDF5 needs chunks, which cannot be mapped."""
    if dataset.nbytes <= _AT_ONCE:
        return zlib.crc32(np.asarray(dataset[()]).tobytes())
    checksum, step = 0, max(_AT_ONCE * len(dataset) // dataset.nbytes, 1)
    for start in range(0, len(dataset), step):
        checksum = zlib.crc32(dataset[start : start + step].tobytes(), checksum)
    return checksum


@contextmanager
def writing_model(folder: Path) -> Iterator[ModelWriter]:
    with new_hdf5(folder / MODEL_FILE) as file:
        yield ModelWriter(file)


def find_model(results: Path) -> Path:
    if not results.exists():
        raise InputError(f"The results folder {results} does not exist. Check the path.")
    path = results / MODEL_FILE if results.is_dir() else results
    if path.suffix != ".h5":
        raise InputError(
            f"{results} is no sensor model. Give the results folder, then the readings."
        )
    if not path.is_file():
        _check_folder_version(results)
        raise InputError(
            f"{results} holds no {MODEL_FILE}. Give a results folder of lcsvd, os-lcsvd or "
            "sensor-count that was made with a sensor count, and with save_sensor_model on."
        )
    return path


def _check_folder_version(folder: Path) -> None:
    try:
        version = json.loads((folder / SUMMARY).read_bytes())["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        return  # the model is enough alone
    check_version(version, folder)


def check_version(version: Any, path: Path) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, from a newer release; this one reads "
            f"up to version {FORMAT_VERSION}. Upgrade modelflows-lcsvd."
        )


def _load_basis(basis: Any, path: Path) -> Any:
    if basis is not None and basis.nbytes > free_memory() / 8 and basis.id.get_offset():
        return RawFile(path, basis.id.get_offset(), basis.shape, basis.dtype)
    return None if basis is None else basis[()]


def _layout_in(file: Any) -> Layout:
    known = json.loads(file["description"][()])
    return Layout(
        tuple(known["shape"]),
        known["axes"],
        known["stored_axes"],
        tuple(known["components"]),
        {name: values[()] for name, values in file["coordinates"].items()},
        known["labels"],
        units=known.get("units", {}),
        renamed_from=tuple(known.get("renamed_from", ())),
    )


def model_layout(path: Path) -> Layout:
    import h5py

    with h5py.File(path, "r") as file:
        return _layout_in(file)


def read_model(path: Path, names: list[str]) -> StoredModel:
    """Read the model with all its arrays, which must include ``names``."""
    import h5py

    _check_folder_version(path.parent)
    try:
        with h5py.File(path, "r") as file:
            check_version(file.attrs["format_version"], path)
            known = json.loads(file["description"][()])
            for name, checksum in known.get("checksums", {}).items():
                if _checksum(file[name]) != checksum:
                    raise ValueError(f"the checksum of {name} is wrong")
            layout = _layout_in(file)
            bases = _load_basis(file["basis"], path), _load_basis(file.get("history_basis"), path)
            array_names = {*names, *file} - {"basis", "history_basis", "coordinates", "description"}
            return StoredModel(
                layout, *bases, {name: file[name][()] for name in array_names}, known
            )
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"{path} is damaged or is no sensor model ({error}). Copy the results folder again."
        ) from None

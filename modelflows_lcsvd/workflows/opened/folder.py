"""The files of a results folder of any release."""

from __future__ import annotations

import csv
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, path_advice
from ...machine import require_memory
from ...options import Settings
from ...options.catalog import INFO, READING
from ...options.config import read_config
from ...readers.formats.detection import named_faults
from ...readers.formats.saved import is_results_folder, saved_array
from ...results.folder import SUMMARY
from ...results.model_file import MODEL_FILE, check_version, model_layout
from ...snapshots import Array, Layout
from ...snapshots.archive import ARCHIVE_FILE, Archive
from ...snapshots.layout_file import LAYOUT_FILE, read_layout
from ...snapshots.sources import Stored, whole
from ..steps.result import instants_among


@dataclass(frozen=True, eq=False)
class SavedFolder:
    path: Path
    summary: dict[str, Any]

    @classmethod
    def at(cls, path: Path) -> SavedFolder:
        if not path.exists():
            raise InputError(f"The results folder {path} does not exist.{path_advice(path)}")
        folder = path.parent if path.is_file() else path
        with named_faults(SUMMARY):
            if not is_results_folder(folder):
                raise InputError(
                    f"{path} is no results folder, since it has no {SUMMARY} of ours. Give the "
                    "folder that a run wrote; data is opened by load."
                )
            summary = json.loads((folder / SUMMARY).read_bytes())
        check_version(summary["format_version"], folder)
        return cls(folder.absolute(), summary)

    def lacking(self, what: str) -> InputError:
        has_config = (self.path / "config.toml").exists()
        again = f"modelflows-lcsvd run {self.path / 'config.toml'}" if has_config else "the run"
        return InputError(f"{what} needs more than the folder holds. With the data, repeat {again}")

    @cached_property
    def _described(self) -> tuple[Layout, list[str]]:
        summary = self.summary
        with named_faults(self.path.name):
            if summary["workflow"] == "archive":
                return self.archive.layout, []
            if (self.path / LAYOUT_FILE).exists():
                return read_layout(self.path / LAYOUT_FILE), []
            shape, axes, names = tuple(summary["shape"]), summary["axes"], summary["components"]
            layout, lost = Layout(shape, axes, axes, tuple(names)), "coordinates or times"
            if (self.path / MODEL_FILE).exists():
                layout = replace(model_layout(self.path / MODEL_FILE), stored_axes=axes)
                lost = "times" if layout.coordinates else lost
        warning = (
            f"This folder is from before release 1.3 and holds no {lost}, so indices are used."
        )
        return layout, [warning] * (summary["workflow"] != "compare")

    @cached_property
    def archive(self) -> Archive:
        with named_faults(ARCHIVE_FILE):
            return Archive.at(self.path / ARCHIVE_FILE)

    @property
    def layout(self) -> Layout:
        return self._described[0]

    @property
    def warnings(self) -> list[str]:
        return [*self.summary["warnings"], *self._described[1]]

    def reading_settings(self) -> Settings:
        """Return the options by which the run read its data, as far as its config tells."""
        given: Settings = {}
        with suppress(InputError):
            given = read_config(self.path / "config.toml")[1]
        return INFO.settings({"data": self.path, **{name: given.get(name) for name in READING}})

    def has(self, stem: str) -> bool:
        return any((self.path / f"{stem}.{suffix}").exists() for suffix in ("mat", "npy"))

    def _stored(self, stem: str) -> Stored:
        variable = saved_array(self.path, stem)
        if variable is None:
            raise InputError(f"{self.path} lacks the file {stem}. Copy the whole folder again.")
        return variable.open()

    def array(self, stem: str, shape: tuple[int, ...]) -> Array:
        with named_faults(stem):
            stored = self._stored(stem)
            size = int(np.prod(stored.shape)) * stored.array.dtype.itemsize
            require_memory(size, stem, "Read that file in parts.")
            values = stored.values()
            if values.dtype.names:  # MATLAB's complex numbers
                values = values["real"] + 1j * values["imag"]
            return np.array(values).reshape(shape)

    def slices(self, stem: str, axis: int, chosen: Any) -> Array:
        """Read an index, a list or a slice along one axis of a file, or all of it."""
        with named_faults(stem):
            stored = self._stored(stem)
            if chosen is None:
                return self.array(stem, stored.shape)
            numbers, place = instants_among(stored.shape[axis], chosen), stored.order.index(axis)
            region = whole(stored.array.shape)
            parts = [
                stored.array[(*region[:place], slice(n, n + 1), *region[place + 1 :])]
                for n in numbers.ravel().tolist() or [0]
            ]
            values = np.concatenate(parts, place).transpose(np.argsort(stored.order))
            return values.take(np.arange(numbers.size).reshape(numbers.shape), axis)

    def table(self, name: str) -> dict[str, list[Any]]:
        with named_faults(name), open(self.path / name, newline="", encoding="utf-8") as file:
            header, *rows = csv.reader(file)
            return {key: [_number(row[n]) for row in rows] for n, key in enumerate(header)}


def _number(cell: str) -> Any:
    try:
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    except ValueError:
        return cell or None

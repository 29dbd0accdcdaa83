"""What all results share: a summary, and the way their folder is saved."""

from __future__ import annotations

import json
import platform
import sys
import time
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..options import OPTIONS, Settings, Workflow
from ..options.catalog import SAVING
from ..options.config import config_text
from ..readers.point_values import read_point_values
from ..results import FORMAT_VERSION
from ..results.folder import SUMMARY, check_output, dated_name, write_folder
from ..results.paraview import require_pyvista
from ..results.plates import Plate, save_plates, show_plates
from ..results.report import Report
from ..snapshots import Array, Layout
from ..version import __version__

Table = Mapping[str, Sequence[Any]]


class Outcome:
    """``warnings`` lists what deserves a look. ``folder`` is where it was last saved."""

    tolerance_met: bool | None = None

    def __init__(
        self, workflow: Workflow, settings: Settings, layout: Layout, warnings: Sequence[str]
    ) -> None:
        self.warnings = list(warnings)
        self.folder: Path | None = None
        self._workflow, self._settings, self._layout = workflow, settings, layout
        self._notes: Sequence[str] = ()
        self._seconds: dict[str, float] = {}

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return {
            "format_version": FORMAT_VERSION,
            "workflow": self._workflow.name,
            "shape": [int(length) for length in self._layout.shape],
            "axes": self._layout.axes,
            "components": list(self._layout.components),
            **self._findings(),
            "warnings": self.warnings,
            "notes": list(self._notes),
            "seconds": self._seconds,
            "versions": _versions(),
        }

    def save(self, folder: Any = None, **options: Any) -> Path:
        """Write the results folder, by default under a dated name, and return its path.

        ``options`` are those about saving, such as ``format`` and ``figures``. The data is read
        again, so it must not have changed since the run.
        """
        allowed = [name for name in SAVING if name in self._workflow.options]
        for name in options.keys() - allowed:
            raise InputError(f"save() has no option '{name}'. It takes: {', '.join(allowed)}.")
        settings = {
            **self._settings,
            **{name: OPTIONS[name].check(value) for name, value in options.items()},
        }
        output = None if folder is None else OPTIONS["output"].check(folder)
        check_saving({**settings, "output": output}, self._size(settings))
        return self._save(output, settings)

    def _save(self, output: Path | None, settings: Settings) -> Path:
        started, plates = time.perf_counter(), []

        def write(staging: Path) -> None:
            self._write(staging, settings)
            config = self._write_config(staging, settings)
            plates.extend(self._plates() if settings["figures"] or settings["show"] else [])
            drawn = plates if settings["figures"] else []
            spots = save_plates(staging, drawn) if drawn else {}
            summary, tables = self.summary, self._tables()
            self._seconds["saving"] = time.perf_counter() - started
            title = f"{self._workflow.title} results"
            Report(title, summary, config, drawn, spots, tables, self._series()).write(staging)
            # Last, so that a folder left by a killed process never has it.
            (staging / SUMMARY).write_text(
                json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8"
            )

        self.folder = write_folder(output or Path.cwd() / dated_name(self._folder_title()), write)
        if settings["show"]:
            show_plates(plates)
        return self.folder

    def _write_config(self, folder: Path, settings: Settings) -> str:
        """Save config.toml if the inputs were files, and return the options as text."""
        keys = dict(settings)
        in_memory = [name for name in self._workflow.inputs if not _is_files(keys[name])]
        for name in ("positions", "mounted", "forbidden_mask", "weights"):
            if keys.get(name) is None or isinstance(keys[name], (str, Path)):
                continue
            if name in ("positions", "mounted"):
                keys[name] = self._points_given(name)
            elif in_memory:
                keys[name] = "(an array)"
            else:
                # Placed on the grid, since a table or an xarray object may be in any order.
                values = read_point_values(keys[name], self._layout, name, 0)
                np.save(folder / f"{name}.npy", values.reshape(self._layout.grid_shape))
                keys[name] = f"{name}.npy"
        text = config_text(self._workflow, {**keys, **dict.fromkeys(in_memory)})
        if not in_memory:
            (folder / "config.toml").write_text(text, encoding="utf-8", errors="replace")
        return text

    def _points_given(self, option: str) -> list[int]:
        raise NotImplementedError

    def _findings(self) -> dict[str, Any]:
        raise NotImplementedError

    def _folder_title(self) -> str:
        raise NotImplementedError

    def _write(self, folder: Path, settings: Settings) -> None:
        raise NotImplementedError

    def _plates(self) -> list[Plate]:
        raise NotImplementedError

    def _tables(self) -> dict[str, Table]:
        """For the report, by section."""
        raise NotImplementedError

    def _size(self, settings: Settings) -> int:
        """About how many bytes the folder takes."""
        return 0

    def _series(self) -> Array | None:
        """Temporal coefficients for the report."""
        return None


def _is_files(value: Any) -> bool:
    return isinstance(value, Path) or (isinstance(value, list) and isinstance(value[0], Path))


def _versions() -> dict[str, str]:
    found = {
        "modelflows-lcsvd": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
    }
    if "pysensors" in sys.modules:
        found["python-sensors"] = metadata.version("python-sensors")
    return found


def check_saving(settings: Settings, size: int = 0) -> None:
    if settings.get("paraview"):
        require_pyvista()
    check_output(settings["output"], size)

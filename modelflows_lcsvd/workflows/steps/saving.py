"""Every result is saved in the same way, and its summary has the same frame."""

from __future__ import annotations

import json
import platform
import sys
import time
from copy import deepcopy
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ...options import Settings
from ...options.catalog import OF_ARCHIVES
from ...options.config import config_text
from ...readers.inputs.point_values import read_point_values
from ...readers.inputs.positions import read_positions
from ...results.figures.drawing import save_figures, show_figures
from ...results.folder import SUMMARY, dated_name, write_folder
from ...results.model_file import MODEL_FILE
from ...results.report.animation import save_animation
from ...results.report.page import Report, worth_showing
from ...version import __version__
from .outputs import Outputs, Pictures, Record, RunRecord
from .request import RunRequest

ARRAY_OPTIONS = ("positions", "mounted", "forbidden_mask", "allowed_mask", "weights", "costs")
QUANTITIES_FILE = "training_quantities.csv"


def summary_of(record: Record, outputs: Outputs[Record]) -> dict[str, Any]:
    """Return what summary.json holds, sharing no list with the record."""
    return deepcopy(
        {
            "format_version": 1,  # a plan may raise it, to that of its model
            "workflow": record.request.command.name,
            "shape": [int(length) for length in record.layout.shape],
            "axes": record.layout.axes,
            "components": list(record.layout.components),
            **outputs.findings(record),
            "warnings": list(record.warnings),
            "notes": list(record.notes),
            "seconds": record.request.seconds,
            "folder_bytes": sum(record.request.folder_bytes.values()) or None,
            "sensor_model_bytes": record.request.folder_bytes.get(MODEL_FILE),
            "versions": _versions(),
        }
    )


def save(record: Record, outputs: Outputs[Record], settings: Settings) -> Path:
    """Write the results folder, show any figures in windows, and return the folder's path."""
    started, pictures = time.perf_counter(), Pictures(())

    def write(staging: Path) -> None:
        nonlocal pictures
        needs_player = settings["figures"] or settings.get("animation", False)
        if needs_player or settings["show"]:
            pictures = outputs.pictures(record, needs_player)  # first: their read serves the files
        outputs.write(record, staging, settings)
        config = _write_config(record, staging, settings)
        summary, tables = summary_of(record, outputs), outputs.tables(record)
        pictures = pictures._replace(figures=worth_showing(pictures.figures, summary))
        drawn, player = pictures if settings["figures"] else Pictures(())
        spots = save_figures(staging, drawn, settings["figure_format"]) if drawn else {}
        if settings.get("animation", False) and pictures.player is not None:
            save_animation(staging / "animation.gif", pictures.player)
        seconds = time.perf_counter() - started
        summary["seconds"]["saving"] = record.request.seconds["saving"] = seconds
        if drawn or not outputs.is_lean:
            _measure(staging, record.request, summary)
            title, story = f"{record.request.command.title} results", outputs.story(summary)
            Report(title, summary, story, config, drawn, spots, tables, player).write(staging)
        # Last, so that a folder left by a killed process never has it.
        (staging / SUMMARY).write_bytes(_measure(staging, record.request, summary))

    folder = write_folder(
        settings["output"] or Path.cwd() / dated_name(outputs.folder_name(record)), write
    )
    if settings["show"]:
        show_figures(pictures.figures)
    return folder


def _measure(folder: Path, request: RunRequest, summary: dict[str, Any]) -> bytes:
    """Put the folder's size into the summary, and return that as the text which it counts."""
    sizes = request.folder_bytes
    sizes.clear()
    sizes.update({str(at.relative_to(folder)): at.stat().st_size for at in _files_in(folder)})
    summary["sensor_model_bytes"] = sizes.get(MODEL_FILE)
    while True:
        summary["folder_bytes"] = sum(sizes.values())
        text = (json.dumps(summary, indent=2, allow_nan=False) + "\n").encode()
        if sizes.get(SUMMARY) == len(text):
            return text
        sizes[SUMMARY] = len(text)


def _files_in(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _write_config(record: RunRecord, folder: Path, settings: Settings) -> str:
    """Save config.toml if the inputs were files, and return the options as text."""
    keys, command = dict(settings), record.request.command
    inputs = [name for name in (*command.inputs, "probe_log") if keys.get(name) is not None]
    in_memory = [name for name in inputs if not _is_files(keys[name])]
    for name in ARRAY_OPTIONS:
        if keys.get(name) is None or isinstance(keys[name], (str, Path)):
            continue
        if name == "positions" and record.request.has_coarse_positions:
            in_memory.append(name)
        elif name in ("positions", "mounted"):
            keys[name] = read_positions(keys[name], record.layout, name).tolist()
        elif in_memory:
            keys[name] = "(an array)"
        else:
            # Placed on the grid, since a table or an xarray object may be in any order.
            values = read_point_values(keys[name], record.layout, name, 0)
            np.save(folder / f"{name}.npy", values.reshape(record.layout.grid_shape))
            keys[name] = f"{name}.npy"
    given = keys.get("quantities")
    parts = given.values() if isinstance(given, dict) else [given]
    if given is not None and not all(isinstance(part, Path) for part in parts):
        keys["quantities"] = QUANTITIES_FILE
    if keys.get("archive"):
        keys = {name: keys[name] for name in OF_ARCHIVES}
    text = config_text(command, {**keys, **dict.fromkeys(in_memory)})
    if not in_memory:
        (folder / "config.toml").write_text(text, encoding="utf-8", errors="replace")
    return text


def _is_files(value: Any) -> bool:
    return isinstance(value, Path) or (isinstance(value, list) and isinstance(value[0], Path))


def _versions() -> dict[str, str]:
    versions = {
        "modelflows-lcsvd": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
    }
    if "pysensors" in sys.modules:
        versions["python-sensors"] = metadata.version("python-sensors")
    return versions

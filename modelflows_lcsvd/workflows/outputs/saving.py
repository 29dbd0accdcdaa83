"""What all results share: the frame of their summary, and the way their folder is saved."""

from __future__ import annotations

import json
import platform
import sys
import time
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...options import Settings
from ...options.config import config_text
from ...readers.inputs.point_values import read_point_values
from ...readers.inputs.positions import read_positions
from ...results.figures.drawing import Figure, save_figures, show_figures
from ...results.folder import SUMMARY, dated_name, write_folder
from ...results.report.page import Report
from ...version import __version__
from . import comparisons, counts, fields, plans

if TYPE_CHECKING:
    from ..result_types import BaseResult

_OUTPUTS = {"sensor-count": counts, "reconstruct": fields, "compare": comparisons}


def outputs_of(result: BaseResult) -> Any:
    """The module with its ``title``, ``size``, ``findings``, ``write``, ``figures``, ``tables``."""
    return _OUTPUTS.get(result._request.workflow.name, plans)


def summary_of(result: BaseResult) -> dict[str, Any]:
    return {
        "format_version": 1,  # a plan may raise it, to that of its model
        "workflow": result._request.workflow.name,
        "shape": [int(length) for length in result._layout.shape],
        "axes": result._layout.axes,
        "components": list(result._layout.components),
        **outputs_of(result).findings(result),
        "warnings": result.warnings,
        "notes": list(result._notes),
        "seconds": result._request.seconds,
        "versions": _versions(),
    }


def save(result: BaseResult, settings: Settings) -> Path:
    outputs, started = outputs_of(result), time.perf_counter()
    figures: list[Figure] = []

    def write(staging: Path) -> None:
        outputs.write(result, staging, settings)
        config = _write_config(result, staging, settings)
        has_player = settings["figures"] and hasattr(outputs, "player")
        player = outputs.player(result) if has_player else lambda: None
        figures.extend(outputs.figures(result) if settings["figures"] or settings["show"] else [])
        drawn = figures if settings["figures"] else []
        spots = save_figures(staging, drawn, settings["figure_format"]) if drawn else {}
        summary, tables = summary_of(result), outputs.tables(result)
        result._request.seconds["saving"] = time.perf_counter() - started
        title = f"{result._request.workflow.title} results"
        Report(title, summary, config, drawn, spots, tables, player()).write(staging)
        # Last, so that a folder left by a killed process never has it.
        text = json.dumps(summary, indent=2, allow_nan=False)
        (staging / SUMMARY).write_text(text + "\n", encoding="utf-8")

    folder = write_folder(
        settings["output"] or Path.cwd() / dated_name(outputs.title(result)), write
    )
    if settings["show"]:
        show_figures(figures)
    return folder


def _write_config(result: BaseResult, folder: Path, settings: Settings) -> str:
    """Save config.toml if the inputs were files, and return the options as text."""
    keys = dict(settings)
    in_memory = [name for name in result._request.workflow.inputs if not _is_files(keys[name])]
    for name in ("positions", "mounted", "forbidden_mask", "allowed_mask", "weights"):
        if keys.get(name) is None or isinstance(keys[name], (str, Path)):
            continue
        if name in ("positions", "mounted"):
            keys[name] = read_positions(keys[name], result._layout, name).tolist()
        elif in_memory:
            keys[name] = "(an array)"
        else:
            # Placed on the grid, since a table or an xarray object may be in any order.
            values = read_point_values(keys[name], result._layout, name, 0)
            np.save(folder / f"{name}.npy", values.reshape(result._layout.grid_shape))
            keys[name] = f"{name}.npy"
    text = config_text(result._request.workflow, {**keys, **dict.fromkeys(in_memory)})
    if not in_memory:
        (folder / "config.toml").write_text(text, encoding="utf-8", errors="replace")
    return text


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

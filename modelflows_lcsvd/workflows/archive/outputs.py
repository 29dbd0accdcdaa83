"""What an archive's folder holds, what unpacking it saves, and their summaries in words."""

from __future__ import annotations

import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ...options import Settings
from ...results.archive_file import ARCHIVE_VERSION
from ...results.arrays import save_columns
from ...results.figures import fields
from ...results.report.story import Story, Summary, mindful, run_lines
from ...snapshots.archive import ARCHIVE_FILE, VALID
from ...text import counted, size_text
from ..steps.exports import Exports, clock_of, copies, write_layout, write_mesh
from ..steps.outputs import Outputs, Pictures
from .errors import instant_blocks
from .record import ArchiveRecord, NewArchiveRecord


def _write(record: NewArchiveRecord, folder: Path, settings: Settings) -> None:
    shutil.copyfile(record.archive.path, folder / ARCHIVE_FILE)
    write_mesh(folder, record.layout)
    exports = Exports(folder, record.layout, settings, record.source)
    exports.series("Reconstruction", clock_of(record.layout), record.archive.columns)


def _pictures(record: NewArchiveRecord, with_player: bool) -> Pictures:
    layout, is_valid = record.layout, record.archive.points == VALID
    error = np.where(is_valid, np.sqrt(record.errors.by_point[0] / layout.snapshot_count), np.nan)
    names = "Error of the archive", "RMS error", "error_maps/rms_error", "Errors"
    return Pictures(list(fields.component_figures(layout, layout.by_row(error), *names)))


def _error_text(summary: Summary) -> str:
    relative = summary["fluctuation_rrmse_percent"]
    remark = "" if relative is None else f" ({relative:.3g} % of the fluctuations)"
    return f"{summary['rrmse_percent']:.4g} %{remark}"


def _story(summary: Summary) -> Story:
    data, size = summary["data_bytes"], summary["folder_bytes"] or summary["archive_bytes"]
    ratio = data / size
    smaller = (
        f"{ratio:,.{int(ratio < 100)}f} times smaller than" if ratio > 1 else "no smaller than"
    )
    alone = summary["archive_bytes"] - summary["coordinate_bytes"]
    place = ", ".join(f"{name} = {at:.4g}" for name, at in summary["worst_point"].items())
    each = "; ".join(
        f"{row['component']} {row['rrmse_percent']:.3g} %, at most {row['largest_error']:.2g}"
        for row in summary["errors_by_component"]
    )
    headline = [
        ("Size", f"{size:,} bytes, against {data:,} for the data as float32"),
        (
            "Flow alone",
            f"{size_text(alone)} without grid and summary, a ratio of {data / alone:,.1f}",
        ),
        ("RRMSE", f"{_error_text(summary)}, with {counted(summary['modes'], 'mode')}"),
        ("Components", each),
        (
            "Worst instant",
            f"{summary['worst_instant_rrmse_percent']:.3g} %, number {summary['worst_instant']}",
        ),
        (
            "Worst point",
            f"{summary['worst_point_rrmse_percent']:.3g} % of the field's RMS, at {place}",
        ),
    ]
    return Story(
        f"The archive takes {size_text(size)}, which is {smaller} the data, and is within the "
        f"tolerance of {summary['tolerance_percent']:g} %.",
        mindful("The error was measured on every value, as the file gives it back", summary),
        "Give this folder as the data of any workflow, or to reconstruct to unpack it.",
        [*headline, *run_lines(summary)],
        {"Errors": ""},
    )


def _unpacked_size(record: ArchiveRecord, settings: Settings) -> int:
    return math.prod(record.archive.shape) * record.archive.dtype.itemsize * (1 + copies(settings))


def _unpack(record: ArchiveRecord, folder: Path, settings: Settings) -> None:
    layout, archive = record.layout, record.archive
    path = folder / f"Reconstruction.{settings['format']}"
    save_columns(path, "Reconst", layout, archive.dtype, instant_blocks(layout), archive.columns)
    write_layout(folder, layout)
    exports = Exports(folder, layout, settings, archive.path.parent)
    exports.series("Reconstruction", clock_of(layout), archive.columns)


def _unpacked_story(summary: Summary) -> Story:
    return Story(
        f"The archive is unpacked. It differs from the original by {_error_text(summary)}.",
        "That error was measured when the archive was made.",
        "Open Reconstruction in MATLAB or NumPy; paraview and openfoam export it too.",
        list(run_lines(summary)),
        {},
    )


def _findings(workflow: str, record: ArchiveRecord) -> dict[str, Any]:
    return {"format_version": ARCHIVE_VERSION, "workflow": workflow, **record.figures}


ARCHIVE_OUTPUTS = Outputs[NewArchiveRecord](
    lambda record: "Archive",
    lambda record, settings: record.figures["archive_bytes"],
    lambda record: _findings("archive", record),
    _write,
    _pictures,
    lambda record: {},
    _story,
    is_lean=True,
)
UNPACKED_OUTPUTS = Outputs[ArchiveRecord](
    lambda record: "Unpacked_archive",
    _unpacked_size,
    lambda record: _findings("unpack", record),
    _unpack,
    lambda record, with_player: Pictures(()),
    lambda record: {},
    _unpacked_story,
)

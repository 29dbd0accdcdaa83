"""The modes are rounded as coarsely as the tolerance allows, and the error is then measured."""

from __future__ import annotations

import math
import shutil
import tempfile
import threading
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.archiving.coefficients import Coefficients, coefficients_of, room_of
from ...algorithms.archiving.rounding import Rounding, coarsest_rounding, rounded
from ...algorithms.decomposition.accuracy import only_rounding, percent_of
from ...errors import InputError, listed
from ...results.archive_file import RoundedModes, coordinate_bytes, write_archive
from ...results.folder import nearest_folder
from ...snapshots import Array, Matrix
from ...snapshots.archive import ARCHIVE_FILE, Archive
from ...snapshots.scratch import ScratchArray
from ..opened.folder import SavedFolder
from ..steps.problem import pose
from ..steps.request import RunRequest
from .errors import ArchiveErrors, measured_errors
from .record import ArchiveRecord, NewArchiveRecord

_AIM = 0.995  # of the allowed squared error: nearer would often need a second round
_WASTEFUL = 0.85  # of it: below this a second round is worth its time
_ROUNDS = 5
_NOTABLE_PERCENT = 25  # of the fluctuations, or of a component


class _Workspace:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="lcsvd-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def archive(request: RunRequest, data: Matrix) -> NewArchiveRecord:
    settings, tolerance = request.settings, request.settings["tolerance"] / 100
    if tolerance >= 1:
        raise InputError("An error of 100 % keeps nothing. Give an archive a lower tolerance.")
    data, workspace = pose(data, settings).data, _Workspace()

    def allocate(shape: tuple[int, ...]) -> Any:
        if math.prod(shape) * data.dtype.itemsize <= room_of(data):
            return np.empty(shape, data.dtype)
        return ScratchArray(shape, data.dtype, nearest_folder(settings["output"]))

    modes = coefficients_of(data, tolerance, allocate)
    aim = _AIM * tolerance**2
    for attempt in range(_ROUNDS):
        rounding = coarsest_rounding(
            modes.counts, np.square(modes.values / modes.norm), aim - modes.beyond
        )
        stored = _written(workspace.folder / f"{attempt}.h5", data, modes, rounding)
        errors = measured_errors(data, stored, room_of(data))
        used = (errors.share / tolerance) ** 2
        if used <= 1 and (attempt or used > _WASTEFUL):
            break
        aim = modes.beyond + (aim - modes.beyond) * min(_AIM ** (1 + 4 * attempt) / used, 4)
        stored.path.unlink()
    else:
        raise InputError(
            f"A tolerance of {100 * tolerance:g} % is below the rounding of the data, where an "
            f"archive reaches {100 * errors.share:.2g} %. Raise it, or keep the data itself."
        )
    figures = _figures(request, data, stored, errors, modes.moving)
    request.check_saving(figures["archive_bytes"])
    warnings = (*data.source.warnings, *_cautions(figures))
    notes, source = data.source.notes, data.source
    layout = replace(data.layout, stored_axes=stored.layout.stored_axes)
    stored = replace(stored, layout=layout)
    return NewArchiveRecord(
        request, layout, warnings, notes, True, stored, figures, errors, source, workspace
    )


def _written(path: Path, data: Matrix, modes: Coefficients, rounding: Rounding) -> Archive:
    step, kept, reading = rounding.step * modes.norm, rounding.kept, threading.Lock()
    dtype = np.min_scalar_type(-int(modes.values[0] / step) - 2)  # no coefficient exceeds σ₁

    def spatial(run: slice) -> Array:
        with reading:  # a scratch file has one position
            coefficients = modes.of_modes(kept[run])
        return rounded(coefficients, step, dtype)

    points = modes.arrangement.is_stored.astype("u1") + data.valid_points
    temporal = rounded(modes.temporal[kept], step, dtype)
    try:
        numbers = RoundedModes(spatial, temporal, modes.values[kept], step, points, data.dtype)
        write_archive(path, data.layout, numbers)
    except OSError as error:
        raise InputError(
            f"The archive could not be written to {path.parent} ({error}). Free some space there, "
            "or set TMPDIR to another folder."
        ) from None
    return replace(Archive.at(path), held_bytes=room_of(data))


def _figures(
    request: RunRequest, data: Matrix, stored: Archive, errors: ArchiveErrors, moving: float
) -> dict[str, Any]:
    layout, (by_row, of_rows) = data.layout, errors.by_point
    error, energy = errors.by_instant
    by_instant = np.sqrt(error / np.maximum(energy, 1e-6 * energy.mean()))
    by_point = np.sqrt(by_row.sum(axis=0) * data.valid_points.sum() / energy.sum())
    worst = by_point.argmax()[None]
    rounding = only_rounding(layout, layout.by_row(of_rows), data.dtype)
    points = layout.point_count if layout.region is None else int(layout.region.sum())
    return {
        "modes": len(stored.singular_values),
        "tolerance_percent": request.settings["tolerance"],
        "tolerance_met": True,
        "rrmse_percent": 100 * errors.share,
        "fluctuation_rrmse_percent": 100 * errors.share / moving**0.5 if moving > 1e-13 else None,
        "worst_instant": int(by_instant.argmax()),
        "worst_instant_rrmse_percent": 100 * float(by_instant.max()),
        "worst_point": {
            name: place.item()
            for name, place in (layout.coordinates_of(worst) or layout.subscripts(worst)).items()
        },
        "worst_point_rrmse_percent": 100 * float(by_point.max()),
        "errors_by_component": [
            {
                "component": name,
                "rrmse_percent": percent_of(by_row[number].sum(), of_rows[number].sum()),
                "largest_error": float(errors.largest[number]),
            }
            for number, name in enumerate(layout.components)
            if number not in rounding
        ],
        "rounding_components": [layout.components[number] for number in rounding],
        "data_bytes": 4 * points * len(layout.components) * layout.snapshot_count,
        "archive_bytes": stored.path.stat().st_size,
        "coordinate_bytes": coordinate_bytes(stored.path),
        "time_axis_is_a_guess": data.source.is_time_a_guess,
    }


def _cautions(figures: dict[str, Any]) -> list[str]:
    shares = {row["component"]: row["rrmse_percent"] for row in figures["errors_by_component"]}
    shares["the fluctuations"] = figures["fluctuation_rrmse_percent"] or 0
    lost = [
        f"{share:.0f} % of {name}" for name, share in shares.items() if share > _NOTABLE_PERCENT
    ]
    return [
        f"The tolerance counts the mean and all components together, so the error is "
        f"{listed(lost)}. Lower it before you delete the data, or archive each variable alone."
    ] * bool(lost)


def holds_an_archive(results: Any) -> bool:
    return isinstance(results, Path) and (
        results.name == ARCHIVE_FILE or (results / ARCHIVE_FILE).is_file()
    )


def unpack(request: RunRequest) -> ArchiveRecord:
    """Open an archive, to save its snapshots."""
    settings = request.settings
    if settings["readings"] is not None:
        raise InputError("An archive has no sensors. Leave out the readings to unpack it.")
    saved = SavedFolder.at(settings["results"])
    stored, kept = saved.archive, ("modes", "rrmse_percent", "fluctuation_rrmse_percent")
    figures = {name: saved.summary[name] for name in kept}
    request.check_saving(math.prod(stored.shape) * stored.dtype.itemsize)
    return ArchiveRecord(request, stored.layout, (), (), None, stored, figures)

"""compare: the cost and error of lcSVD and OS-lcSVD beside a full SVD, on the user's own data."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np

from .. import progress
from ..algorithms.lcsvd import modes_for
from ..errors import InputError
from ..options import WORKFLOWS, Settings
from ..options.catalog import READING
from ..results.curve_figures import count_plate
from ..results.plates import Plate
from ..results.tables import write_columns
from ..snapshots import Snapshots
from ..snapshots.survey import surveyed
from .decomposing import lcsvd, os_lcsvd
from .full_svd import forecast, peak_memory, time_full_svd
from .loading import snapshots_for
from .outcome import Outcome, Table
from .performing import perform

COMPARE = WORKFLOWS["compare"]
_FULL_SVD = "full SVD"


class Comparison(Outcome):
    """``table`` holds the columns of comparison.csv."""

    def __init__(
        self,
        settings: Settings,
        data: Snapshots,
        rows: list[dict[str, Any]],
        verdict: str,
        warnings: list[str],
    ) -> None:
        settings = {**settings, "data": data.options["data"], "axes": data.axes}
        super().__init__(COMPARE, settings, data.layout, warnings)
        self._rows, self._verdict, self._notes = rows, verdict, data.notes
        self.table = {key: [row[key] for row in rows] for key in rows[0]}

    def _findings(self) -> dict[str, Any]:
        return {"full_svd": self._verdict, "table": self._rows}

    def _folder_title(self) -> str:
        return "Comparison_solution_lcSVD_and_SVD"

    def _write(self, folder: Path, settings: Settings) -> None:
        write_columns(folder / "comparison.csv", self.table)

    def _tables(self) -> dict[str, Table]:
        return {"Cost": self.table}

    def _plates(self) -> list[Plate]:
        counts, methods = (list(dict.fromkeys(self.table[key])) for key in ("sensors", "method"))
        return [
            count_plate(
                f"comparison_{name}.png",
                "Cost",
                title,
                quantity,
                counts,
                {
                    method: [row[key] for row in self._rows if row["method"] == method]
                    for method in methods
                },
            )
            for name, key, title, quantity in (
                ("time", "seconds", "Time", "seconds"),
                ("memory", "peak_megabytes", "Peak memory beyond the data", "MB"),
                ("rrmse", "rrmse_percent", "Reconstruction error", "RRMSE [%]"),
            )
        ]


@COMPARE.declare
def compare(data: Any, **options: Any) -> Comparison:
    """Time, peak memory and RRMSE of lcSVD and OS-lcSVD beside a full SVD, over sensor counts.

    Times are single runs. Memory is what this process allocates beyond the data.
    """
    return perform(COMPARE, {"data": data, **options}, compute_compare)


def compute_compare(settings: Settings, will_save: bool) -> Comparison:
    if settings["gaps"] == "fill":
        raise InputError("A full SVD cannot leave gaps out, so compare needs gaps set to 'drop'.")
    loaded = snapshots_for(settings)
    cost = forecast(loaded)
    if settings["full_svd"] == "yes" and not cost.fits:
        raise InputError(f"{cost} Set full_svd to 'no'.")
    runs_full = settings["full_svd"] == "yes" or (
        settings["full_svd"] == "auto" and cost.is_affordable
    )
    warnings = []
    if settings["full_svd"] != "no":
        progress.announce(
            f"{cost} " + ("To skip it, set full_svd to 'no'." if runs_full else "It is skipped.")
        )
        if not runs_full:
            warnings.append(
                f"{cost} It was skipped." + " To run it, set full_svd to 'yes'." * cost.fits
            )

    data = surveyed(loaded, keep_gaps=False)
    assert data.survey is not None
    room = int(data.survey.changing.sum())
    counts = [count for count in settings["sensor_counts"] if count <= room]
    if not counts:
        raise InputError(
            f"No sensor count fits: only {room:,} points are valid and change. Lower sensor_counts."
        )
    if counts != settings["sensor_counts"]:
        warnings.append(
            f"Counts above {room:,} are left out: the data has no more points that change."
        )

    shared = {name: settings[name] for name in ("mode_fraction", "seed", *READING)}
    rows = []
    for count in progress.track(counts, "Timing the sensor counts", len(counts)):
        for method, function in (("lcSVD", lcsvd), ("OS-lcSVD", os_lcsvd)):
            with progress.listening(None):
                # Tracing is slow, so it has a run of its own; a first run does the imports.
                if count == counts[0]:
                    function(loaded, sensors=count, **shared)
                with peak_memory() as peak:
                    function(loaded, sensors=count, **shared)
                started = time.perf_counter()
                result = function(loaded, sensors=count, **shared)
                seconds = time.perf_counter() - started
            rows.append(
                _row(
                    method,
                    count,
                    len(result.singular_values),
                    seconds,
                    peak[0],
                    result.rrmse_percent,
                )
            )

    verdict = "skipped"
    if runs_full:
        progress.announce("Running the full SVD", 0, 1)
        seconds, megabytes, values = time_full_svd(data)
        verdict = f"{seconds:.3g} s, {megabytes:.3g} MB"
        rows += [
            _row(
                _FULL_SVD,
                count,
                min(modes_for(count, settings["mode_fraction"]), len(values)),
                seconds,
                megabytes,
                None,
            )
            for count in counts
        ]
        for row in rows:
            row["speed_up"] = seconds / row["seconds"]
            row["optimum_percent"] = float(
                100 * np.linalg.norm(values[row["modes"] :]) / np.linalg.norm(values)
            )
            if row["method"] == _FULL_SVD:
                row["rrmse_percent"] = row["optimum_percent"]
    return Comparison(settings, data, rows, verdict, [*data.warnings, *warnings])


def _row(
    method: str, sensors: int, modes: int, seconds: float, megabytes: float, rrmse: float | None
) -> dict[str, Any]:
    return {
        "method": method,
        "sensors": sensors,
        "modes": modes,
        "seconds": seconds,
        "peak_megabytes": megabytes,
        "rrmse_percent": rrmse,
        "optimum_percent": None,
        "speed_up": None,
    }

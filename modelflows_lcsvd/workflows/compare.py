"""compare: the cost and error of lcSVD and OS-lcSVD beside a full SVD, on the user's own data."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from .. import progress
from ..algorithms.decomposition.modes import modes_for
from ..errors import InputError
from ..options import WORKFLOWS
from ..snapshots import Snapshots
from ..snapshots.survey import surveyed
from .full_svd import forecast, peak_memory, time_full_svd
from .lcsvd import lcsvd
from .os_lcsvd import os_lcsvd
from .request import Request
from .result_types import Comparison

_FULL_SVD = "full SVD"


def compare(request: Request, loaded: Snapshots) -> Comparison:
    settings = request.settings
    if settings["gaps"] == "fill":
        raise InputError("A full SVD cannot leave gaps out, so compare needs gaps set to 'drop'.")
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

    shared = {name: settings[name] for name in ("data", "mode_fraction", "seed", "missing_value")}
    rows = []
    for count in progress.track(counts, "Timing the sensor counts", len(counts)):
        for name, function in (("lcsvd", lcsvd), ("os-lcsvd", os_lcsvd)):
            workflow = WORKFLOWS[name]
            own = Request(workflow, workflow.settings({**shared, "sensors": count}), False)
            with progress.listening(None):
                # Tracing is slow, so it has a run of its own; a first run does the imports.
                if count == counts[0]:
                    function(own, loaded)
                with peak_memory() as peak:
                    function(own, loaded)
                started = time.perf_counter()
                result = function(own, loaded)
                seconds = time.perf_counter() - started
            rows.append(
                _row(
                    workflow.title,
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
    return Comparison(request, data, rows, verdict, warnings)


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

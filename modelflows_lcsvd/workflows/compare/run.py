"""Each method is timed for each sensor count, and its error is measured."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import cast

import numpy as np

from ... import progress
from ...algorithms.decomposition.modes import modes_for
from ...errors import InputError
from ...machine import free_memory
from ...options import COMMANDS
from ...snapshots import Array, Snapshots
from ..lcsvd.run import lcsvd
from ..os_lcsvd.run import os_lcsvd
from ..steps.request import Request
from .full_svd import as_matrix, forecast, peak_memory, time_full_svd
from .record import ComparisonRecord
from .rivals import RANDOMIZED, SNAPSHOTS, Measurement, method_of_snapshots, randomized

_FULL_SVD = "full SVD"
_MOST_FOR_GRAM = 8000  # snapshots: its eigenproblem takes minutes beyond that


def compare(request: Request, loaded: Snapshots) -> ComparisonRecord:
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

    data = replace(loaded)
    room = int(np.count_nonzero(cast(Array, data.look_at_every_value().changing)))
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
    runs: list[tuple[str, int, Measurement]] = []
    for count in progress.track(counts, "Timing the sensor counts", len(counts)):
        for name, function in (("lcsvd", lcsvd), ("os-lcsvd", os_lcsvd)):
            command = COMMANDS[name]
            timed = Request(command, command.settings({**shared, "sensors": count}), False)
            with progress.listening(None):
                # Tracing is slow, so it has a run of its timed; a first run does the imports.
                if count == counts[0]:
                    function(timed, replace(loaded))
                with peak_memory() as peak:
                    function(timed, replace(loaded))
                started = time.perf_counter()
                plan = function(timed, replace(loaded)).plan
                seconds = time.perf_counter() - started
            measurement = Measurement(
                seconds,
                peak[0],
                plan.accuracy.rrmse_percent,
                plan.decomposition.singular_values.astype(data.dtype),
            )
            runs.append((command.title, count, measurement))

    verdict, full_seconds, exact = "skipped", None, None
    mode_counts = [modes_for(count, settings["mode_fraction"]) for count in counts]
    if runs_full or 2 * data.nbytes <= min(free_memory(), data.memory_limit or np.inf):
        matrix = as_matrix(data)
        mode_counts = [min(modes, *matrix.shape) for modes in mode_counts]
        if runs_full:
            progress.announce("Running the full SVD", 0, 1)
            full_seconds, megabytes, exact = time_full_svd(matrix)
            verdict = f"{full_seconds:.3g} s, {megabytes:.3g} MB"
            runs += [
                (
                    _FULL_SVD,
                    count,
                    Measurement(full_seconds, megabytes, _optimum(exact, n), exact[:n]),
                )
                for count, n in zip(counts, mode_counts)
            ]
        rivals = {RANDOMIZED: randomized(matrix, mode_counts, settings["seed"])}
        if matrix.shape[1] <= _MOST_FOR_GRAM:
            rivals = {SNAPSHOTS: method_of_snapshots(matrix, mode_counts), **rivals}
        for name, measured in rivals.items():
            tracked = progress.track(measured, f"Timing the {name}", len(counts))
            runs += [(name, count, measurement) for count, measurement in zip(counts, tracked)]
    else:
        warnings.append(
            f"The {SNAPSHOTS} and {RANDOMIZED} are skipped: they need the data in memory."
        )

    known = [measurement.singular_values for name, _, measurement in runs if name == SNAPSHOTS]
    true_values = exact if exact is not None else max(known, key=len, default=None)
    rows = [
        {
            "method": name,
            "sensors": count,
            "modes": len(measurement.singular_values),
            "seconds": measurement.seconds,
            "peak_megabytes": measurement.megabytes,
            "rrmse_percent": measurement.rrmse_percent,
            "optimum_percent": None
            if exact is None
            else _optimum(exact, len(measurement.singular_values)),
            "speed_up": full_seconds and full_seconds / measurement.seconds,
            "energy_error_percent": _energy_error(measurement.singular_values, true_values),
        }
        for name, count, measurement in runs
    ]
    return ComparisonRecord(
        request, data.layout, (*data.warnings, *warnings), data.notes, None, rows, verdict
    )


def _optimum(values: Array, modes: int) -> float:
    return float(100 * np.linalg.norm(values[modes:]) / np.linalg.norm(values))


def _energy_error(values: Array, exact: Array | None) -> float | None:
    """Return the largest error of any energy that stands above rounding, in percent."""
    if exact is None:
        return None
    count = min(len(values), np.count_nonzero(exact > 1e-6 * exact[0]))
    return float(100 * np.abs((values[:count] / exact[:count]) ** 2 - 1).max())

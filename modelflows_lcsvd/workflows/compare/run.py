"""Each method is timed for each sensor count, and its error is measured."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, cast

import numpy as np

from ... import progress
from ...algorithms.decomposition.truncation import modes_for
from ...errors import InputError, TooManySensors
from ...machine import free_memory
from ...options import COMMANDS
from ...snapshots import Array, Matrix
from ...snapshots.description import Snapshots
from ...snapshots.stored import StoredMatrix
from ..lcsvd.run import lcsvd
from ..os_lcsvd.run import os_lcsvd
from ..plans.cautions import false_vector_warning
from ..plans.plan import Plan
from ..plans.record import PlanRecord
from ..steps.request import RunRequest
from .full_svd import as_matrix, forecast, time_full_svd
from .record import ComparisonRecord
from .rivals import RANDOMIZED, SNAPSHOTS, Measurement, measured, method_of_snapshots, randomized

_FULL_SVD = "full SVD"
_ACCURACY = 1  # percent
_MOST_FOR_GRAM = 8000  # snapshots: its eigenproblem takes minutes beyond that
# By the size of the data's type: the least singular value over the first whose energy is compared.
# Below it, rounding alone can move an exact method's energies by several percent.
_RESOLVED = {4: 1e-5, 8: 1e-6}


def compare(request: RunRequest, data: Matrix) -> ComparisonRecord:
    settings, loaded = request.settings, data.source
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

    room = int(np.count_nonzero(cast(Array, data.look_at_every_value().changing)))
    warnings += filter(None, [false_vector_warning(data)])
    counts = [count for count in settings["sensor_counts"] if count <= room]
    if not counts:
        raise TooManySensors(
            f"No count fits: only {room:,} points are valid and change. Lower sensor_counts.",
            room,
        )
    if counts != settings["sensor_counts"]:
        warnings.append(
            f"Counts above {room:,} are left out: the data has no more points that change."
        )

    shared = {name: settings[name] for name in ("data", "mode_fraction", "seed", "missing_value")}
    runs: list[tuple[str, int, Measurement]] = []
    for count in progress.track(counts, "Timing the sensor counts", len(counts)):
        modes = min(modes_for(count, settings["mode_fraction"]), data.layout.snapshot_count)
        by_passes = {"accuracy": _ACCURACY, "modes": modes, "mode_fraction": None}
        for title, name, function, options in (
            ("lcSVD", "lcsvd", lcsvd, {"sensors": count}),
            ("OS-lcSVD", "os-lcsvd", os_lcsvd, {"sensors": count}),
            (f"accuracy {_ACCURACY} %", "lcsvd", lcsvd, by_passes),
        ):
            command = COMMANDS[name]
            timed = RunRequest(command, command.settings({**shared, **options}), False)
            attempt = partial(_plan_from_scratch, function, timed, loaded)
            with progress.listening(None):
                if count == counts[0]:
                    attempt()  # so that the imports are not measured
                plan, seconds, megabytes = measured(attempt)
            measurement = Measurement(
                seconds,
                megabytes,
                plan.accuracy.rrmse_percent,
                plan.decomposition.singular_values.astype(data.dtype),
            )
            runs.append((title, count, measurement))

    verdict, full_seconds, exact = "skipped", None, None
    mode_counts = [modes_for(count, settings["mode_fraction"]) for count in counts]
    if runs_full or 2 * loaded.nbytes <= min(free_memory(), data.memory_limit):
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
        for name, measurements in rivals.items():
            tracked = progress.track(measurements, f"Timing the {name}", len(counts))
            runs += [(name, count, measurement) for count, measurement in zip(counts, tracked)]
    else:
        warnings.append(
            f"The {SNAPSHOTS} and {RANDOMIZED} are skipped: they need the data in memory."
        )

    known = [measurement.singular_values for name, _, measurement in runs if name == SNAPSHOTS]
    reference = _reference(exact, max(known, key=len, default=None), data.dtype)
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
            "energy_error_percent": _energy_error(measurement.singular_values, reference),
        }
        for name, count, measurement in runs
    ]
    return ComparisonRecord(
        request,
        data.layout,
        (*data.source.warnings, *warnings),
        data.source.notes,
        None,
        rows,
        verdict,
    )


def _plan_from_scratch(
    workflow: Callable[[RunRequest, Matrix], PlanRecord], request: RunRequest, loaded: Snapshots
) -> Plan:
    """Run on a new matrix, which knows nothing from the runs before."""
    return workflow(request, StoredMatrix.of(loaded)).plan


def _optimum(values: Array, modes: int) -> float:
    return float(100 * np.linalg.norm(values[modes:]) / np.linalg.norm(values))


def _reference(by_svd: Array | None, by_gram: Array | None, dtype: np.dtype[Any]) -> Array | None:
    """Return the most accurate singular values at hand, as far as they stand above rounding."""
    # The Gram matrix is always in float64, so it is finer than an SVD in float32.
    for values in (by_gram, by_svd) if dtype.itemsize == 4 else (by_svd, by_gram):
        if values is not None:
            return values[values > _RESOLVED[dtype.itemsize] * values[0]]
    return None


def _energy_error(values: Array, reference: Array | None) -> float | None:
    """Return the largest error of any energy that the reference has too, in percent."""
    if reference is None:
        return None
    count = min(len(values), len(reference))
    return float(100 * np.abs((values[:count] / reference[:count]) ** 2 - 1).max())

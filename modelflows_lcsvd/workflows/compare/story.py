"""A comparison's summary is put into words."""

from __future__ import annotations

from ...results.report.story import (
    Lines,
    Story,
    Summary,
    run_lines,
)
from ...text import counted


def _cost(summary: Summary) -> Lines:
    yield "Full SVD", summary["full_svd"]
    for row in (row for row in summary["table"] if row["method"] != "full SVD"):
        text = f"{row['seconds']:.3g} s, {row['peak_megabytes']:.3g} MB, "
        text += f"RRMSE {row['rrmse_percent']:.4g} %"
        if row["speed_up"] is not None:
            text += f" (optimum {row['optimum_percent']:.4g} %), speed-up {row['speed_up']:.1f}"
        if row["energy_error_percent"] is not None:
            text += f", energies off by up to {row['energy_error_percent']:.2g} %"
        yield f"{row['method']}, P = {row['sensors']}", text


def story(summary: Summary) -> Story:
    count = min((row["sensors"] for row in summary["table"]), key=lambda sensors: abs(sensors - 35))
    rows = [row for row in summary["table"] if row["sensors"] == count]
    least = min(row["rrmse_percent"] for row in rows)
    fastest = min(rows, key=lambda row: row["seconds"])
    best = min(
        (row for row in rows if row["rrmse_percent"] <= 1.001 * least),
        key=lambda row: row["seconds"],
    )
    return Story(
        f"For {counted(fastest['modes'], 'mode')}, {fastest['method']} is the fastest here, at "
        f"{fastest['seconds']:.2g} s with an error of {fastest['rrmse_percent']:.3g} %.",
        "The errors are measured on all snapshots, but each time is a single run on this computer.",
        f"For the least error, {least:.3g} %, use {best['method']}, which takes "
        f"{best['seconds']:.2g} s.",
        [*_cost(summary), *run_lines(summary)],
        {"Cost": ""},
    )

"""A comparison's summary is put into words."""

from __future__ import annotations

from ...results.report.story import Lines, Story, Summary, run_lines
from ...text import counted
from .table import study_table

_REMARK = (
    "Only lcSVD and OS-lcSVD use sensors, and the others keep as many modes. The modes' "
    "energies are compared with those of the most exact method, so it has no such curve."
)


def _headline(summary: Summary) -> Lines:
    yield "Full SVD", summary["full_svd"]
    if summary["table"][0]["energy_error_percent"] is not None:
        yield "Energy error", "the largest error in any mode's energy, of the modes above round-off"
    yield from run_lines(summary)


def story(summary: Summary) -> Story:
    count = min((row["sensors"] for row in summary["table"]), key=lambda sensors: abs(sensors - 35))
    rows = [row for row in summary["table"] if row["sensors"] == count]
    least = min(row["rrmse_percent"] for row in rows)
    fastest = min(rows, key=lambda row: row["seconds"])
    best = min(
        (row for row in rows if row["rrmse_percent"] <= 1.001 * least),
        key=lambda row: row["seconds"],
    )
    table = study_table(summary["table"], is_narrow=True)
    return Story(
        f"For {counted(fastest['modes'], 'mode')}, {fastest['method']} is the fastest here, at "
        f"{fastest['seconds']:.2g} s with an error of {fastest['rrmse_percent']:.3g} %.",
        "The errors are measured on all snapshots, but each time is a single run on this computer.",
        f"For the least error, {least:.3g} %, use {best['method']}, which takes "
        f"{best['seconds']:.2g} s.",
        list(_headline(summary)),
        {"Cost": _REMARK, "Every run": ""},
        lead="Cost",
        table=[list(table), *zip(*table.values())],
    )

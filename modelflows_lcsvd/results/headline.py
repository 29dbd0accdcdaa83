"""The answer in a few lines, from a summary: for the terminal and the top of the report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ..text import counted, shape_text

Lines = Iterator[tuple[str, str]]


def headline(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    parts = {
        "recommended_sensors": _count,
        "rrmse_percent": _decomposition,
        "dead_readings": _readings,
        "full_svd": _cost,
    }
    lines = [line for key, part in parts.items() if key in summary for line in part(summary)]
    data = f"{shape_text(summary['shape'])} ({summary['axes']}); components {', '.join(summary['components'])}"
    return [
        *lines,
        ("Field", data),
        (
            "Time",
            ", ".join(
                f"{seconds:.2g} s {step}" if seconds < 10 else f"{seconds:.0f} s {step}"
                for step, seconds in summary["seconds"].items()
            ),
        ),
    ]


def _count(summary: Mapping[str, Any]) -> Lines:
    yield (
        "Recommended",
        f"{counted(summary['recommended_sensors'], 'sensor')}: {summary['recommendation']}",
    )
    elbow = summary["elbow_sensors"]
    yield "Elbow", "no elbow" if elbow is None else counted(elbow, "sensor")
    if summary["tolerance_percent"] is None:
        yield "Suggested tolerance", f"{summary['suggested_tolerance_percent']:g} %"


def _decomposition(summary: Mapping[str, Any]) -> Lines:
    yield "Sensors", f"{summary['sensors']:,}"
    yield "Modes", str(summary["modes"])
    relative = summary["fluctuation_rrmse_percent"]
    remark = "" if relative is None else f" ({relative:.4g} % of the fluctuations about the mean)"
    yield "RRMSE", f"{summary['rrmse_percent']:.4g} %{remark}"
    if summary["held_out_rrmse_percent"] is not None:
        yield (
            "Held-out error",
            (
                f"{summary['held_out_rrmse_percent']:.4g} % from the readings alone on unseen snapshots; "
                "the RRMSE uses the whole field"
            ),
        )
    verdict = {True: "met", False: "NOT met"}.get(summary["tolerance_met"])
    yield "Tolerance", f"{summary['tolerance_percent']:g} %, {verdict}" if verdict else "none given"
    rates = summary["compression"]
    yield (
        "Compression",
        f"{rates['points_per_sensor']:,.1f} points for each sensor; the factors are {rates['stored_ratio']:,.1f} times smaller than the data",
    )
    origin = "estimated" if summary["reference_velocity_estimated"] else "given"
    yield "Reference velocity", f"{summary['reference_velocity']:.4g} ({origin})"


def _readings(summary: Mapping[str, Any]) -> Lines:
    yield "Sensors", f"{summary['sensors']:,}"
    yield (
        "Expected error",
        f"{summary['expected_rrmse_percent']:.3g} %, for a flow like the training data",
    )


def _cost(summary: Mapping[str, Any]) -> Lines:
    yield "Full SVD", summary["full_svd"]
    for row in summary["table"]:
        if row["method"] != "full SVD":
            against = (
                ""
                if row["speed_up"] is None
                else f" ({row['speed_up']:.1f} times as fast; optimum {row['optimum_percent']:.4g} %)"
            )
            yield (
                f"{row['method']}, {row['sensors']} sensors",
                f"{row['seconds']:.3g} s, {row['peak_megabytes']:.3g} MB, RRMSE {row['rrmse_percent']:.4g} %{against}",
            )

"""A story puts a summary into words, for the terminal and for the report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import listed
from ...text import by_name, counted, shape_text

Summary = Mapping[str, Any]
Lines = Iterator[tuple[str, str]]

FOLDER_SIZE = "Folder size"  # a line's label
MODEL_STAGE = "sensor model"  # among a summary's seconds, where it is part of the other stages
_NO_GAIN = 0.95  # of the mean flow's error


class Story(NamedTuple):
    finding: str
    trust: str
    advice: str
    headline: Sequence[tuple[str, str]]  # labelled lines with the figures behind those sentences
    sections: Mapping[str, str]  # of the report, in order, each with any remark that opens it
    lead: str = ""  # the section that is the answer, and so comes before the headline
    table: Sequence[Sequence[str]] = ()  # a heading and rows, for a terminal of 80 columns


def adds_nothing(error: float, mean_only: float) -> bool:
    return bool(error > _NO_GAIN * mean_only > 0)


def mindful(trust: str, summary: Summary) -> str:
    return trust + (", but mind the warnings below." if summary["warnings"] else ".")


def method_line(summary: Summary) -> tuple[str, str] | None:
    """Say what came of ``history`` or ``nonlinear``, if either was asked for."""
    chosen = summary["history_method"]
    if summary["history"] != "none":
        no_help = "it does not help here, so each instant is estimated alone"
        return "History", f"{summary['history']}: {chosen or no_help}"
    if summary["nonlinear"]:
        return "Nonlinear", chosen or "it does not help here, so the map stays linear"
    return None


def covariance_line(summary: Summary) -> Lines:
    if (covariance := summary.get("covariance")) and covariance["kind"] == "local":
        reach = f"{covariance['length']:.3g}"
        yield "Estimate", f"local, with a taper of length {reach}, which won in validation"


def probes_text(summary: Summary) -> str:
    """Write "2 sensors of p", or name the channels of a log."""
    if summary.get("sensors_are_channels"):
        return f"{counted(summary['sensors'], 'channel')} ({listed(summary['measures'], 4)})"
    return f"{counted(summary['sensors'], 'sensor')} of {', '.join(summary['measures'])}"


def using_history(summary: Summary) -> str:
    return ", with history," * bool(summary["history_method"] and summary["history"] != "none")


def snapshots_of(summary: Summary) -> int:
    return summary["shape"][summary["axes"].index("t")]


def real_components(summary: Summary) -> list[str]:
    """List the components that are more than rounding."""
    rounding = summary.get("rounding_components", [])
    return [name for name in summary["components"] if name not in rounding]


def run_lines(summary: Summary) -> Lines:
    rounding = summary.get("rounding_components", [])
    components = ", ".join(real_components(summary))
    components += f"; {', '.join(rounding)} is only rounding" * bool(rounding)
    yield "Field", f"{shape_text(summary['shape'])} ({summary['axes']}); components {components}"
    if summary.get("time_axis_is_a_guess"):
        place = summary["axes"].index("t") + 1
        yield "Guess", f"time is taken as axis {place}, which nothing confirms; set axes to be sure"
    seconds = dict(summary["seconds"])
    model = seconds.pop(MODEL_STAGE, 0)
    times = ", ".join(f"{part:.{2 if part < 1 else 1}f} s {step}" for step, part in seconds.items())
    yield "Time", times + f"; the sensor model took {model:.1f} s of that" * (model >= 1)


def noise_text(summary: Summary, key: str) -> str:
    levels = dict(zip(summary["measures"], summary[key]))
    real = {
        name: level for name, level in levels.items() if name not in summary["rounding_components"]
    }
    if len(levels) > 4:  # the channels of a log
        low, high = (f"{pick(levels.values()):.2g}" for pick in (min, max))
        return low if low == high else f"{low} to {high}"
    return by_name(list(real or levels), list((real or levels).values()))


def sensors_text(summary: Summary) -> str:
    reading = f", which read {listed(summary['measures'])}"
    return f"{summary['sensors']:,}" + reading * (summary["measures"] != summary["components"])

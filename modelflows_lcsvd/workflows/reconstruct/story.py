"""A reconstruction's summary is put into words."""

from __future__ import annotations

from ...results.report.story import (
    NO_HELP,
    Lines,
    Story,
    Summary,
    mindful,
    noise_text,
    run_lines,
    sensors_text,
)
from ...text import counted

_NOISE_ORIGINS = {
    "given": "given",
    "stored": "as planned",
    "estimated": "estimated from the record",
    "assumed": "assumed, since the record is short",
}


def _readings(summary: Summary) -> Lines:
    yield "Sensors", sensors_text(summary)
    if summary["history"] != "none":
        yield "History", f"{summary['history']}: {summary['history_method'] or NO_HELP}"
    expected = summary["expected_rrmse_percent"]
    yield "Expected error", f"{expected:.3g} %, for a flow like the training data"
    noise = noise_text(summary, "sensor_noise")
    yield "Sensor noise", f"{noise} ({_NOISE_ORIGINS[summary['sensor_noise_origin']]})"


def story(summary: Summary) -> Story:
    used = ", using their history" * bool(summary["history_method"])
    trust = (
        f"Expect an error of {summary['expected_rrmse_percent']:.3g} %, if the flow is like the "
        "one that the plan was made on"
    )
    advice = (
        "To check that, empty one probe's columns, and compare the field there with what it read."
    )
    if summary["dead_readings"]:
        advice = "Mend the dead probes, which the others had to stand in for."
    elif summary["history"] == "none" and summary["snapshots"] > 20:
        advice = "If the readings are evenly sampled, try history, which often cuts the error."
    return Story(
        f"The whole field was estimated at {counted(summary['snapshots'], 'instant')} from "
        f"{counted(summary['sensors'], 'sensor')}{used}.",
        mindful(trust, summary),
        advice,
        [*_readings(summary), *run_lines(summary)],
        dict.fromkeys(["Sensors", "In motion", "Reconstruction", "Errors"], ""),
    )

"""A reconstruction's summary is put into words."""

from __future__ import annotations

from ...results.report.story import (
    NO_HELP,
    Lines,
    Story,
    Summary,
    mindful,
    noise_text,
    real_components,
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


def _finding(summary: Summary) -> str:
    history = ", with history," * bool(summary["history_method"])
    text = (
        f"{counted(summary['sensors'], 'sensor')} of {', '.join(summary['measures'])}{history} "
        f"gave the whole field of {', '.join(real_components(summary))} at "
        f"{counted(summary['snapshots'], 'instant')}"
    )
    if summary["frequency"] is not None:
        text += (
            f", and the readings oscillate at {summary['frequency']:.4g} "
            f"{summary['frequency_unit']}"
        )
    return f"{text}."


def _advice(summary: Summary) -> str:
    if summary["dead_readings"]:
        return "Mend the dead probes, which the others had to stand in for."
    if (
        summary["history"] == "none"
        and summary["history_is_possible"]
        and summary["snapshots"] > 20
    ):
        return "If the readings are evenly sampled, try history, which often cuts the error."
    if summary["sensors"] == 1:
        return "To check the field, compare it with a second probe at some other point."
    return "To check the field, empty one probe's columns, and compare it there with what it read."


def story(summary: Summary) -> Story:
    trust = (
        f"Expect an error of {summary['expected_rrmse_percent']:.3g} %, against "
        f"{summary['mean_only_rrmse_percent']:.3g} % with no sensors, if the flow is like the one "
        "that the plan was made on"
    )
    return Story(
        _finding(summary),
        mindful(trust, summary),
        _advice(summary),
        [*_readings(summary), *run_lines(summary)],
        dict.fromkeys(["In motion", "Reconstruction", "Errors", "Sensors"], ""),
        lead="In motion",
    )

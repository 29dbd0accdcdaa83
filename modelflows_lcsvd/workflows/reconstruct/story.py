"""A reconstruction's summary is put into words."""

from __future__ import annotations

from ...errors import listed
from ...results.report.story import (
    Lines,
    Story,
    Summary,
    covariance_line,
    method_line,
    mindful,
    noise_text,
    probes_text,
    real_components,
    run_lines,
    sensors_text,
    using_history,
)
from ...text import counted
from .cautions import FEWEST_TO_TELL, SENSORS_ADD_NOTHING

_NOISE_ORIGINS = {
    "given": "given",
    "stored": "as planned",
    "estimated": "estimated from the record",
    "assumed": "assumed, since the record is short",
}


def _readings(summary: Summary) -> Lines:
    yield "Sensors", sensors_text(summary)
    for row in summary["quantities"]:
        error = f"its error is about ± {row['expected_error']:.2g} (RMS over the record)"
        yield row["name"], f"mean {row['mean']:.4g}; {error}"
    if summary["ahead"]:
        yield "Ahead", f"each estimate is for {counted(summary['ahead'], 'step')} after its reading"
    if line := method_line(summary):
        yield line
    yield from covariance_line(summary)
    expected, worst = summary["expected_rrmse_percent"], summary["worst_instant_rrmse_percent"]
    settled = ", once history has built up" * bool(using_history(summary))
    yield (
        "Expected error",
        (
            f"{expected:.3g} % over the record, and {worst:.3g} % at its least certain instant; "
            f"{summary['validated_rrmse_percent']:.3g} % on a flow like the plan's{settled}"
        ),
    )
    noise = noise_text(summary, "sensor_noise")
    yield "Sensor noise", f"{noise} ({_NOISE_ORIGINS[summary['sensor_noise_origin']]})"


def _is_futile(summary: Summary) -> bool:
    return SENSORS_ADD_NOTHING in summary["warnings"] and not summary["quantities"]


def _finding(summary: Summary) -> str:
    history, names = using_history(summary), [row["name"] for row in summary["quantities"]]
    if _is_futile(summary):
        return (
            f"The readings of {probes_text(summary)} add nothing: the field at "
            f"{counted(summary['snapshots'], 'instant')} is no better than the mean flow."
        )
    loads = f"{listed(names, 4)} and " if names else ""
    text = (
        f"{probes_text(summary)}{history} "
        f"gave {loads}the whole field of {', '.join(real_components(summary))} at "
        f"{counted(summary['snapshots'], 'instant')}"
    )
    if summary["frequency"] is not None:
        text += (
            f", and the readings oscillate at {summary['frequency']:.4g} "
            f"{summary['frequency_unit']}"
        )
    return f"{text}."


def _advice(summary: Summary) -> str:
    if _is_futile(summary):
        return "Plan again for a region near the sensors, or for quantities, or measure elsewhere."
    if summary["dead_readings"]:
        return "Mend the dead probes, which the others had to stand in for."
    if summary["faulty_readings"]:
        return (
            f"Check {listed(summary['faulty_readings'], 3)}, whose readings are not to be trusted."
        )
    if (
        summary["history"] == "none"
        and summary["history_is_possible"]
        and summary["snapshots"] > 20
    ):
        return "If the readings are evenly sampled, try history, which often cuts the error."
    if summary["sensors"] == 1 or not set(summary["measures"]) & set(summary["components"]):
        names = ", ".join(real_components(summary))
        return f"To check the field, compare it with a probe of {names} at some other point."
    return (
        "To check the field, empty one probe's columns and run again, then compare the field at "
        "that probe with what it read."
    )


def story(summary: Summary) -> Story:
    trust = (
        f"Expect an error of {summary['expected_rrmse_percent']:.3g} %, against "
        f"{summary['mean_only_rrmse_percent']:.3g} % with no sensors. "
    )
    trust += (
        "That holds for a flow like the plan's, and so few sensors may not notice if it differs"
        if summary["sensors"] < FEWEST_TO_TELL
        else "That estimate allows for how well the readings fit the flow that the plan was made on"
    )
    return Story(
        _finding(summary),
        mindful(trust, summary),
        _advice(summary),
        [*_readings(summary), *run_lines(summary)],
        dict.fromkeys(
            [
                "Quantities",
                "In motion",
                "Beside interpolation",
                "Reconstruction",
                "Errors",
                "Sensors",
            ],
            "",
        ),
        lead="Quantities" if summary["quantities"] else "In motion",
    )

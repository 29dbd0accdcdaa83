"""The answer in a few lines, from a summary: for the terminal and the top of the report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ..text import by_name, counted, shape_text

Lines = Iterator[tuple[str, str]]
_NO_HELP = "it does not help here, so each instant is estimated alone"
_NOISE_ORIGINS = {
    "given": "given",
    "stored": "as planned",
    "estimated": "estimated from the record",
    "assumed": "assumed, since the record is short",
}


def headline(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    parts = {
        "recommended_sensors": _count,
        "rrmse_percent": _decomposition,
        "dead_readings": _readings,
        "full_svd": _cost,
        "shape": _run,
    }
    return [line for key, part in parts.items() if key in summary for line in part(summary)]


def frequency_text(summary: Mapping[str, Any], mode: int) -> str:
    return f"{summary['frequencies'][mode]:.4g} {summary['frequency_unit']}"


def _run(summary: Mapping[str, Any]) -> Lines:
    rounding = summary.get("rounding_components", [])
    components = ", ".join(name for name in summary["components"] if name not in rounding)
    components += f"; {', '.join(rounding)} is only rounding" * bool(rounding)
    yield "Field", f"{shape_text(summary['shape'])} ({summary['axes']}); components {components}"
    times = summary["seconds"].items()
    yield (
        "Time",
        ", ".join(f"{seconds:.{2 if seconds < 1 else 1}f} s {step}" for step, seconds in times),
    )


def _count(summary: Mapping[str, Any]) -> Lines:
    recommended, elbow = counted(summary["recommended_sensors"], "sensor"), summary["elbow_sensors"]
    yield "Recommended", f"{recommended}: {summary['recommendation']}"
    yield "Elbow", "no elbow" if elbow is None else counted(elbow, "sensor")
    if summary["tolerance_percent"] is None:
        yield "Suggested tolerance", f"{summary['suggested_tolerance_percent']:g} %"


def _noise(summary: Mapping[str, Any], key: str) -> str:
    levels = dict(zip(summary["measures"], summary[key]))
    real = {name: own for name, own in levels.items() if name not in summary["rounding_components"]}
    return by_name(list(real or levels), list((real or levels).values()))


def _sensors(summary: Mapping[str, Any]) -> str:
    reading = f", which read {', '.join(summary['measures'])}"
    return f"{summary['sensors']:,}" + reading * (summary["measures"] != summary["components"])


def _held_out_parts(summary: Mapping[str, Any]) -> Lines:
    if summary["history"] != "none":
        errors = (summary[f"{own}noisy_held_out_rrmse_percent"] for own in ("", "static_"))
        gain = "With that noise, {:.3g} % against {:.3g} % without history".format(*errors)
        yield "History", f"{summary['history']}: {summary['history_method'] or _NO_HELP}. {gain}"
    if parts := summary["held_out_by_condition"]:
        each = (f"{own['condition']} {own['noisy_held_out_rrmse_percent']:.3g} %" for own in parts)
        yield "Each left out", f"{'; '.join(each)} (with that noise)"


def _decomposition(summary: Mapping[str, Any]) -> Lines:
    yield "Sensors", _sensors(summary)
    distinct = [mode for mode, own in enumerate(summary["frequency_is_distinct"]) if own]
    leading = ""
    if distinct:
        leading = f"; mode {distinct[0] + 1} oscillates at {frequency_text(summary, distinct[0])}"
    yield "Modes", f"{summary['modes']}{leading}"
    relative, held_out = summary["fluctuation_rrmse_percent"], summary["held_out_rrmse_percent"]
    remark = "" if relative is None else f" ({relative:.4g} % of the fluctuations about the mean)"
    yield "RRMSE", f"{summary['rrmse_percent']:.4g} %{remark}"
    if held_out is not None:
        noise = _noise(summary, "assumed_noise")
        origin = "your sensor_noise" if summary["noise_is_declared"] else "an assumed noise"
        yield (
            "Held-out error",
            (
                f"{summary['exact_held_out_rrmse_percent']:.3g} % from exact readings; "
                f"{summary['noisy_held_out_rrmse_percent']:.3g} % with {origin} of {noise}; "
                f"{summary['mean_only_rrmse_percent']:.3g} % with no sensors (the mean). These are "
                "on unseen snapshots; the RRMSE uses the whole field"
            ),
        )
        yield from _held_out_parts(summary)
    verdict = {True: "met", False: "NOT met"}.get(summary["tolerance_met"])
    if verdict and summary.get("criterion") == "field":
        verdict += " by the held-out error with noise"
    yield "Tolerance", f"{summary['tolerance_percent']:g} %, {verdict}" if verdict else "none given"
    rates = summary["compression"]
    stored = f"the factors are {rates['stored_ratio']:,.1f} times smaller than the data"
    yield "Compression", f"{rates['points_per_sensor']:,.1f} points for each sensor; {stored}"
    origin = "estimated" if summary["reference_velocity_estimated"] else "given"
    if summary["velocity_components"]:
        yield "Reference velocity", f"{summary['reference_velocity']:.4g} ({origin})"


def _readings(summary: Mapping[str, Any]) -> Lines:
    yield "Sensors", _sensors(summary)
    if summary["history"] != "none":
        yield "History", f"{summary['history']}: {summary['history_method'] or _NO_HELP}"
    expected = summary["expected_rrmse_percent"]
    yield "Expected error", f"{expected:.3g} %, for a flow like the training data"
    noise = _noise(summary, "sensor_noise")
    yield "Sensor noise", f"{noise} ({_NOISE_ORIGINS[summary['sensor_noise_origin']]})"


def _cost(summary: Mapping[str, Any]) -> Lines:
    yield "Full SVD", summary["full_svd"]
    for row in (row for row in summary["table"] if row["method"] != "full SVD"):
        text = f"{row['seconds']:.3g} s, {row['peak_megabytes']:.3g} MB, "
        text += f"RRMSE {row['rrmse_percent']:.4g} %"
        if row["speed_up"] is not None:
            text += f" (optimum {row['optimum_percent']:.4g} %), speed-up {row['speed_up']:.1f}"
        if row["energy_error_percent"] is not None:
            text += f", energies off by up to {row['energy_error_percent']:.2g} %"
        yield f"{row['method']}, P = {row['sensors']}", text

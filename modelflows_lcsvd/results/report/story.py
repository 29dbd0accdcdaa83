"""A summary in three plain sentences: what was found, how far to trust it, and what to try next."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...text import counted
from ..headline import frequency_text

Summary = Mapping[str, Any]
_LITTLE_GAIN = 0.5  # of the mean's error
_TURBULENT_PERCENT = 30  # of the fluctuations, left out by the modes


def story(summary: Summary) -> list[tuple[str, str]]:
    tell = {"reconstruct": _of_a_field, "compare": _of_a_comparison}.get(
        summary["workflow"], _of_a_plan
    )
    return list(zip(("Found", "Trust", "Next"), tell(summary)))


def _mindful(trust: str, summary: Summary) -> str:
    return trust + (", but mind the warnings below." if summary["warnings"] else ".")


def about_mode(summary: Summary, mode: int) -> str:
    share = f"It holds {summary['energy_percent'][mode]:.3g} % of the energy"
    if mode + 1 in summary["mean_modes"]:
        return f"{share}, and is mostly the mean flow."
    if summary["frequencies"][mode] is None:
        return f"{share}."
    text = f"{share}, and oscillates at {frequency_text(summary, mode)}."
    if not summary["frequency_is_distinct"][mode]:
        text = (
            f"{share}. Its spectrum peaks at {frequency_text(summary, mode)}, but not distinctly."
        )
    for pair in (pair for pair in summary["travelling_pairs"] if mode + 1 in pair):
        text += f" It travels with mode {sum(pair) - mode - 1}, a quarter period apart."
    return text


def _found(summary: Summary) -> str:
    modes, held = summary["modes"], sum(summary["energy_percent"])
    source = (
        ""
        if summary["sensors"] == summary["valid_points"]
        else f" from {counted(summary['sensors'], 'sensor')}"
    )
    share = "over 99.99" if held > 99.99 else f"{held:.4g}"
    text = (
        f"{counted(modes, 'mode')}{source} {'holds' if modes == 1 else 'hold'} {share} % of the "
        "energy"
    )
    if "recommended_sensors" in summary:
        text = f"At the recommended count, {text}"
    moving = [mode for mode in range(modes) if mode + 1 not in summary["mean_modes"]]
    if not moving:
        return f"{text}, which is the mean flow alone."
    if summary["frequencies"][moving[0]] is None:
        return f"{text}."
    if not summary["frequency_is_distinct"][moving[0]]:
        return f"{text}, and the strongest fluctuation has no distinct frequency."
    is_wave = any(moving[0] + 1 in pair for pair in summary["travelling_pairs"])
    motion = "a travelling wave" if is_wave else "an oscillation"
    return f"{text}, and the strongest motion is {motion} at {frequency_text(summary, moving[0])}."


def _trust(summary: Summary) -> str:
    text = f"The modes rebuild the snapshots with an error of {summary['rrmse_percent']:.3g} %"
    if summary["fluctuation_rrmse_percent"] is not None:
        text += f" ({summary['fluctuation_rrmse_percent']:.3g} % of the fluctuations)"
    if summary["held_out_rrmse_percent"] is not None:
        text += (
            f"; from noisy readings alone, unseen snapshots come out "
            f"{summary['noisy_held_out_rrmse_percent']:.3g} % wrong, against "
            f"{summary['mean_only_rrmse_percent']:.3g} % with no sensors"
        )
    elif summary["sensors"] < summary["valid_points"]:
        text += "; that uses the whole field, and says nothing of what the sensors alone can do"
    return _mindful(text, summary)


def _next(summary: Summary) -> str:
    tested, relative = (
        summary["held_out_rrmse_percent"] is not None,
        summary["fluctuation_rrmse_percent"] or 0,
    )
    if summary["tolerance_met"] is False:
        return "The tolerance is missed, so ask for more sensors or more modes."
    if (
        tested
        and summary["noisy_held_out_rrmse_percent"]
        > _LITTLE_GAIN * summary["mean_only_rrmse_percent"]
    ):
        also = ", or set history to all" * (summary["history"] == "none")
        return f"These sensors do not halve the error of the mean alone, so try more of them{also}."
    if tested and not summary["noise_is_declared"]:
        return (
            "Give your probes' own noise as sensor_noise, mount them as in sensors.csv, and pass "
            "their log to reconstruct."
        )
    if tested:
        return "Mount the probes as in sensors.csv, and pass their log to reconstruct."
    if relative > _TURBULENT_PERCENT:
        also = ", and use all sensors if their energies matter" * (
            summary["sensors"] < summary["valid_points"]
        )
        return f"Much of the motion lies beyond these modes, so ask for more{also}."
    return (
        "To learn how many probes would recover this flow, run sensor-count with the criterion "
        "field."
    )


def _of_a_plan(summary: Summary) -> tuple[str, str, str]:
    return _found(summary), _trust(summary), _next(summary)


def _of_a_field(summary: Summary) -> tuple[str, str, str]:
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
    return (
        f"The whole field was estimated at {counted(summary['snapshots'], 'instant')} from "
        f"{counted(summary['sensors'], 'sensor')}{used}.",
        _mindful(trust, summary),
        advice,
    )


def _of_a_comparison(summary: Summary) -> tuple[str, str, str]:
    count = min((row["sensors"] for row in summary["table"]), key=lambda own: abs(own - 35))
    rows = [row for row in summary["table"] if row["sensors"] == count]
    least = min(row["rrmse_percent"] for row in rows)
    fastest = min(rows, key=lambda row: row["seconds"])
    best = min(
        (row for row in rows if row["rrmse_percent"] <= 1.001 * least),
        key=lambda row: row["seconds"],
    )
    return (
        f"For {counted(fastest['modes'], 'mode')}, {fastest['method']} is the fastest here, at "
        f"{fastest['seconds']:.2g} s with an error of {fastest['rrmse_percent']:.3g} %.",
        "The errors are measured on all snapshots, but each time is a single run on this computer.",
        f"For the least error, {least:.3g} %, use {best['method']}, which takes "
        f"{best['seconds']:.2g} s.",
    )

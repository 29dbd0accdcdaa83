"""A plan's summary is put into words: what was found, how far to trust it, and what to try."""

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

_LITTLE_GAIN = 0.5  # of the mean's error
_TURBULENT_PERCENT = 30  # of the fluctuations, left out by the modes
_MOST_MODES = 10  # that get a section of the report


def frequency_text(summary: Summary, mode: int) -> str:
    return f"{summary['frequencies'][mode]:.4g} {summary['frequency_unit']}"


def _held_out_parts(summary: Summary) -> Lines:
    if summary["history"] != "none":
        errors = (summary[f"{part}noisy_held_out_rrmse_percent"] for part in ("", "static_"))
        gain = "With that noise, {:.3g} % against {:.3g} % without history".format(*errors)
        yield "History", f"{summary['history']}: {summary['history_method'] or NO_HELP}. {gain}"
    if parts := summary["held_out_by_condition"]:
        each = (
            f"{part['condition']} {part['noisy_held_out_rrmse_percent']:.3g} %" for part in parts
        )
        yield "Each left out", f"{'; '.join(each)} (with that noise)"


def _decomposition(summary: Summary) -> Lines:
    yield "Sensors", sensors_text(summary)
    distinct = [
        mode for mode, is_distinct in enumerate(summary["frequency_is_distinct"]) if is_distinct
    ]
    leading = ""
    if distinct:
        leading = f"; mode {distinct[0] + 1} oscillates at {frequency_text(summary, distinct[0])}"
    yield "Modes", f"{summary['modes']}{leading}"
    relative, held_out = summary["fluctuation_rrmse_percent"], summary["held_out_rrmse_percent"]
    remark = "" if relative is None else f" ({relative:.4g} % of the fluctuations about the mean)"
    yield "RRMSE", f"{summary['rrmse_percent']:.4g} %{remark}"
    if held_out is not None:
        noise = noise_text(summary, "assumed_noise")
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


def _finding(summary: Summary) -> str:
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
    return mindful(text, summary)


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


def story(summary: Summary) -> Story:
    first = ("Sensors", "In motion", "Held-out test", "Conditions", "Each sensor's worth")
    sections = dict.fromkeys([*first, "Spectrum", "Travelling pairs"], "")
    for mode in range(min(summary["modes"], _MOST_MODES)):
        sections[f"Mode {mode + 1}"] = about_mode(summary, mode)
    headline = [*_decomposition(summary), *run_lines(summary)]
    return Story(
        _finding(summary), _trust(summary), _next(summary), headline, {**sections, "Errors": ""}
    )

"""A plan's summary is put into words: what was found, how far to trust it, and what to try."""

from __future__ import annotations

from ...errors import listed
from ...results.report.story import (
    FOLDER_SIZE,
    MODEL_STAGE,
    Lines,
    Story,
    Summary,
    adds_nothing,
    covariance_line,
    method_line,
    mindful,
    noise_text,
    probes_text,
    real_components,
    run_lines,
    sensors_text,
    snapshots_of,
    using_history,
)
from ...text import counted, size_text
from . import loads, matlab, trust
from .advice import advice

_MOST_MODES = 10  # that get a section of the report
_NOTABLE_SECONDS = 2


def frequency_text(summary: Summary, mode: int) -> str:
    return f"{summary['frequencies'][mode]:.4g} {summary['frequency_unit']}"


def _trivially_exact(summary: Summary) -> str:
    return f"{summary['modes']} modes of {snapshots_of(summary)} snapshots are trivially exact"


def _undeclared(summary: Summary) -> str:
    return "the log's noise" if summary["sensors_are_channels"] else "an assumed noise"


def _field_lines(summary: Summary) -> Lines:
    if summary["held_out_rrmse_percent"] is None:
        return
    origin = "your sensor_noise" if summary["noise_is_declared"] else _undeclared(summary)
    exact = "the log as it is" if summary["sensors_are_channels"] else "exact readings"
    yield (
        "Held-out error",
        (
            f"{summary['noisy_held_out_rrmse_percent']:.3g} % with {origin} of "
            f"{noise_text(summary, 'assumed_noise')}, which is "
            f"{summary['held_out_percent_of_fluctuations']:.3g} % of the fluctuations; "
            f"{summary['exact_held_out_rrmse_percent']:.3g} % from {exact}; "
            f"{summary['mean_only_rrmse_percent']:.3g} % with no sensors (the mean flow). "
            "Each is the error of the field from readings alone, on snapshots kept out of the fit"
        ),
    )
    lost, error = summary["worst_loss"].values()
    name = summary["measures"][lost] if summary["sensors_are_channels"] else f"sensor {lost}"
    yield "With one dead", f"{error:.3g} % at worst, without {name}"
    yield from covariance_line(summary)
    if plain := summary["interpolation_rrmse_percent"]:
        yield (
            "Interpolation",
            f"{plain:.3g} % from exact readings, by a spline through their fluctuations",
        )
    if line := method_line(summary):
        errors = (summary[f"{part}noisy_held_out_rrmse_percent"] for part in ("", "static_"))
        gain = (
            "With that noise the error is {:.3g} %, against {:.3g} % by a linear fit to each "
            "instant's readings alone"
        ).format(*errors)
        yield line[0], f"{line[1]}. {gain}"
    if quiet := summary["sensors_for_modes_only"]:
        yield "For the modes only", f"{listed(quiet)}: these sensors read too little to help a rig"
    if parts := summary["held_out_by_condition"]:
        each = (
            f"{part['condition']} {part['noisy_held_out_rrmse_percent']:.3g} %" for part in parts
        )
        yield (
            "Each left out",
            f"{'; '.join(each)} (with that noise, from a fit to the other conditions; at either "
            "end of their range that extrapolates, which the plan need not do between them)",
        )


def _mode_lines(summary: Summary) -> Lines:
    distinct = [
        mode for mode, is_distinct in enumerate(summary["frequency_is_distinct"]) if is_distinct
    ]
    leading = ""
    if distinct:
        leading = f"; mode {distinct[0] + 1} oscillates at {frequency_text(summary, distinct[0])}"
    yield "Modes", f"{summary['modes']}{leading}"
    yield from trust.lines(summary)
    relative = summary["fluctuation_rrmse_percent"]
    remark = "" if relative is None else f" ({relative:.4g} % of the fluctuations about the mean)"
    if summary["modes"] >= snapshots_of(summary):
        remark = f"; {_trivially_exact(summary)}"
    yield "RRMSE", f"{summary['rrmse_percent']:.4g} %{remark}"


def _sensor_lines(summary: Summary) -> Lines:
    yield "Sensors", sensors_text(summary)
    if summary["cost"] is not None:
        limit = "" if summary["budget"] is None else f" of a budget of {summary['budget']:.10g}"
        yield "Cost", f"{summary['cost']:.10g}{limit}"


def _tolerance_line(summary: Summary) -> tuple[str, str]:
    verdict = {True: "met", False: "NOT met"}.get(summary["tolerance_met"])
    if verdict and summary["purpose"] == "field":
        is_of_field = summary.get("criterion", "modes") != "modes"
        verdict += " by the held-out error with noise" if is_of_field else " by the modes"
    return (
        "Tolerance",
        f"{summary['tolerance_percent']:g} %, {verdict}" if verdict else "none given",
    )


def _folder_lines(summary: Summary) -> Lines:
    if not (size := summary["folder_bytes"]):
        return
    text = f"{size_text(size)} on disk, for {size_text(summary['data_bytes'])} of data"
    seconds, model = dict(summary["seconds"]), summary["sensor_model_bytes"] or 0
    training = seconds.pop(MODEL_STAGE, 0)
    is_slow = training > max(sum(seconds.values()) / 2, _NOTABLE_SECONDS)
    costs = [f"{size_text(model)} of that"] * (model > size / 2) + [f"{training:.0f} s"] * is_slow
    if costs:
        text += (
            f". The sensor model takes {' and '.join(costs)}; if you will not use reconstruct, "
            "switch save_sensor_model off"
        )
    yield FOLDER_SIZE, text


def _size_lines(summary: Summary) -> Lines:
    rates, valid = summary["compression"], summary["valid_points"]
    points = f"{valid / summary['sensors']:,.1f} points for each sensor"
    if valid < summary["points"]:
        points += f" ({rates['points_per_sensor']:,.1f} with the masked ones)"
    ratio = rates["stored_ratio"]
    stored = f"{ratio:,.1f} times smaller than" if ratio > 1 else "no smaller than"
    yield "Compression", f"{points}; the modes with their coefficients are {stored} the data"
    yield from _folder_lines(summary)
    origin = "estimated" if summary["reference_velocity_estimated"] else "given"
    if summary["velocity_components"]:
        yield "Reference velocity", f"{summary['reference_velocity']:.4g} ({origin})"


def about_mode(summary: Summary, mode: int) -> str:
    share = f"It holds {trust.energy_text(summary, mode)} % of the fluctuations' energy"
    if mode + 1 in summary["mean_modes"]:
        return "It is mostly the mean flow. Set subtract_mean to leave that out of the modes."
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


def _modes_finding(summary: Summary) -> str:
    modes, held = summary["modes"], sum(summary["fluctuation_energy_percent"])
    source = (
        ""
        if summary["sensors"] == summary["valid_points"]
        else f" from {counted(summary['sensors'], 'sensor')}"
    )
    share = "over 99.99" if held > 99.99 else f"{held:.{3 + (held > 99)}g}"
    text = (
        f"{counted(modes, 'mode')}{source} {'holds' if modes == 1 else 'hold'} {share} % of the "
        "fluctuations' energy"
    )
    moving = [mode for mode in range(modes) if mode + 1 not in summary["mean_modes"]]
    if not moving:
        return f"{counted(modes, 'mode')}{source} gives the mean flow alone."
    if summary["mean_modes"]:
        text += f". Mode {summary['mean_modes'][0]} is the mean flow"
    if summary["frequencies"][moving[0]] is None:
        return f"{text}."
    if not summary["frequency_is_distinct"][moving[0]]:
        return f"{text}, and the strongest fluctuation has no distinct frequency."
    is_wave = any(moving[0] + 1 in pair for pair in summary["travelling_pairs"])
    motion = "a travelling wave" if is_wave else "an oscillation"
    return f"{text}, and the strongest motion is {motion} at {frequency_text(summary, moving[0])}."


def _modes_trust(summary: Summary) -> str:
    text = f"The modes rebuild the snapshots with an error of {summary['rrmse_percent']:.3g} %"
    if summary["modes"] >= snapshots_of(summary):
        text += f", which proves nothing, since {_trivially_exact(summary)}"
    elif summary["fluctuation_rrmse_percent"] is not None:
        text += f" ({summary['fluctuation_rrmse_percent']:.3g} % of the fluctuations)"
    if summary["held_out_rrmse_percent"] is not None:
        text += (
            f"; from noisy readings alone, snapshots kept out of the fit have an error of "
            f"{summary['noisy_held_out_rrmse_percent']:.3g} %, against "
            f"{summary['mean_only_rrmse_percent']:.3g} % with no sensors"
        )
    elif summary["sensors"] < summary["valid_points"] and summary["modes"] < snapshots_of(summary):
        text += "; that uses the whole field, and says nothing of what the sensors alone can do"
    return f"{mindful(text, summary)} {trust.verdict(summary)}"


def _field_finding(summary: Summary) -> str:
    error, mean = summary["noisy_held_out_rrmse_percent"], summary["mean_only_rrmse_percent"]
    wanted = ", ".join(real_components(summary))
    verb = "gives" if summary["sensors"] == 1 else "give"
    history = using_history(summary)
    if adds_nothing(error, mean) and not summary["quantities"]:
        return (
            f"{probes_text(summary)}{history} {'adds' if summary['sensors'] == 1 else 'add'} "
            f"nothing: the field of {wanted} has an error of {error:.3g} %, against {mean:.3g} % "
            "with no sensors."
        )
    field = (
        f"the whole field of {wanted} with an error of {error:.3g} % "
        f"({summary['held_out_percent_of_fluctuations']:.3g} % of the fluctuations), against "
        f"{mean:.3g} % with no sensors"
    )
    first = f"{loads.finding(summary)}, and " if summary["quantities"] else ""
    return f"{probes_text(summary)}{history} {verb} {first}{field}."


def _field_trust(summary: Summary) -> str:
    unseen = "each condition in turn" if summary["held_out_by_condition"] else "later snapshots"
    origin = "your noise" if summary["noise_is_declared"] else _undeclared(summary)
    text = (
        f"That was measured on {unseen}, which the model had not seen, with {origin} of "
        f"{noise_text(summary, 'assumed_noise')} on the readings"
    )
    return mindful(text, summary)


def story(summary: Summary) -> Story:
    of_modes = {"Spectrum": "", "Travelling pairs": ""}
    for mode in range(min(summary["modes"], _MOST_MODES)):
        of_modes[f"Mode {mode + 1}"] = about_mode(summary, mode)
    first = (
        "Quantities",
        "Sensors",
        "In motion",
        "Held-out test",
        "Conditions",
        "Each sensor's worth",
    )
    sections = {**dict.fromkeys(first, ""), **of_modes, "Errors": ""}
    sensors, tolerance = _sensor_lines(summary), _tolerance_line(summary)
    if summary["purpose"] == "modes" or summary["held_out_rrmse_percent"] is None:
        headline = [*sensors, *_mode_lines(summary), *_field_lines(summary), tolerance]
        headline += [*matlab.headline(summary), *_size_lines(summary), *run_lines(summary)]
        return Story(
            _modes_finding(summary), _modes_trust(summary), advice(summary), headline, sections
        )
    modes = (
        f"{summary['modes']}, with an RRMSE of {summary['rrmse_percent']:.4g} %. The field from "
        "readings does not depend on them"
    )
    if summary["reconstruction_file"]:
        modes += (
            f". {summary['reconstruction_file']} holds only these modes, and not that field, "
            "which reconstruct gives"
        )
    headline = [
        *sensors,
        *loads.headline(summary),
        *_field_lines(summary),
        *[tolerance] * bool(summary["tolerance_percent"]),
    ]
    headline += [*matlab.headline(summary), ("Modes", modes), *_folder_lines(summary)]
    headline += run_lines(summary)
    sections["Spectrum"] = "From here on, the report is about the modes, not about the readings."
    return Story(
        _field_finding(summary),
        _field_trust(summary),
        advice(summary),
        headline,
        sections,
        lead="Quantities" if summary["quantities"] else "In motion",
    )

"""A summary of lcHODMD is put into words."""

from __future__ import annotations

from ...algorithms.dynamics.hodmd import Tuning
from ...errors import listed
from ...results.report.story import Lines, Story, Summary, mindful, run_lines
from ...text import counted

PICTURED_MODES = 8  # of those with a frequency of zero or more; their conjugates look the same


def _leading(summary: Summary) -> list[int]:
    return [n for n, frequency in enumerate(summary["frequencies"]) if frequency >= 0]


def _headline(summary: Summary) -> Lines:
    yield "Sensors", f"{summary['sensors']}"
    yield (
        "Modes",
        f"{summary['modes']}, counting complex conjugates; {sum(summary['is_robust'])} are robust, "
        "which means that other delays and tolerances find them too",
    )
    names = Tuning._fields
    chosen = listed(summary["chosen"]) if len(summary["chosen"]) < len(names) else "all"
    remark = f" ({chosen} chosen by the held-out test)" * bool(summary["chosen"])
    yield "Settings", ", ".join(f"{name} {summary[name]:g}" for name in names) + remark
    relative = f"{summary['fluctuation_rrmse_percent']:.3g} % of the fluctuations about the mean"
    transients = ", with the transients left out" * summary["permanent"]
    yield "RRMSE", f"{summary['rrmse_percent']:.3g} % on the record ({relative}){transients}"
    if summary["tested_steps"]:
        errors = (summary[f"{kind}_rrmse_percent"] for kind in ("forecast", "mean_only"))
        steps = counted(summary["tested_steps"], "step")
        yield (
            "Held-out error",
            "{:.3g} % for a forecast of {}; {:.3g} % for the mean flow".format(
                next(errors), steps, *errors
            ),
        )
    if summary["forecast"]:
        yield "Forecast", f"{counted(summary['forecast'], 'snapshot')} after the record"
    yield from run_lines(summary)


def _finding(summary: Summary) -> str:
    waves = [n for n in _leading(summary) if summary["frequencies"][n] and summary["is_robust"][n]]
    if not waves:
        return "No oscillation keeps its frequency when the delays and tolerances change."
    return (
        f"The strongest robust oscillation has {summary['frequencies'][waves[0]]:.5g} cycles "
        f"{summary['frequency_unit']}, and growth rate {summary['growth_rates'][waves[0]]:.2g}."
    )


def _trust(summary: Summary) -> str:
    if summary["tested_steps"] is None:
        return mindful("No forecast could be tested", summary)
    return mindful(
        f"A forecast of {counted(summary['tested_steps'], 'unseen snapshot')} has an error of "
        f"{summary['forecast_rrmse_percent']:.3g} %, against "
        f"{summary['mean_only_rrmse_percent']:.3g} % for the mean flow",
        summary,
    )


def _advice(summary: Summary) -> str:
    if summary["useful_steps"] is not None:
        return "This flow cannot be forecast far. To follow it, place sensors with os-lcsvd."
    if summary["forecast"]:
        return "The file Forecast holds the new snapshots, and modes.csv lists every mode."
    return "The file modes.csv lists every mode. Set forecast to continue the flow in time."


def story(summary: Summary) -> Story:
    pictured = _leading(summary)[:PICTURED_MODES]
    rows = [
        [
            str(n + 1),
            *(f"{summary[key][n]:.5g}" for key in ("frequencies", "growth_rates", "amplitudes")),
            "yes" if summary["is_robust"][n] else "no",
        ]
        for n in pictured
    ]
    sections = {
        "Frequencies": "A robust mode keeps its frequency and growth rate for other delays and "
        "tolerances. The others may belong to the fit rather than to the flow.",
        "Forecast": "The test fits the start of the record, and forecasts its end.",
        "In motion": "",
        **{f"Mode {n + 1}": "" for n in pictured},
    }
    return Story(
        _finding(summary),
        _trust(summary),
        _advice(summary),
        list(_headline(summary)),
        sections,
        table=[["mode", "frequency", "growth rate", "amplitude", "robust"], *rows],
    )

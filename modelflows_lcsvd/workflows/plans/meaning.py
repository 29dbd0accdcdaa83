"""The modes' energies and frequencies become findings, a table and figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...results.figures import curves, temporal
from ...results.figures.drawing import Figure
from ...results.tables import NamedColumns
from ...snapshots import Array, Layout
from . import trust
from .record import PlanRecord


def _frequency_unit(layout: Layout) -> str:
    if layout.times is None:
        return "per snapshot"
    unit = layout.labels.get("t", "").partition("[")[2].rstrip("]").partition(" since ")[0]
    if unit.lower() in ("s", "sec", "second", "seconds"):
        return "Hz"
    return f"per {unit.removesuffix('s') if len(unit) > 3 else unit or 'unit of time'}"


def findings(record: PlanRecord) -> dict[str, Any]:
    spectra = record.plan.spectra
    return {
        "energy_percent": record.plan.energy_percent.tolist(),
        "fluctuation_energy_percent": record.plan.shares.percent.tolist(),
        **trust.findings(record.plan),
        "frequencies": [
            None if np.isnan(peak) else peak for peak in record.plan.spectra.frequencies.tolist()
        ],
        "frequency_is_distinct": spectra.is_distinct.tolist(),
        "frequency_unit": _frequency_unit(record.layout),
        "mean_modes": (np.flatnonzero(spectra.is_mean) + 1).tolist(),
        "travelling_pairs": [
            [a + 1, b + 1] for a, b in spectra.pairs(record.plan.decomposition.singular_values)
        ],
    }


def _peak(meaning: dict[str, Any], mode: int) -> str:
    if meaning["frequencies"][mode] is None:
        return "mean flow" if mode + 1 in meaning["mean_modes"] else ""
    return f"{meaning['frequencies'][mode]:.4g}" + " (not distinct)" * (
        not meaning["frequency_is_distinct"][mode]
    )


def _verdict(meaning: dict[str, Any], number: int) -> str:
    if not meaning["converged"][number - 1]:
        return "no: a drift" if number in meaning["drifting_modes"] else "no"
    groups = [group for group in meaning["converged_groups"] if number in group]
    return f"as the group {groups[0][0]} to {groups[0][-1]}" if groups else "yes"


def table(record: PlanRecord) -> NamedColumns:
    meaning, modes = findings(record), range(record.plan.mode_count)
    shortfalls, intervals = meaning["energy_shortfall_percent"], meaning["energy_intervals"]
    shares = record.plan.shares

    def rounded(values: Array, share: float = 1) -> list[str]:
        return [trust.with_its_digits(v, share * s) for v, s in zip(values, shortfalls)]

    with_mean = {"with the mean flow [%]": rounded(record.plan.energy_percent)}
    return {
        "mode": [mode + 1 for mode in modes],
        "singular value": rounded(record.plan.decomposition.singular_values, 0.5),
        "of the fluctuations [%]": rounded(shares.percent),
        "shortfall [%]": list(map(trust.shortfall_text, shortfalls)),
        "95 % interval": [f"{low:.3g} to {high:.3g}" for low, high in shares.intervals]
        if intervals
        else [""] * len(modes),
        "converged": [_verdict(meaning, mode + 1) for mode in modes],
        "cumulative [%]": [
            trust.with_its_digits(held, lost / (held or 1))
            for held, lost in zip(*np.cumsum(shares.percent * [[1] * len(modes), shortfalls], 1))
        ],
        **(with_mean if meaning["mean_modes"] else {}),
        f"frequency [{meaning['frequency_unit']}]": [_peak(meaning, mode) for mode in modes],
    }


def figures(record: PlanRecord) -> list[Figure]:
    layout, spectra, meaning = record.layout, record.plan.spectra, findings(record)
    plan = record.plan
    has_spectra = np.isfinite(record.plan.spectra.frequencies).any()
    frequencies = np.linspace(0, 0.5 / (spectra.step or 1), len(spectra.power))
    series = temporal.Series.of(layout, spectra.temporal)._replace(
        frequencies=frequencies if has_spectra else None,
        frequency_unit=meaning["frequency_unit"],
        power=spectra.power,
    )
    titles = [
        (
            f"Mode {mode + 1}, the mean flow"
            if spectra.is_mean[mode]
            else f"Mode {mode + 1}, {trust.energy_text(meaning, mode)} % of the fluctuations",
            "ripple on the mean"
            if spectra.is_mean[mode]
            else "peak at " * (meaning["frequencies"][mode] is not None) + _peak(meaning, mode),
        )
        for mode in range(record.plan.mode_count)
    ]
    return [
        curves.spectrum_figure(record.plan.decomposition.singular_values),
        curves.shares_figure(*plan.shares),
        curves.energy_figure(plan.shares.percent),
        *temporal.portrait_figures(
            series, spectra.pairs(record.plan.decomposition.singular_values)
        ),
        *temporal.coefficient_figures(series, titles),
    ]

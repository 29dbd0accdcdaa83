"""The modes' energies and frequencies become findings, a table and figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...results.figures import curves, temporal
from ...results.figures.drawing import Figure
from ...results.tables import NamedColumns
from ...snapshots import Layout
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


def table(record: PlanRecord) -> NamedColumns:
    meaning, modes = findings(record), range(record.plan.mode_count)
    return {
        "mode": [mode + 1 for mode in modes],
        "singular value": record.plan.decomposition.singular_values.tolist(),
        "energy [%]": meaning["energy_percent"],
        "cumulative [%]": np.cumsum(meaning["energy_percent"]).tolist(),
        f"frequency [{meaning['frequency_unit']}]": [_peak(meaning, mode) for mode in modes],
    }


def figures(record: PlanRecord) -> list[Figure]:
    layout, spectra, meaning = record.layout, record.plan.spectra, findings(record)
    has_spectra = np.isfinite(record.plan.spectra.frequencies).any()
    series = temporal.Series(
        np.arange(layout.snapshot_count) if layout.times is None else layout.times,
        ("snapshot" if layout.times is None else layout.labels["t"])
        + ", one condition after another" * bool(layout.conditions),
        spectra.temporal,
        layout.starts,
        np.linspace(0, 0.5 / (spectra.step or 1), len(spectra.power)) if has_spectra else None,
        meaning["frequency_unit"],
        spectra.power,
    )
    titles = [
        (
            f"Mode {mode + 1}, {share:.3g} % of the energy",
            "ripple on the mean"
            if spectra.is_mean[mode]
            else "peak at " * (meaning["frequencies"][mode] is not None) + _peak(meaning, mode),
        )
        for mode, share in enumerate(meaning["energy_percent"])
    ]
    return [
        curves.spectrum_figure(record.plan.decomposition.singular_values),
        curves.energy_figure(record.plan.energy_percent),
        *temporal.portrait_figures(
            series, spectra.pairs(record.plan.decomposition.singular_values)
        ),
        *temporal.coefficient_figures(series, titles),
    ]

"""What the modes mean: their energies and frequencies, as findings, a table and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...results.figures import curves, temporal
from ...results.figures.drawing import Figure
from ...results.tables import NamedColumns
from ...snapshots import Layout

if TYPE_CHECKING:
    from ..result_types import Result


def _frequency_unit(layout: Layout) -> str:
    if layout.times is None:
        return "per snapshot"
    unit = layout.labels.get("t", "").partition("[")[2].rstrip("]").partition(" since ")[0]
    if unit.lower() in ("s", "sec", "second", "seconds"):
        return "Hz"
    return f"per {unit.removesuffix('s') if len(unit) > 3 else unit or 'unit of time'}"


def findings(result: Result) -> dict[str, Any]:
    spectra = result._plan.spectra
    return {
        "energy_percent": result.energy_percent.tolist(),
        "frequencies": [None if np.isnan(own) else own for own in result.frequencies.tolist()],
        "frequency_is_distinct": spectra.is_distinct.tolist(),
        "frequency_unit": _frequency_unit(result._layout),
        "mean_modes": (np.flatnonzero(spectra.is_mean) + 1).tolist(),
        "travelling_pairs": [[a + 1, b + 1] for a, b in spectra.pairs(result.singular_values)],
    }


def _peak(found: dict[str, Any], mode: int) -> str:
    if found["frequencies"][mode] is None:
        return "mean flow" if mode + 1 in found["mean_modes"] else ""
    return f"{found['frequencies'][mode]:.4g}" + " (not distinct)" * (
        not found["frequency_is_distinct"][mode]
    )


def table(result: Result) -> NamedColumns:
    found, modes = findings(result), range(len(result.singular_values))
    return {
        "mode": [mode + 1 for mode in modes],
        "singular value": result._plan.found.singular_values.tolist(),
        "energy [%]": found["energy_percent"],
        "cumulative [%]": np.cumsum(found["energy_percent"]).tolist(),
        f"frequency [{found['frequency_unit']}]": [_peak(found, mode) for mode in modes],
    }


def figures(result: Result) -> list[Figure]:
    layout, spectra, found = result._layout, result._plan.spectra, findings(result)
    has_spectra = np.isfinite(result.frequencies).any()
    series = temporal.Series(
        np.arange(layout.snapshot_count) if layout.times is None else layout.times,
        ("snapshot" if layout.times is None else layout.labels["t"])
        + ", one condition after another" * bool(layout.conditions),
        spectra.temporal,
        layout.starts,
        np.linspace(0, 0.5 / (spectra.step or 1), len(spectra.power)) if has_spectra else None,
        found["frequency_unit"],
        spectra.power,
    )
    titles = [
        (
            f"Mode {mode + 1}, {share:.3g} % of the energy",
            "ripple on the mean"
            if spectra.is_mean[mode]
            else "peak at " * (found["frequencies"][mode] is not None) + _peak(found, mode),
        )
        for mode, share in enumerate(found["energy_percent"])
    ]
    return [
        curves.spectrum_figure(result._plan.found.singular_values),
        curves.energy_figure(result.energy_percent),
        *temporal.portrait_figures(series, spectra.pairs(result.singular_values)),
        *temporal.coefficient_figures(series, titles),
    ]

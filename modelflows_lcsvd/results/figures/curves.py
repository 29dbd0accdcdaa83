"""Figures of curves: the spectrum, error densities, and the count and cost studies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...snapshots import Array
from .drawing import Figure, literal

_SIZE = (6.4, 3.9)
_MARKERS = "os^Dv<>px"


def _whole_ticks(axes: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)


def _log_scale(axes: Any) -> None:
    """A log axis, or a plain one where the values span less than a decade."""
    low, high = axes.dataLim.intervaly
    if low > 0 and high > 10 * low:
        axes.set_yscale("log")


def spectrum_figure(singular_values: Array) -> Figure:
    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.plot(
            np.arange(1, len(singular_values) + 1), singular_values / singular_values[0], "k*"
        )
        axes.set(xlabel="SVD mode", ylabel=r"$\sigma_i / \sigma_1$", title="Singular values")
        _log_scale(axes)
        _whole_ticks(axes)

    return Figure("svd_modes_plot.png", "Spectrum", "Singular values over the first", _SIZE, draw)


def density_figure(names: Sequence[str], errors: Array) -> Figure:
    """``errors`` is (components, values), already over the reference velocity."""

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, len(names), squeeze=False).ravel()
        for axes, name, values in zip(panels, names, errors):
            values = values[np.isfinite(values)]
            reach = float(np.quantile(np.abs(values), 0.999)) or 1.0
            counts, edges = np.histogram(values, 101, (-reach, reach))
            axes.stairs(counts / (len(values) * np.diff(edges)), edges, fill=True, alpha=0.8)
            axes.set(
                xlabel=r"error / $U_\mathrm{ref}$",
                ylabel="probability density",
                title=literal(name),
                yscale="log",
            )
            axes.locator_params(axis="x", nbins=4)
            axes.grid(alpha=0.3)

    size = (max(3.6 * len(names), 5), 3.3)
    return Figure("error_density.png", "Errors", "Probability density of the error", size, draw)


def count_figure(
    name: str,
    section: str,
    title: str,
    quantity: str,
    counts: Sequence[int],
    curves: Mapping[str, Sequence[float]],
    *,
    marked_counts: Mapping[str, int | None] | None = None,
    tolerance: float | None = None,
    linear: bool = False,
) -> Figure:
    """Curves against the number of sensors."""

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        lines = [
            axes.plot(counts, values, marker=_MARKERS[number % len(_MARKERS)], markersize=4)[0]
            for number, values in enumerate(curves.values())
        ]
        labels = [literal(label) for label in curves]
        if not linear:
            _log_scale(axes)
        for (label, count), style in zip((marked_counts or {}).items(), ("--", ":")):
            if count is not None:
                lines.append(axes.axvline(count, color="0.3", linestyle=style, linewidth=1))
                labels.append(f"{label}: {count}")
        if tolerance is not None:
            lines.append(axes.axhline(tolerance, color="k", linestyle="-.", linewidth=1))
            labels.append(f"tolerance: {tolerance:g} %")
        axes.set(xlabel="number of sensors", ylabel=quantity, title=title)
        axes.legend(lines, labels)
        _whole_ticks(axes)

    return Figure(name, section, title, _SIZE, draw)

"""Plot curves: the spectrum, the error densities, and the count and cost studies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...snapshots import Array
from .panels import Figure, Panel, literal, wrapped

BOX = (5.7, 3.2)
_DENSITY_BOX = (2.9, 2.6)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MARKERS = "os^Dv<>px"


def _integer_ticks(axes: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)


def _power_of_ten(value: float, position: int) -> str:
    """Format a tick in plain text, which is many times faster than Matplotlib's mathematics."""
    digit, power = f"{value:.0e}".split("e")
    return (
        f"{digit}\N{MULTIPLICATION SIGN}" * (digit != "1")
        + "10"
        + str(int(power)).translate(_SUPERSCRIPTS)
    )


def set_log_axis(axes: Any) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set_yscale("log", nonpositive="mask" if axes.lines else "clip")
    low, high = axes.get_ylim()
    if high < 100 * low:  # may hold only one power of ten
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(_power_of_ten)
    axes.yaxis.set_minor_formatter(NullFormatter())


def choose_y_scale(axes: Any) -> None:
    """Make the y axis logarithmic, unless the values span less than a decade or go below zero."""
    low, high = axes.dataLim.intervaly
    if low >= 0 and high > 10 * axes.dataLim.minposy:
        set_log_axis(axes)


def spectrum_figure(singular_values: Array) -> Figure:
    def draw(axes: Any) -> None:
        axes.plot(
            np.arange(1, len(singular_values) + 1), singular_values / singular_values[0], "k*"
        )
        axes.set(xlabel="SVD mode", ylabel="σᵢ / σ₁", title="Singular values")
        choose_y_scale(axes)
        _integer_ticks(axes)

    return Figure(
        "svd_modes_plot.png",
        "Spectrum",
        "Singular values over the first",
        lambda: [Panel(BOX, draw)],
    )


def shares_figure(
    percent: Array, intervals: Array, converged: Array | None, is_mean: Array
) -> Figure:
    """Plot each mode's energy with its interval. A mean mode would flatten the rest."""

    def draw(axes: Any) -> None:
        numbers, is_shown = np.arange(1, len(percent) + 1), ~is_mean | is_mean.all()
        kinds: list[tuple[Any, str, str]] = [(True, "energy", "C0")]
        if converged is not None:
            kinds = [
                (converged, "converged, alone or in a group", "C0"),
                (~converged, "not converged", "w"),
            ]
        for is_kind, label, face in kinds:
            if (chosen := is_kind & is_shown).any():
                reach = np.nan_to_num(np.abs(intervals[chosen] - percent[chosen, None]).T)
                style = {"fmt": "o", "color": "C0", "mfc": face, "markersize": 4, "capsize": 5}
                axes.errorbar(numbers[chosen], percent[chosen], reach, label=label, **style)
        title = "Energies" + " with 95 % intervals" * bool(np.isfinite(intervals).all())
        title += f"; mode {is_mean.argmax() + 1} is the mean flow" * (not is_shown.all())
        axes.set(xlabel="mode", ylabel="share of the fluctuations' energy [%]", title=title)
        if percent[is_shown].max() > 30 * percent[is_shown].min():
            set_log_axis(axes)
        else:
            axes.set_ylim(bottom=0)
        axes.legend()
        _integer_ticks(axes)

    caption = "Each mode's energy" + ", but for the mean flow's" * bool(
        is_mean.any() > is_mean.all()
    )
    return Figure("mode_energy.png", "Spectrum", caption, lambda: [Panel(BOX, draw)])


def energy_figure(energy_percent: Array) -> Figure:
    def draw(axes: Any) -> None:
        modes, summed = np.arange(1, len(energy_percent) + 1), np.cumsum(energy_percent)
        axes.plot(modes, summed, "o-", markersize=4)
        title = f"Cumulative energy: {summed[-1]:.{3 if summed[-1] < 99.9 else 6}g} % in all"
        axes.set(
            xlabel="number of modes", ylabel="share of the fluctuations' energy [%]", title=title
        )
        axes.axhline(100, color="0.3", linewidth=0.8, linestyle="--")
        axes.ticklabel_format(axis="y", useOffset=False)
        _integer_ticks(axes)

    caption = "The fluctuations' energy that the first modes hold together"
    return Figure("cumulative_energy.png", "Spectrum", caption, lambda: [Panel(BOX, draw)])


def worth_figure(growth_percent: Array, channels: Sequence[str] = ()) -> Figure:
    def draw(axes: Any) -> None:
        edges = np.add.outer(np.arange(len(growth_percent)), [-0.4, 0.4]).ravel()
        heights = np.column_stack([growth_percent, 0 * growth_percent]).ravel()[:-1]
        axes.stairs(heights, edges, fill=True)  # one artist, where bars would be one each
        axes.set(
            xlabel="sensor",
            ylabel="growth of the held-out error [%]",
            title="What each sensor is worth",
        )
        _integer_ticks(axes)
        if 0 < len(channels) <= 40:
            names = [literal(name[:24]) for name in channels]
            axes.set_xticks(range(len(names)), names, rotation=90 * (len(names) > 5))
            axes.set_xlabel("channel")

    caption = "How much the held-out error, with noise, grows without each sensor"
    return Figure("sensor_worth.png", "Each sensor's worth", caption, lambda: [Panel(BOX, draw)])


def error_in_time_figure(times: Array | None, percent: Array) -> Figure:
    def draw(axes: Any) -> None:
        marker = "o" if len(percent) < 30 else ""
        axes.plot(np.arange(len(percent)) if times is None else times, percent, marker=marker)
        axes.set(
            xlabel="instant" if times is None else "time",
            ylabel="expected RRMSE [%]",
            title="Expected error of each instant",
            ylim=(0, 1.1 * percent.max() or 1),
        )
        axes.grid(alpha=0.3)

    caption = "It rises where readings are missing, or unlike the training flow"
    return Figure("expected_error.png", "Errors", caption, lambda: [Panel(BOX, draw)])


def density_figure(labels: Sequence[str], quantities: Sequence[str], errors: Array) -> Figure:
    """Plot the probability density of each component's error.

    ``errors`` is (components, values). ``labels`` title the panels, and ``quantities`` label
    their horizontal axes.
    """

    def draw(label: str, quantity: str, values: Array, axes: Any) -> None:
        values = values[np.isfinite(values)]
        reach = float(np.quantile(np.abs(values), 0.999)) or 1.0
        counts, edges = np.histogram(values, 101, (-reach, reach))
        axes.stairs(counts / (len(values) * np.diff(edges)), edges, fill=True, alpha=0.8)
        axes.set(
            xlabel=quantity,
            ylabel="probability density",
            title=wrapped(literal(label), box[0]),
        )
        set_log_axis(axes)
        axes.minorticks_off()  # they would take longer than all the rest
        axes.locator_params(axis="x", nbins=4)
        axes.grid(alpha=0.3)

    box = _DENSITY_BOX if len(labels) > 1 else (4.3, _DENSITY_BOX[1])
    panels = [
        Panel(box, partial(draw, *component)) for component in zip(labels, quantities, errors)
    ]
    caption = "Probability density of the error"
    return Figure("error_density.png", "Errors", caption, lambda: panels, in_a_row=True)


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
    """Plot curves against the number of sensors."""

    def draw(axes: Any) -> None:
        lines = [
            axes.plot(counts, values, marker=_MARKERS[number % len(_MARKERS)], markersize=4)[0]
            for number, values in enumerate(curves.values())
        ]
        labels = [literal(label) for label in curves]
        if not linear:
            choose_y_scale(axes)
        for (label, count), style in zip((marked_counts or {}).items(), ("--", ":")):
            if count is not None:
                lines.append(axes.axvline(count, color="0.3", linestyle=style, linewidth=1))
                labels.append(f"{label}: {count}")
        if tolerance is not None:
            lines.append(axes.axhline(tolerance, color="k", linestyle="-.", linewidth=1))
            labels.append(f"tolerance: {tolerance:g} %")
        axes.set(xlabel="number of sensors", ylabel=quantity, title=title)
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        axes.legend(lines, labels, **(beside if len(lines) > 4 else {}))
        _integer_ticks(axes)

    return Figure(name, section, title, lambda: [Panel(BOX, draw)])

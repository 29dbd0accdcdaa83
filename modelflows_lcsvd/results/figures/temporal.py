"""Plot the temporal coefficients in time, as spectra, and in pairs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...snapshots import Array, Layout
from .dates import date_names
from .fields import MOST_MODE_FIGURES
from .panels import Figure, Frame, Panel, literal, wrapped

_MOST_PORTRAITS = 4
_BOX = (5.6, 1.7)
_PORTRAIT_BOX = (2.3, 2.3)
_MOST_DATES = 4  # along the time axis
_DECADES = 6  # of a spectrum


class Series(NamedTuple):
    times: Array
    time_label: str
    coefficients: Array  # (instants, modes)
    starts: Array  # of the records
    frequencies: Array | None = None  # of the spectra, if there are any
    frequency_unit: str = ""
    power: Array = np.empty(0)  # (frequencies, modes)

    @classmethod
    def of(cls, layout: Layout, coefficients: Array) -> Series:
        times = np.arange(layout.snapshot_count) if layout.times is None else layout.times
        label = "snapshot" if layout.times is None else layout.labels["t"]
        label += ", one condition after another" * bool(layout.conditions)
        return cls(times, label, coefficients, layout.starts)

    def with_gaps(self, values: Array) -> Array:
        """Insert NaN at each join between records, so that no line runs across it."""
        return np.insert(values.astype(float), self.starts[1:], np.nan)


def _label_below_the_offset(axes: Any, label: str) -> None:
    """Label the horizontal axis, clear of any power of ten or offset that its ticks share."""
    ticks = axes.xaxis.get_major_formatter()
    ticks.set_locs(axes.get_xticks())
    axes.set_xlabel(label, labelpad=16 if ticks.get_offset() else None)


def _label_times(axes: Any, series: Series) -> None:
    times, has_joins = series.times, len(series.starts) > 1
    # Ticks stand on snapshots, which needs no knowledge of the calendar's months and years.
    stride = -(-len(times) // _MOST_DATES)
    instants = np.arange((len(times) - 1) % stride // 2, len(times), stride)
    is_clear = np.diff(times[instants], prepend=-np.inf) >= np.ptp(times) / (_MOST_DATES + 0.5)
    instants = instants[is_clear]
    # Joined records are moved in time, so the later ones would get false dates.
    if not has_joins and (dates := date_names(times, series.time_label, instants)):
        axes.set_xticks(times[instants], [date.replace(" ", "\n") for date in dates], size=8.5)
        axes.set_xlabel("date")
        return
    _label_below_the_offset(axes, wrapped(literal(series.time_label), 0.68 * _BOX[0]))


class _SeriesPlot:
    """All modes share this plot's scales, so only the lines and titles are drawn again."""

    def __init__(self, series: Series, axes: Any) -> None:
        axes.set_axis_off()
        self._series, has_spectra = series, series.frequencies is not None
        reach = 1.08 * np.abs(series.coefficients).max()
        in_time = axes.inset_axes([0, 0, 0.68 if has_spectra else 1.15, 1])
        in_time.set(xlim=series.times[[0, -1]], ylim=(-reach, reach), ylabel="coefficient")
        in_time.locator_params(nbins=5)
        _label_times(in_time, series)
        self._axes = [in_time]
        if series.frequencies is not None:
            spectrum = axes.inset_axes([0.82, 0, 0.36, 1])
            spectrum.set(
                xlim=series.frequencies[[0, -1]], ylim=(-10 * _DECADES, 4), ylabel="power [dB]"
            )
            spectrum.locator_params(nbins=4)
            _label_below_the_offset(spectrum, literal(f"frequency [{series.frequency_unit}]"))
            self._axes.append(spectrum)
        self._lines = [inset.plot([], [], linewidth=1.1)[0] for inset in self._axes]
        for inset in self._axes:
            inset.grid(alpha=0.3)

    def changing(self) -> list[Any]:
        return [*self._lines, *(inset.title for inset in self._axes)]

    def show(self, mode: int, titles: tuple[str, str]) -> None:
        series = self._series
        self._lines[0].set_data(
            series.with_gaps(series.times), series.with_gaps(series.coefficients[:, mode])
        )
        if series.frequencies is not None:
            self._lines[1].set_data(
                series.frequencies, 10 * np.log10(series.power[:, mode] + 1e-30)
            )
        for axes, title in zip(self._axes, titles):
            axes.set_title(title)


def coefficient_figures(series: Series, titles: Sequence[tuple[str, str]]) -> Iterator[Figure]:
    """Plot each mode's coefficient. ``titles`` holds those of its series and of its spectrum."""
    frame = Frame(object(), partial(_SeriesPlot, series), False)

    def panels(mode: int) -> list[Panel]:
        return [Panel(_BOX, lambda plot: plot.show(mode, titles[mode]), frame)]

    caption = "Temporal coefficient" + ", and its spectrum" * (series.frequencies is not None)
    for mode in range(min(len(titles), MOST_MODE_FIGURES)):
        name = f"temporal_coefficients/ModeNum_{mode + 1}.png"
        yield Figure(name, f"Mode {mode + 1}", caption, partial(panels, mode), is_main=False)


def lines_panel(series: Series, modes: Sequence[int]) -> Panel:
    def draw(axes: Any) -> None:
        for mode in modes:
            values = series.with_gaps(series.coefficients[:, mode])
            axes.plot(series.with_gaps(series.times), values, lw=1.1, label=f"mode {mode + 1}")
        axes.set(ylabel="coefficient", title="Temporal coefficients")
        _label_times(axes, series)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes.grid(alpha=0.3)

    return Panel((_BOX[0], 2.4), draw)


def portrait_figures(series: Series, pairs: Sequence[tuple[int, int]]) -> Iterator[Figure]:
    def draw(pair: tuple[int, int], axes: Any) -> None:
        first, second = (series.with_gaps(series.coefficients[:, mode]) for mode in pair)
        reach = 1.1 * np.abs(series.coefficients[:, pair]).max()
        axes.plot(first, second, linewidth=0.4, alpha=0.35, color="C0")
        axes.plot(first, second, ".", markersize=2.5, color="C0")
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        axes.set(xlabel=f"mode {pair[0] + 1}", ylabel=f"mode {pair[1] + 1}")
        axes.locator_params(nbins=4)
        axes.grid(alpha=0.3)

    for start in range(0, len(pairs), _MOST_PORTRAITS):
        panels = [
            Panel(_PORTRAIT_BOX, partial(draw, pair))
            for pair in pairs[start : start + _MOST_PORTRAITS]
        ]
        yield Figure(
            f"phase_portraits{f'_{start // _MOST_PORTRAITS + 1}' * bool(start)}.png",
            "Travelling pairs",
            "Phase portraits of the modes that travel together; a circle is a steady wave",
            partial(list, panels),
            is_main=not start,
            in_a_row=True,
        )

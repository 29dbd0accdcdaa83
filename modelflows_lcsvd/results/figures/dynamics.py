"""Plot what HODMD finds: its spectrum, its modes and its forecast."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...snapshots import Array, Layout
from .curves import BOX, choose_y_scale, set_log_axis
from .fields import field_panels
from .panels import Figure, Panel, literal
from .planes.views import chosen_views, strongest


def _mark_modes(axes: Any, frequencies: Array, values: Array, is_robust: Array, unit: str) -> None:
    for chosen, label, face in ((is_robust, "robust", "C0"), (~is_robust, "not robust", "none")):
        if chosen.any():
            axes.plot(frequencies[chosen], values[chosen], "o", c="C0", mfc=face, label=label)
    axes.set_xlabel(f"frequency [cycles per {unit}]")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def amplitude_figure(amplitudes: Array, frequencies: Array, is_robust: Array, unit: str) -> Figure:
    def draw(axes: Any) -> None:
        _mark_modes(axes, frequencies, amplitudes, is_robust, unit)
        axes.set(ylabel="amplitude", title="Amplitudes")
        set_log_axis(axes)

    caption = "Each mode's RMS at the first snapshot"
    return Figure("FrAmp.png", "Frequencies", caption, lambda: [Panel(BOX, draw)])


def growth_figure(rates: Array, frequencies: Array, is_robust: Array, unit: str) -> Figure:
    def draw(axes: Any) -> None:
        # Logarithmic on both sides of zero, so that decaying modes show too.
        largest = np.abs(rates).max() or 1e-6
        linear = 10 ** np.floor(np.log10(largest) - 3)
        axes.set_yscale("symlog", linthresh=linear)
        axes.axhline(0, color="0.3", linewidth=0.8)
        _mark_modes(axes, frequencies, rates, is_robust, unit)
        axes.set(ylabel=f"growth rate [per {unit}]", title="Growth rates")
        axes.set_ylim(-3 * largest, 3 * largest)

    caption = "Modes above zero grow, and those below decay"
    return Figure("GrFreq.png", "Frequencies", caption, lambda: [Panel(BOX, draw)])


def history_figure(times: Array, original: Array, rebuilt: Array, clock: str, label: str) -> Figure:
    def draw(axes: Any) -> None:
        count = len(original)
        axes.plot(times[:count], original, color="0.6", linewidth=2.5, label="data")
        axes.plot(times[:count], rebuilt[:count], linewidth=1, label="modes")
        if len(times) > count:
            axes.plot(times[count - 1 :], rebuilt[count - 1 :], linewidth=1, label="forecast")
        axes.set(xlabel=clock, ylabel=literal(label), title="The flow at one point")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes.grid(alpha=0.3)

    caption = "The data and the sum of the modes, where the flow moves much"
    return Figure("OrigReconst.png", "Forecast", caption, lambda: [Panel(BOX, draw)])


def horizon_figure(errors: Sequence[float], mean_only: Sequence[float]) -> Figure:
    def draw(axes: Any) -> None:
        steps = np.arange(1, len(errors) + 1)
        axes.plot(steps, errors, ".-", label="forecast")
        axes.plot(steps, mean_only, "--", color="0.3", label="mean flow")
        axes.set(xlabel="steps ahead", ylabel="RRMSE [%]", title="Held-out error of the forecast")
        choose_y_scale(axes)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes.grid(alpha=0.3)

    caption = "A forecast is of use while it lies below the error of the mean flow"
    return Figure("forecast_error.png", "Forecast", caption, lambda: [Panel(BOX, draw)])


def mode_figures(
    layout: Layout, number: int, frequency: float, parts: Array, motion: Array, planes: str | None
) -> Iterator[Figure]:
    """Plot each component of a mode, whose real and imaginary ``parts`` are (rows, 2)."""
    real, imaginary = (layout.by_component(part) for part in parts.T)
    views = chosen_views(layout, planes, strongest(motion), motion)[: None if planes else 1]

    def panels(component: int, title: str) -> list[Panel]:
        shown = {"real part": real, "imaginary part": imaginary} if frequency else {"": real}
        return [
            panel
            for name, part in shown.items()
            for panel in field_panels(
                views, partial(part.__getitem__, component), title, name, signed=bool(frequency)
            )
        ]

    for component, name in enumerate(layout.titles):
        title = f"Mode {number}, {name}, frequency {frequency:.4g}"
        yield Figure(
            f"DMDmodes/DMDmodeComp_{component + 1}_ModeNum_{number}.png",
            f"Mode {number}",
            title,
            partial(panels, component, title),
            is_main=False,
            in_a_row=views[0].is_tall,
            component=component,
        )

"""Plot estimated quantities in time, each within its band."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...snapshots import Array
from .panels import Figure, Panel, literal

SECTION = "Quantities"
_BOX = (6.4, 1.9)
_MOST_SHOWN = 6
_MOST_INSTANTS = 400  # more would hide the band


def quantities_figure(
    names: Sequence[str],
    clock: tuple[str, Array],
    values: Array,
    deviations: Array,
    truth: Array | None = None,
) -> Figure:
    """Plot (instants, quantities), two standard deviations to each side, and any true values."""
    shown = slice(-_MOST_INSTANTS, None)
    times = clock[1][shown]

    def draw(n: int, axes: Any) -> None:
        middle, reach = values[shown, n], 2 * deviations[shown, n]
        if len(times) > 1:
            band = middle - reach, middle + reach
            axes.fill_between(times, *band, alpha=0.3, linewidth=0, label="± 2 standard deviations")
            axes.plot(times, middle, linewidth=1, label="estimate")
        else:
            axes.errorbar(times, middle, reach, fmt="o", label="± 2 standard deviations")
        if truth is not None:
            axes.plot(times, truth[shown, n], "k.", markersize=2.5, label="true")
        axes.set(xlabel=clock[0], ylabel=literal(names[n]))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.3)
        if not n:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False)

    caption = "From the readings" if truth is None else "From noisy readings of unseen snapshots"
    caption += f", at the last {len(times)} instants" * (len(times) < len(values))
    caption += f": the first {_MOST_SHOWN} quantities" * (len(names) > _MOST_SHOWN)
    panels = [Panel(_BOX, partial(draw, n)) for n in np.arange(len(names))[:_MOST_SHOWN]]
    return Figure("quantities.png", SECTION, caption, lambda: panels)

"""A figure is a row or a column of panels, each of which draws on the axes that it is given."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable, NamedTuple, Protocol

_LETTERS_PER_INCH = 13
_LONGEST_UNBROKEN = 30  # letters


class Hover(NamedTuple):
    """These markers show a text when they are pointed at."""

    artist: Any
    texts: list[str]


class Plot(Protocol):
    """A plot is a set of axes that is reused to show one panel after another."""

    def changing(self) -> Sequence[Any]:
        """Return the artists to draw anew each time, from back to front."""


class Frame(NamedTuple):
    """Panels with equal keys can be drawn one after another on the same plot."""

    key: Hashable
    build: Callable[[Any], Plot]
    is_large: bool


class Panel(NamedTuple):
    box: tuple[float, float]  # of the axes without their labels, in inches
    draw: Callable[[Any], Hover | None]  # takes the frame's plot, or else bare axes
    frame: Frame | None = None


@dataclass(frozen=True)
class Figure:
    name: str  # the file, within the results folder
    section: str  # of the report
    caption: str
    panels: Callable[[], Sequence[Panel]]  # called when it is drawn, so that few fields are held
    is_main: bool = True  # shown in a window on request
    in_a_row: bool = False
    component: int | None = None  # the only one that it shows

    def draw(self, sheet: Any) -> list[Hover]:
        """Fill a whole Matplotlib figure, such as a window's."""
        panels = self.panels()
        widths = [panel.box[0] + (1.9 if panel.frame else 0.9) for panel in panels]
        heights = [panel.box[1] + 0.95 for panel in panels]
        if self.in_a_row:
            sheet.set_size_inches(max(sum(widths), 4.2), max(heights))
            grid = sheet.subplots(1, len(panels), squeeze=False)
        else:
            sheet.set_size_inches(max(*widths, 4.2), sum(heights))
            grid = sheet.subplots(len(panels), squeeze=False, height_ratios=heights)
        hovers = [
            panel.draw(panel.frame.build(axes) if panel.frame else axes)
            for panel, axes in zip(panels, grid.ravel())
        ]
        return [hover for hover in hovers if hover]


def stacked(figures: Sequence[Figure]) -> Figure:
    """Return the first figure with the panels of all the figures."""
    return replace(
        figures[0], panels=lambda: [panel for figure in figures for panel in figure.panels()]
    )


def literal(text: str) -> str:
    """Escape text so that Matplotlib does not take it for mathematics."""
    return text.replace("$", r"\$")


def wrapped(text: str, inches: float) -> str:
    """Break a label between words, into lines about ``inches`` long."""
    if len(text) <= _LONGEST_UNBROKEN:
        return text
    letters = max(round(inches * _LETTERS_PER_INCH), 2 * _LONGEST_UNBROKEN // 3)
    return textwrap.fill(text, letters, break_long_words=False, break_on_hyphens=False)

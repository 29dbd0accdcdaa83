"""A figure that can be drawn into a file or a window. Files never touch pyplot or its settings."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, NamedTuple

from ... import progress
from ...snapshots import Array

_DPI = 150
_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-3, 5),
    "legend.fontsize": 9,
}


class Hover(NamedTuple):
    """Markers that tell something when pointed at."""

    artist: Any
    texts: list[str]


class Spot(NamedTuple):
    left: float  # shares of the picture's width and height
    top: float
    text: str


@dataclass(frozen=True)
class Figure:
    name: str  # the file, within the results folder
    section: str  # of the report
    caption: str
    size: tuple[float, float]  # inches
    draw: Callable[[Any], Sequence[Hover] | None]
    is_main: bool = True  # shown in a window on request


def literal(text: str) -> str:
    """Text that Matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # missing glyphs, and curved grids' cell edges
        yield


def save_figures(folder: Path, figures: Sequence[Figure]) -> dict[str, list[Spot]]:
    """Save each figure, and return where its markers lie in the picture."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Canvas

    spots = {}
    with _styled():
        for figure in progress.track(figures, "Drawing figures", len(figures)):
            sheet = Canvas(figure.size, dpi=_DPI, layout="constrained")
            FigureCanvasAgg(sheet)
            hovers = figure.draw(sheet) or ()
            (folder / figure.name).parent.mkdir(exist_ok=True)
            sheet.savefig(folder / figure.name, dpi=_DPI)
            spots[figure.name] = [spot for hover in hovers for spot in _spots(hover, sheet)]
            sheet.clear()
    return spots


def _spots(hover: Hover, figure: Any) -> list[Spot]:
    pixels: Array = hover.artist.axes.transData.transform(hover.artist.get_offsets())
    return [
        Spot(x, 1 - y, text)
        for (x, y), text in zip((pixels / figure.bbox.size).tolist(), hover.texts)
    ]


def show_figures(figures: Sequence[Figure]) -> None:
    """Open the main figures in windows, and wait until they are closed."""
    import matplotlib
    import mplcursors
    from matplotlib import pyplot

    windows = []
    # Resolving the back end writes it into the settings, which are the host's too.
    settings = dict(dict.items(matplotlib.rcParams))
    try:
        with _styled():
            for figure in (figure for figure in figures if figure.is_main):
                windows.append(pyplot.figure(figsize=figure.size, layout="constrained"))
                canvas: Any = windows[-1].canvas
                if (
                    not canvas.required_interactive_framework
                    and "inline" not in pyplot.get_backend()
                ):
                    progress.announce(
                        "No window can open here. Open report.html in a browser instead."
                    )
                    return
                canvas.manager.set_window_title(f"CLOSE TO CONTINUE RUN - {figure.name}")
                for hover in figure.draw(windows[-1]) or ():
                    cursor = mplcursors.cursor(hover.artist, hover=mplcursors.HoverMode.Transient)
                    cursor.connect(
                        "add",
                        lambda picked, texts=hover.texts: picked.annotation.set_text(
                            texts[picked.index]
                        ),
                    )
            pyplot.show()
    finally:
        for window in windows:
            pyplot.close(window)
        dict.update(matplotlib.rcParams, settings)

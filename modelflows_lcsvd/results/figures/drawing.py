"""Draw figures into files or windows. Files never touch pyplot or its settings."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ... import progress
from ...snapshots import Array
from .panels import Figure
from .raster import DPI, PanelCanvas, Spot
from .vector import write_vector

__all__ = ["Figure", "Spot", "save_figures", "show_figures"]

_MOST_WAITING = 3  # pictures held for the thread that writes them
_PNG_COMPRESSION = 3  # higher levels take half as long again, for files a sixth smaller
_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # fixed, or each drawing measures all labels to place the title
    "axes.formatter.limits": (-3, 5),
    "legend.fontsize": 9,
}


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # missing glyphs, and curved grids' cell edges
        yield


def _write_png(path: Path, pixels: Array) -> None:
    """Save opaque pixels, given as (rows, columns, 4) bytes, as an RGB file."""
    from PIL import Image

    image = Image.fromarray(pixels).convert("RGB")
    image.save(path, "PNG", dpi=(DPI, DPI), compress_level=_PNG_COMPRESSION)


def save_figures(
    folder: Path, figures: Sequence[Figure], also: str = "png"
) -> dict[str, list[Spot]]:
    """Save each figure as PNG and in the format ``also``, and return where its markers lie."""
    spots = {}
    waiting: deque[Future[None]] = deque()
    # Drawing holds the GIL and compressing does not, so the two run side by side.
    with _styled(), ThreadPoolExecutor(1) as writer:
        canvas = PanelCanvas()
        for figure in progress.track(figures, "Drawing figures", len(figures)):
            pixels, spots[figure.name] = canvas.picture(figure)
            (folder / figure.name).parent.mkdir(exist_ok=True)
            waiting.append(writer.submit(_write_png, folder / figure.name, pixels))
            if also != "png":
                write_vector((folder / figure.name).with_suffix(f".{also}"), figure)
            if len(waiting) > _MOST_WAITING:
                waiting.popleft().result()
        for written in waiting:
            written.result()
    return spots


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
                windows.append(pyplot.figure(layout="constrained"))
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
                for hover in figure.draw(windows[-1]):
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

"""Save the report's player as a GIF. Lengths are in pixels.

A frame is an array of indices into one palette: some greys for the text, then each colour map.
No colour is chosen anew for a frame, so nothing flickers.
"""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from ...snapshots import Array
from .player import Film, Player

_MILLISECONDS = 120  # for each frame, as in the report
_GREYS = 16
_WHITE, _NO_DATA, _BEHIND_A_LINE = 255, 184, 238
_WIDE_SCREEN, _TALL_SCREEN = (560, 230), (360, 400)  # the most that each kind takes
_LINE_SCREEN = (560, 170)
_LEAST_WIDTH = 260  # of a film with its title and its bar
_MARGIN, _BAR = 14, 10
_FONT, _TEXT_LINE, _LETTER = 14, 20, 8


def save_animation(path: Path, player: Player) -> None:
    from PIL import Image

    stage = _Stage(player)
    frames = [Image.fromarray(stage.frame(number)) for number in range(len(player.moments))]
    for frame in frames:
        frame.putpalette(stage.palette.tobytes())
    frames[0].save(
        path,
        save_all=True,
        append_images=frames[1:],
        duration=_MILLISECONDS,
        loop=0,
        optimize=False,
    )


def _font() -> Any:
    from matplotlib import get_data_path
    from PIL import ImageFont

    # Pillow's default font lacks Greek letters and most accents.
    with Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf").open("rb") as file:
        return ImageFont.truetype(file, _FONT)


def _screen_pixels(pixels: Array) -> Array:
    """Resize the player's map of pixels to the size that a film has here."""
    rows, columns = pixels.shape
    if rows == 1:
        shape = 1, _LINE_SCREEN[0]
    else:
        width, height = _WIDE_SCREEN if rows < 0.6 * columns else _TALL_SCREEN
        scale = min(width / columns, height / rows)
        shape = max(round(rows * scale), 2), max(round(columns * scale), 2)
    kept = [((np.arange(n) + 0.5) * old / n).astype(int) for n, old in zip(shape, pixels.shape)]
    return pixels[np.ix_(*kept)]


class _Stage:
    """The stage lays the films out in a row or a column, with all that stays the same."""

    def __init__(self, player: Player) -> None:
        from matplotlib import colormaps

        self._player, self._font = player, _font()
        self._pixels = _screen_pixels(player.pixels)
        self._is_line = len(self._pixels) == 1
        self._size = _LINE_SCREEN if self._is_line else self._pixels.shape[::-1]
        self._maps = sorted({str(film.colours["cmap"]) for film in player.films})
        self._levels = (256 - _GREYS) // len(self._maps)
        greys = np.linspace(0, _WHITE, _GREYS).repeat(3).reshape(-1, 3)
        shares = np.linspace(0, 1, self._levels)
        ramps = [colormaps[name](shares, bytes=True)[:, :3] for name in self._maps]
        self.palette = np.concatenate([greys, *ramps]).astype(np.uint8)
        self._corners, self._backdrop = self._lay_out()

    def _lay_out(self) -> tuple[list[tuple[int, int]], Any]:
        """Return the top left corner of each film, and a grey image with the lasting text."""
        from PIL import Image, ImageDraw

        films, (width, height) = self._player.films, self._size
        room = max(width, _LEAST_WIDTH)
        titles = [textwrap.wrap(film.title, room // _LETTER) for film in films]
        above = _TEXT_LINE * max(map(len, titles))
        below = _TEXT_LINE + (0 if self._is_line else _BAR + 4)
        step = np.array([room, above + height + below]) + _MARGIN
        along = np.array([0, 1] if height < 0.6 * width else [1, 0])
        starts = (_MARGIN, _MARGIN + _TEXT_LINE + 6) + np.outer(range(len(films)), step * along)
        right, bottom = (starts[-1] + step).tolist()
        caption = textwrap.wrap(self._player.caption, (right - 2 * _MARGIN) // _LETTER)
        backdrop = Image.new("L", (right, bottom + _TEXT_LINE * len(caption) + _MARGIN), _WHITE)
        pen = ImageDraw.Draw(backdrop)

        def write(left: int, top: int, lines: list[str], anchor: str = "la") -> None:
            for number, line in enumerate(lines):
                pen.text((left, top + number * _TEXT_LINE), line, 0, self._font, anchor)

        write(_MARGIN, bottom, caption)
        for film, title, (left, top) in zip(films, titles, starts.tolist()):
            write(left, top, title)
            low, high = film.limit_names
            foot = top + above + height + below - _TEXT_LINE + 2
            write(left, foot, [f"{low} at the bottom, {high} at the top" if self._is_line else low])
            write(left + room, foot, [] if self._is_line else [high], "ra")
        return [(left, top + above) for left, top in starts.tolist()], backdrop

    def frame(self, number: int) -> Array:
        from PIL import ImageDraw

        sheet = self._backdrop.copy()
        name = " ".join(self._player.moments[number].split())
        ImageDraw.Draw(sheet).text((_MARGIN, _MARGIN - 4), name, 0, self._font)
        indices, (width, height) = _grey_indices(sheet), self._size
        bar = np.linspace(0, 1, max(width, _LEAST_WIDTH))
        for film, (left, top) in zip(self._player.films, self._corners):
            shares = film.shares(number % len(film.frames))
            shown = np.append(shares, np.nan)[self._pixels]
            screen = indices[top : top + height, left : left + width]
            if self._is_line:
                screen[:] = _grey_indices(_line(shown[0]))
            else:
                screen[:] = self._coloured(film, shown)
                bar_top = top + height + 4
                indices[bar_top : bar_top + _BAR, left : left + len(bar)] = self._coloured(
                    film, bar
                )
        return indices

    def _coloured(self, film: Film, shares: Array) -> Array:
        first = _GREYS + self._levels * self._maps.index(str(film.colours["cmap"]))
        levels = first + np.rint(shares * (self._levels - 1))
        return np.where(np.isnan(shares), _grey_indices(_NO_DATA), levels)


def _grey_indices(greys: Any) -> Array:
    return np.rint(np.asarray(greys) * ((_GREYS - 1) / _WHITE)).astype(np.uint8)


def _line(shares: Array) -> Any:
    """Draw a value for each column as a curve, broken where there is no data."""
    from PIL import Image, ImageDraw

    width, height = _LINE_SCREEN
    image = Image.new("L", (2 * width, 2 * height), _BEHIND_A_LINE)  # halved later, to smooth it
    pen, heights = ImageDraw.Draw(image), 4 + (2 * height - 8) * (1 - shares)
    for run in np.ma.clump_unmasked(np.ma.masked_invalid(heights)):
        curve = [(2.0 * column, float(heights[column])) for column in range(width)[run]]
        pen.line(curve, 0, 3, "curve")
    return image.reduce(2)

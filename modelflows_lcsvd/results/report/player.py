"""Build the report's player. Each frame has a byte for each point, which the browser colours."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...snapshots import Array

MOST_FRAMES, MOST_POINTS = 40, 14_000
_LEVELS = 255  # the last byte means no data


class Film(NamedTuple):
    title: str
    frames: Array  # (instants, points), or one frame that does not change
    colours: dict[str, object]  # cmap, vmin and vmax

    @property
    def limits(self) -> tuple[float, float]:
        return float(str(self.colours["vmin"])), float(str(self.colours["vmax"]))

    @property
    def limit_names(self) -> tuple[str, str]:
        """Write the limits with enough digits to tell them apart, as 101300 and 101350 need."""
        low, high = self.limits
        digits = 3 + int(np.log10(max(max(-low, high) / (high - low), 1))) if high > low else 3
        return f"{low:.{digits}g}", f"{high:.{digits}g}"

    def shares(self, instants: int | slice) -> Array:
        """Return the values as shares of the colour bar, from 0 to 1."""
        low, high = self.limits
        return np.clip((self.frames[instants] - low) / (high - low or 1), 0, 1)


class Player(NamedTuple):
    pixels: Array  # (rows, columns): the films' point at each, or -1
    films: Sequence[Film]
    moments: Sequence[str]  # what each frame is called
    caption: str

    def html(self) -> str:
        rows, columns = self.pixels.shape
        screens = "".join(_film_html(film, columns, rows) for film in self.films)
        script = Path(__file__).with_name("player.js").read_text(encoding="utf-8")
        return (
            f'<div class="player" data-pixels="{_base64(self.pixels.astype("<i2"))}" '
            f'data-rows="{rows}" data-moments="{escape("|".join(self.moments))}">'
            f'<div class="controls"><button type="button">Play</button><input type="range" min="0" '
            f'max="{len(self.moments) - 1}" value="{len(self.moments) // 2}" '
            'aria-label="Instant"><output></output></div>'
            f'<div class="screens">{screens}</div><p class="remark">{escape(self.caption)}</p>'
            f"<noscript>The player needs JavaScript.</noscript></div><script>{script}</script>"
        )


def _base64(values: Array) -> str:
    return base64.b64encode(values.tobytes()).decode()


def _film_html(film: Film, columns: int, rows: int) -> str:
    from matplotlib import colormaps

    (low, high), shares = film.limit_names, film.shares(slice(None))
    levels = np.nan_to_num(np.rint(shares * (_LEVELS - 1)), nan=_LEVELS).astype(np.uint8)
    palette = colormaps[str(film.colours["cmap"])](np.linspace(0, 1, _LEVELS), bytes=True)
    stops = ",".join("#" + bytes(colour[:3]).hex() for colour in palette[:: _LEVELS // 15])
    bar = (
        f'<span class="ramp" style="background:linear-gradient(90deg,{stops})"></span>'
        if rows > 1
        else "to"
    )
    return (
        f'<figure><figcaption>{escape(film.title)}</figcaption><canvas role="img" '
        f'aria-label="{escape(film.title)}" width="{columns}" '
        f'height="{rows if rows > 1 else columns // 3}" '
        f'data-levels="{_base64(levels)}" data-frames="{len(levels)}" '
        f'data-palette="{_base64(palette)}"></canvas>'
        f'<div class="bar"><span>{low}</span>{bar}<span>{high}</span></div></figure>'
    )

"""A result in Jupyter: its headline and main figures."""

from __future__ import annotations

import base64
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..figures.drawing import Figure, save_figures
from .page import as_html, opening, worth_showing

_MOST_FIGURES = 8


def notebook_html(summary: Mapping[str, Any], figures: Sequence[Figure]) -> str:
    shown = worth_showing(figures, summary)
    moving = next((n for n in range(1, 3) if n not in summary.get("mean_modes", ())), 1)
    shown = [own for own in shown if own.is_main or own.section == f"Mode {moving}"]
    shown = sorted(shown, key=lambda own: own.section in ("Errors", "Travelling pairs"))[
        :_MOST_FIGURES
    ]
    with tempfile.TemporaryDirectory() as folder:
        save_figures(Path(folder), shown)
        pictures = [base64.b64encode(Path(folder, own.name).read_bytes()).decode() for own in shown]
    images = "".join(
        f'<img alt="{as_html(own.caption)}" style="max-width:100%;width:480px;vertical-align:top" '
        f'src="data:image/png;base64,{picture}">'
        for own, picture in zip(shown, pictures)
    )
    # These classes keep the notebook from setting users' dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{opening(summary)}{images}</div>'

"""In Jupyter, a result shows its headline and main figures."""

from __future__ import annotations

import base64
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..figures.drawing import Figure, save_figures
from .page import as_html, opening, worth_showing
from .story import Story

_MOST_FIGURES = 8


def notebook_html(summary: Mapping[str, Any], story: Story, figures: Sequence[Figure]) -> str:
    shown = worth_showing(figures, summary)
    moving = next((n for n in range(1, 3) if n not in summary.get("mean_modes", ())), 1)
    shown = [figure for figure in shown if figure.is_main or figure.section == f"Mode {moving}"]
    shown = sorted(shown, key=lambda figure: figure.section in ("Errors", "Travelling pairs"))[
        :_MOST_FIGURES
    ]
    with tempfile.TemporaryDirectory() as folder:
        save_figures(Path(folder), shown)
        pictures = [
            base64.b64encode(Path(folder, figure.name).read_bytes()).decode() for figure in shown
        ]
    images = "".join(
        f'<img alt="{as_html(figure.caption)}" style="max-width:100%;width:480px;'
        f'vertical-align:top" src="data:image/png;base64,{picture}">'
        for figure, picture in zip(shown, pictures)
    )
    # These classes keep the notebook from setting users' dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{opening(summary, story)}{images}</div>'

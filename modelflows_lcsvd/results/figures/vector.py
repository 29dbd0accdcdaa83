"""Write figures as PDF or SVG, with panels of the same size as in the PNG files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .panels import Figure

_DPI = 300  # of the fields inside
_GAP_INCHES = 0.12
_TEXT_AS_TEXT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}


def write_vector(path: Path, figure: Figure) -> None:
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Sheet

    panels = figure.panels()
    size = np.max([panel.box for panel in panels], axis=0)
    sheet: Any = Sheet(figsize=tuple(size))
    canvas: Any = FigureCanvasAgg(sheet)
    edge = 0.0  # of the ink so far, in inches; the page is cut to the ink, on or off the sheet
    for panel in panels:
        share = panel.box / size
        axes = sheet.add_axes([0, 1 - share[1], *share])
        panel.draw(panel.frame.build(axes) if panel.frame else axes)
        ink = axes.get_tightbbox(canvas.get_renderer()).transformed(
            sheet.dpi_scale_trans.inverted()
        )
        if figure.in_a_row:
            shift, edge = (edge - ink.x0, 0.0), edge + ink.width + _GAP_INCHES
        else:
            shift, edge = (0.0, edge - ink.y1), edge - ink.height - _GAP_INCHES
        axes.set_position([*((0, 1 - share[1]) + shift / size), *share])
        axes.set_in_layout(True)  # which setting the position turns off
    with matplotlib.rc_context(_TEXT_AS_TEXT):
        sheet.savefig(path, dpi=_DPI, bbox_inches="tight", pad_inches=0.08)

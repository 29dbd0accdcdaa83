"""Write layout.npz, which says what the axes of a folder's arrays mean."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..snapshots import Layout


def write_layout(folder: Path, layout: Layout) -> None:
    words = {
        "axes": layout.axes,
        "components": layout.components,
        "labels": layout.labels,
        "units": layout.units,
    }
    arrays: dict[str, Any] = dict(layout.coordinates)
    if layout.times is not None:
        arrays["t"] = layout.times
    np.savez(folder / "layout.npz", description=json.dumps(words), **arrays)

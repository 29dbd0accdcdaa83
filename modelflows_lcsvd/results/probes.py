"""Write OpenFOAM's ``probes`` function object for the sensors of a plan."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ..snapshots import Array, Layout


def write_probes(folder: Path, layout: Layout, points: Array, measures: Sequence[str]) -> None:
    places = (layout.mesh.cell_centers() if layout.on_cells else layout.mesh).points[points]
    names = dict.fromkeys(re.sub(r":\d$", "", name) for name in layout.in_file(measures))
    # A field's name comes from a file name, and a dictionary can run code.
    fields = [name for name in names if re.fullmatch(r"[\w.:()-]+", name)]
    control, interval = "timeStep", "1"
    if layout.time_step is not None:
        control, interval = "adjustableRunTime", f"{layout.time_step:.9g}"
    lines = [
        "// Copy this file to the case's system folder, and add to its controlDict:",
        '//     functions { #include "probes" }',
        "probes",
        "{",
        "    type probes;",
        '    libs ("libsampling.so");',
        f"    writeControl {control};",
        f"    writeInterval {interval};",
        f"    fields ({' '.join(fields)});",
        "    probeLocations",
        "    (",
        *(
            f"        ({x:.9g} {y:.9g} {z:.9g})  // sensor {n}"
            for n, (x, y, z) in enumerate(places)
        ),
        "    );",
        "}",
    ]
    (folder / "probes").write_bytes("\n".join([*lines, ""]).encode())

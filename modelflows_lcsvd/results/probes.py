"""Write OpenFOAM's ``probes`` function object for the sensors of a plan."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..snapshots import Array, Layout
from ..snapshots.cells import centres
from ..snapshots.components import field_name


def foam_word(name: str) -> str:
    """Return a name that is one word to OpenFOAM. It comes from a file, and could be code."""
    bare, pairs = name, 1
    while pairs:
        bare, pairs = re.subn(r"(?<=.)\([\w.:,|*+-]*\)", "", bare)
    if not re.fullmatch(r"[^\W\d][\w.:,|*+-]*", bare):
        raise InputError(
            f"The name {name!r} cannot be written for OpenFOAM. Rename it in the case, "
            "with letters, digits, dots and underscores."
        )
    return name


def write_probes(
    folder: Path, layout: Layout, points: Array, measures: Sequence[str], region: str
) -> None:
    places = (centres(layout.mesh) if layout.on_cells else layout.mesh.points)[points]
    fields = dict.fromkeys(foam_word(field_name(name)) for name in layout.in_file(measures))
    control, interval = "timeStep", "1"
    if layout.time_step is not None:
        control, interval = "adjustableRunTime", f"{layout.time_step:.9g}"
    lines = [
        "// Copy this file to the case's system folder, and add to its controlDict:",
        '//     functions { #include "probes" }',
        "// In OpenFOAM.org 12 and later, add this line to system/functions instead:",
        '//     #include "probes"',
        "probes",
        "{",
        "    type probes;",
        '    libs ("libsampling.so");',
        *([f"    region {foam_word(region)};"] if region else []),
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

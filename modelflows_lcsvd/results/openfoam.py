"""Write fields as a new OpenFOAM case, in the folder ``openfoam``."""

from __future__ import annotations

import shutil
from pathlib import Path

import numpy as np

from ..snapshots import Array, Layout
from ..snapshots.components import field_name
from ..snapshots.foam_template import SYMMETRIC_ORDER, FoamField, FoamPiece, FoamTemplate
from .probes import foam_word

CASE_FOLDER = "openfoam"
_KINDS = {1: "scalar", 3: "vector", 6: "symmTensor", 9: "tensor"}
# A field on such a patch must have the patch's own type.
_CONSTRAINTS = ("empty", "wedge", "symmetry", "cyclic", "processor", "overset", "nonConformal")
_SCHEMES = """\
ddtSchemes { default Euler; }
gradSchemes { default Gauss linear; }
divSchemes { default Gauss linear; }
laplacianSchemes { default Gauss linear corrected; }
interpolationSchemes { default linear; }
snGradSchemes { default corrected; }"""
_CONTROL = """\
startFrom latestTime; startTime 0; stopAt endTime; endTime 0; deltaT 1;
writeControl timeStep; writeInterval 1; writeFormat binary; timePrecision 12;"""


def _header(kind: str, name: str, encoding: str = "ascii") -> str:
    return (
        f"FoamFile\n{{\n    version 2.0;\n    format {encoding};\n"
        f'    arch "LSB;label=32;scalar=64";\n    class {kind};\n    object {name};\n}}\n\n'
    )


class FoamWriter:
    def __init__(self, folder: Path, layout: Layout, template: FoamTemplate) -> None:
        self._case, self._layout, self._template = folder / CASE_FOLDER, layout, template
        for piece in template.pieces:
            (mesh := self._case / piece.name / "constant" / "polyMesh").mkdir(parents=True)
            for path in piece.mesh_files:
                shutil.copyfile(path, mesh / path.name)
        system = {"controlDict": _CONTROL, "fvSchemes": _SCHEMES, "fvSolution": ""}
        if template.pieces[0].name:
            system["decomposeParDict"] = (
                f"numberOfSubdomains {len(template.pieces)}; method scotch;"
            )
        for name in ("system", "constant"):
            (self._case / name).mkdir(exist_ok=True)
        for name, text in system.items():
            (self._case / "system" / name).write_bytes(
                f"{_header('dictionary', name)}{text}\n".encode()
            )
        (self._case / "case.foam").touch()

    def write(self, time: float, by_row: Array, ending: str = "", share: float = 1) -> None:
        """Write each field of (rows,). It holds ``share`` of the values that patches fix."""
        layout = self._layout
        by_component = np.nan_to_num(layout.by_component(by_row))  # OpenFOAM stops at NaN
        for name, field in self._template.fields.items():
            values, is_known = (
                np.zeros((layout.point_count, field.width), "<f8"),
                np.zeros(field.width),
            )
            for component, column in zip(layout.file_names, by_component):
                if field_name(component) == name:
                    number = int(component[len(name) + 1 :] or 0)
                    number = SYMMETRIC_ORDER[number] if field.width == 6 else number
                    values[:, number], is_known[number] = column, 1
            for piece in self._template.pieces:
                (place := self._case / piece.name / f"{time:.12g}").mkdir(exist_ok=True)
                path = place / foam_word(name + ending)
                _write_field(path, field, piece, values[piece.points], share * is_known)


def _write_field(
    path: Path, field: FoamField, piece: FoamPiece, values: Array, shares: Array
) -> None:
    def uniform(value: Array) -> str:
        text = " ".join(f"{number + 0:.12g}" for number in value)
        return f"value uniform {text if field.width == 1 else f'({text})'};"

    kind, patches = _KINDS[field.width], []
    for name, patch_type in piece.patches.items():
        body = "type zeroGradient;"
        if patch_type.startswith(_CONSTRAINTS):
            needs_value = patch_type.startswith("processor")
            body = f"type {foam_word(patch_type)};" + f" {uniform(0 * shares)}" * needs_value
        elif name in field.fixed:
            body = f"type fixedValue; {uniform(field.fixed[name] * shares)}"
        patches.append(f"    {foam_word(name)} {{ {body} }}\n")
    dimensions = " ".join(f"{power:g}" for power in field.dimensions)
    opening = _header(f"vol{kind[0].upper()}{kind[1:]}Field", path.name, "binary")
    opening += f"dimensions [{dimensions}];\n\n"
    opening += f"internalField nonuniform List<{kind}>\n{len(values)}\n("
    closing = f");\n\nboundaryField\n{{\n{''.join(patches)}}}\n"
    path.write_bytes(opening.encode() + values.tobytes() + closing.encode())

"""Write a sensor model as plain matrices, with the function that applies them.

The file is MAT v5, since Octave misreads the text of v7.3.
"""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..snapshots import Array, Layout
from ..snapshots.sources import whole

MATRICES_FILE, FUNCTION_FILE = "sensor_model.mat", "field_from_readings.m"
_VARIABLE_BYTES = 2**31 - 1024  # the limit of MAT v5, less a variable's header
_PART_BYTES = 2**30  # of the basis in one variable; writing holds it twice


def write_matrices(
    folder: Path, layout: Layout, mean: Array, bases: Sequence[Any], variables: Mapping[str, Any]
) -> None:
    """Write the variables and the fields. Each of ``bases`` is (rank, *layout.row_shape)."""
    from scipy.io import savemat

    if mean.nbytes > _VARIABLE_BYTES:
        raise InputError(
            "One snapshot is over the 2 GB that a variable of a MAT v5 file holds. Leave out "
            "matlab, or choose fewer variables."
        )
    vectors = [(basis, number) for basis in bases for number in range(basis.shape[0])]
    width, shape = max(_PART_BYTES // mean.nbytes, 1), layout.lengths(layout.space_axes)
    parts = [vectors[start : start + width] for start in range(0, len(vectors), width)]
    names = ["basis", *(f"basis_{number + 1}" for number in range(1, len(parts)))]
    small = {
        **variables,
        "space_shape": np.array([shape], float),
        "time_dimension": layout.axes.index("t") + 1.0,
        "basis_parts": names,
        "mean_field": layout.to_field(mean),
    }
    with open(folder / MATRICES_FILE, "wb") as file:
        savemat(file, {name: _for_matlab(value) for name, value in small.items()}, oned_as="column")
        # Backwards, since ModelFLOWs-app loads a file's last variable.
        for name, part in reversed(list(zip(names, parts))):
            fields = np.empty((*shape, len(part)), mean.dtype, order="F")
            for column, (basis, number) in enumerate(part):
                vector = basis[(slice(number, number + 1), *whole(basis.shape[1:]))]
                fields[..., column] = layout.to_field(vector.reshape(-1))
            savemat(file, {name: fields})


def _for_matlab(value: Any) -> Any:
    """Turn a list of names into a cell array. Octave cuts short SciPy's text unless it is ASCII."""
    if not isinstance(value, list):
        return value
    return np.array([[name.encode("ascii", "backslashreplace").decode() for name in value]], object)


def write_function(folder: Path, paragraphs: Sequence[str]) -> None:
    """Write the function, with paragraphs in its header that no character can turn into code."""
    lines = []
    for paragraph in paragraphs:
        printable = "".join(letter if letter.isprintable() else " " for letter in paragraph)
        # A lone brace after the percent sign would open or close a block comment.
        wrapped = textwrap.wrap(printable.replace("{", "(").replace("}", ")"), 90)
        lines += ["%", *(f"%   {line}" for line in wrapped)]
    template = (resources.files(__package__) / FUNCTION_FILE).read_text(encoding="utf-8")
    text = template.replace("%ABOUT_THIS_MODEL", "\n".join(lines))
    (folder / FUNCTION_FILE).write_text(text, encoding="utf-8")

"""Read one text file of OpenFOAM's sets or surfaces, and tell what its columns are."""

from __future__ import annotations

import io
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError, cut_off, listed
from ....snapshots import Array
from .foam_names import component_names, full_name, width_of, words_of

RAW_MARK = rb"#\s*(\S+)\s+(?:FACE|POINT)_DATA\s+(\d+)"
_PLACE = re.compile(r"(?:face_|point_)?([xyz])|distance")
_COMPONENT = re.compile(r"(.+)_([xyz]{1,2}|\d)")


class SampleColumns(NamedTuple):
    """This record says which columns of a sample are coordinates, and which are fields."""

    sample: str  # the name of the set or surface
    axes: str  # a letter for each leading column
    fields: list[str]  # a name for each of the others
    doubt: str = ""


def read_numbers(path: Path) -> tuple[list[str], Array]:
    """Return the words of the header's last line, and the rows."""
    label = f"{path.parent.name}/{path.name}"
    content = path.read_bytes()
    head = re.match(rb'(?:[ \t]*(?:[#"a-zA-Z][^\n]*)?\r?\n)*', content)
    above = head[0] if head else b""
    body = content[len(above) :].replace(b",", b" ")
    if not body.strip():
        raise InputError(f"{label} holds no points. Check that the sample lies within the mesh.")
    try:
        values = np.loadtxt(io.BytesIO(body), ndmin=2)
    except ValueError:
        raise InputError(
            f"{label} has a line that is short or not numbers, as a killed run leaves. "
            "Sample that time again, or remove its folder."
        ) from None
    counted = re.match(RAW_MARK, content)
    if counted and int(counted[2]) > len(values):
        raise cut_off(label, f": it has {len(values):,} of its {int(counted[2]):,} points")
    names = above.decode(errors="replace").strip().rpartition("\n")[2]
    return re.findall(r'[^\s,#"]+', names), values


def columns_of(first: Path, last: Path) -> SampleColumns:
    """Work out the columns from the same file at the first and the last time."""
    names, values = read_numbers(first)
    with open(first, "rb") as file:
        raw = re.match(RAW_MARK, file.read(512))
    if raw:
        field = raw[1].decode(errors="replace")
        # Face normals may follow the field.
        width = values.shape[1] - 3 - sum(name.startswith(("area_", "normal_")) for name in names)
        return SampleColumns(
            first.stem.removeprefix(f"{field}_"), "xyz", component_names(field, width)
        )
    if len(names) == values.shape[1] and _PLACE.fullmatch(names[0]):
        return _from_header(first.stem, names)
    has_fixed_xyz = np.array_equal(values[:, :3], read_numbers(last)[1][:, :3])
    return _from_file_name(first, values.shape[1], has_fixed_xyz)


def _from_header(stem: str, names: list[str]) -> SampleColumns:
    places = [hit[1] or "" for name in names if (hit := _PLACE.fullmatch(name))]
    # A distance stands in for x only where the file has no coordinates.
    axes = "".join(letter or "-" for letter in places) if any(places) else "x"
    rest = names[len(places) :]
    owners = [hit[1] if (hit := _COMPONENT.fullmatch(name)) else name for name in rest]
    headings, doubts = {}, []
    for owner, width in Counter(owners).items():
        start = owner.removesuffix("...")  # OpenFOAM.org cuts a heading to its column's width
        if start == owner:
            parts = [name for name, other in zip(rest, owners) if other == owner]
            parts = component_names(owner, width) if width in (3, 6, 9) else parts
        elif field := full_name(start, width):
            parts = component_names(field, width)
        elif width == 1:
            parts = [start]
        else:
            parts = [f"{start}:{number}" for number in range(width)]
            doubts.append(
                f"{width} headings are cut to {owner}, and may belong to several fields. They are "
                f"{parts[0]} to {parts[-1]}, in the file's order. Sample with setFormat csv."
            )
        headings[owner] = iter(parts)
    fields = [next(headings[owner]) for owner in owners]
    for field in reversed(dict.fromkeys(re.sub(r":\d$", "", field) for field in fields)):
        stem = stem.removesuffix(f"_{field}")
    return SampleColumns(stem, axes, fields, " ".join(doubts))


def _from_file_name(path: Path, count: int, has_fixed_xyz: bool) -> SampleColumns:
    """``line_p_U.xy`` has one coordinate or three, then the fields that its name ends in."""
    words = words_of(path.stem)
    fitting = []
    for start in range(1, len(words)):
        widths = [width_of(word) for word in words[start:]]
        for guess in (1, 3, 6, 9) if None in widths else (1,):
            fields = [
                name
                for word, width in zip(words[start:], widths)
                for name in component_names(word, width or guess)
            ]
            fitting += [
                (widths.count(None), SampleColumns("_".join(words[:start]), axes, fields))
                for axes in (("xyz", "x") if has_fixed_xyz else ("x",))
                if len(axes) + len(fields) == count
            ]
    if not fitting:
        raise InputError(
            f"The name of {path.name} does not tell what its {count} columns are. "
            "Sample with setFormat csv, which names them."
        )
    unknown, best = min(fitting, key=lambda pair: (pair[0], -len(pair[1].axes)))
    if unknown and len(fitting) > 1:
        return best._replace(
            doubt=f"{path.name} has no header; its columns are taken as "
            f"{listed([*best.axes, *best.fields], 12)}. To be sure, sample with setFormat csv."
        )
    return best

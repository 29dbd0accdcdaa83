"""Check the counts in a legacy .vtk file. VTK silently fills a short array from stale memory."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ....errors import cut_off

_SIZES = {
    **dict.fromkeys((b"char", b"unsigned_char", b"signed_char"), 1),
    **dict.fromkeys((b"short", b"unsigned_short"), 2),
    **dict.fromkeys((b"int", b"unsigned_int", b"long", b"unsigned_long", b"vtkidtype"), 4),
    **dict.fromkeys((b"float", b"vtktypeint32", b"vtktypeuint32"), 4),
    **dict.fromkeys((b"double", b"vtktypeint64", b"vtktypeuint64"), 8),
}
_WIDTHS = {b"vectors": 3, b"normals": 3, b"tensors": 9, b"tensors6": 6}
_HEADING = re.compile(
    rb"\n[ \t]*(?:(?:point|cell)_data +(?P<tuples>\d+)"
    rb"|(?P<attribute>scalars|vectors|normals|tensors6?) +\S+ +(?P<type>\w+)(?: +(?P<width>\d+))?"
    rb"(?:\s+lookup_table +\S+)?"
    rb"|points +(?P<points>\d+) +(?P<point_type>\w+)"
    rb"|(?:cell_types|(?:cells|polygons|lines|vertices) +\d+) +(?P<labels>\d+)"
    rb"|[!-~]+ (?P<columns>\d+) (?P<rows>\d+) (?P<field_type>[a-z]\w+))[ \t\r]*(?=\n|\Z)",
    re.I,
)


def _declared(heading: re.Match[bytes], tuples: int) -> tuple[int, bytes]:
    """Return how many numbers follow, and their type."""
    if heading["attribute"]:
        width = _WIDTHS.get(heading["attribute"].lower()) or int(heading["width"] or 1)
        return tuples * width, heading["type"]
    if heading["points"]:
        return 3 * int(heading["points"]), heading["point_type"]
    if heading["rows"]:
        return int(heading["columns"]) * int(heading["rows"]), heading["field_type"]
    return int(heading["labels"] or 0), b"int"


def check_counts(path: Path) -> None:
    """Refuse a file that holds fewer numbers than its headings declare."""
    data = path.read_bytes()
    head = data[:1024].split(b"\n", 3)
    is_binary = re.search(rb"(?im)^\s*binary\s+dataset", data[:1024]) is not None
    headings = list(_HEADING.finditer(data, len(b"\n".join(head[:2]))))
    tuples = 0
    for heading, end in zip(headings, [*(later.start() for later in headings[1:]), len(data)]):
        tuples = int(heading["tuples"] or tuples)
        count, kind = _declared(heading, tuples)
        if kind.lower() not in _SIZES:  # bits or strings
            continue
        if is_binary:
            held = max(end - heading.end() - 1, 0) // _SIZES[kind.lower()]
        else:
            is_word = np.frombuffer(data, np.uint8)[heading.end() : end] > ord(" ")
            held = int(np.count_nonzero(is_word[1:] > is_word[:-1]))
        if held < count:
            line = heading[0].split(b"\n")[1].strip().decode(errors="replace")
            raise cut_off(path.name, f': "{line}" needs {count:,} numbers, and has {held:,}')
    # VTK ends every line; other writers may not.
    if head[0].strip().endswith(b"5.1") and b"vtk output" in head and not data[-1:].isspace():
        raise cut_off(path.name)

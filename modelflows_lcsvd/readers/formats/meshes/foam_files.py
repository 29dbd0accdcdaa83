"""Read OpenFOAM's lists and fields: text or binary, gzipped or not. VTK would round to float32."""

from __future__ import annotations

import gzip
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError, cut_off
from ....machine import require_memory
from ....snapshots import Array
from ....snapshots.foam_template import SYMMETRIC_ORDER as SYMMETRIC_ORDER
from ....snapshots.foam_template import FoamField

_HEAD_BYTES = 1 << 16
_COMMENT = rb"//[^\n]*|/\*.*?\*/"
_GAP = rb"(?:\s|//[^\n]*\n|/\*(?:[^*]|\*(?!/))*\*/)*"
_HEADER = re.compile(_GAP + rb'FoamFile%b\{((?:"[^"]*"|[^}"])*)\}' % _GAP)
_LIST = re.compile(_GAP + rb"(\d+)?%b([({])" % _GAP)
_FIELD_CLASS = re.compile(
    r"(vol|point)(Scalar|Vector|SphericalTensor|SymmTensor|Tensor)Field(::Internal)?"
)
_WIDTHS = {"Scalar": 1, "Vector": 3, "SphericalTensor": 1, "SymmTensor": 6, "Tensor": 9}
_BASE_UNITS = ("kg", "m", "s", "K", "mol", "A", "cd")
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")


class Field(NamedTuple):
    """This record describes a field by the start of its file."""

    on_cells: bool
    width: int
    unit: str
    is_plain: bool  # its values are numbers, not a macro or code


def stored(path: Path) -> Path | None:
    """Return the file, or its gzipped form."""
    return next((p for p in (path, path.with_name(f"{path.name}.gz")) if p.is_file()), None)


def _bytes(path: Path, size: int = -1) -> bytes:
    source = stored(path)
    if source is None:
        raise InputError(f"{path} is missing. Copy the whole case.")
    try:
        with gzip.open(source) if source.suffix == ".gz" else open(source, "rb") as file:
            return bytes(file.read(size))
    except EOFError:
        raise cut_off(str(source)) from None


def entries(text: bytes) -> dict[str, str]:
    """Parse the ``key value;`` entries of an OpenFOAM dictionary."""
    bare = re.sub(_COMMENT, b" ", text, flags=re.S).decode(errors="replace")
    return {key: value.strip('" ') for key, value in re.findall(r'(\w+)\s+("[^"]*"|[^;]*);', bare)}


def _read_with_header(path: Path) -> tuple[bytes, dict[str, str], int]:
    """Return the file's bytes, its header, and where that ends."""
    data = _bytes(path)
    header = _HEADER.match(data)
    if not header:
        raise InputError(f"{path} lacks OpenFOAM's header. Copy it again.")
    return data, entries(header[1]), header.end()


def _numbers(path: Path, text: bytes) -> Array:
    text = re.sub(_COMMENT, b" ", text, flags=re.S) if b"/" in text else text
    try:
        return np.array(text.translate(_NO_BRACKETS).split(), float)
    except ValueError:
        raise InputError(f"{path} has a value that is no number. Write it again.") from None


def _list(path: Path, data: bytes, header: dict[str, str], at: int, kind: str, width: int) -> Array:
    """Read a list of ``kind``, label or scalar, as an array of shape (items, width)."""
    start = _LIST.match(data, at)
    if not start:
        if re.match(rb"\s*0\s*(;|$|//)", data[at : at + 40]):  # empty, in binary
            return np.empty((0, width))
        raise cut_off(str(path))
    at, count = start.end(), int(start[1] or -1)
    if start[2] == b"{":  # all items are alike
        require_memory(8 * width * count, f"The list of {count:,} in {path}", "Check that count.")
        return np.tile(_numbers(path, data[at : data.index(b"}", at)]), (count, 1))
    if header.get("format") == "binary":
        machine = header.get("arch", "")
        bits = re.search(rf"{kind}=(\d+)", machine)
        letter, size = ("i", 4) if kind == "label" else ("f", 8)
        size = int(bits[1]) // 8 if bits else size
        end = at + count * width * size
        if end >= len(data):
            raise cut_off(str(path))
        if data[end : end + 1] != b")":
            raise InputError(
                f"{path} has numbers of another size than its header says. "
                "Convert the case to text with foamFormatConvert."
            )
        dtype = f"{'>' if 'MSB' in machine else '<'}{letter}{size}"
        return np.frombuffer(data, dtype, count * width, at).reshape(count, width)
    closing = re.compile(rb"\)" if width == 1 or not count else rb"\)%b\)" % _GAP).search(data, at)
    if not closing:
        raise cut_off(str(path))
    values = _numbers(path, data[at : closing.end()])
    if values.size % width or (count >= 0 and values.size != count * width):
        raise InputError(
            f"{path} declares {count:,} values, but holds {values.size // width:,}. Copy it again."
        )
    return values.reshape(-1, width)


def check_counts(path: Path) -> None:
    """Refuse a mesh file with a list longer than the file, for which VTK would make room."""
    data = _bytes(path)
    for count in map(int, re.findall(rb"[\s(){}/](\d{7,30})%b[({]" % _GAP, data)):
        if count > len(data):
            raise InputError(
                f"{path} declares {count:,} values, but has {len(data):,} bytes. Copy it again."
            )


def read_labels(path: Path) -> Array:
    return _list(path, *_read_with_header(path), "label", 1).ravel().astype(np.int64)


def read_points(path: Path) -> Array:
    return _list(path, *_read_with_header(path), "scalar", 3).astype(float)


def read_bare_list(path: Path, count: int | None = None) -> Array:
    """Read a file of boundaryData as (items, width). Its header and its average are optional."""
    data = _bytes(path)
    header = _HEADER.match(data)
    known = entries(header[1]) if header else {}
    length = rb"\d+" if count is None else b"%d" % count
    starts = re.compile(rb"%b|(?<![\w.+-])(%b%b[({])" % (_COMMENT, length, _GAP), re.S)
    at = header.end() if header else 0
    start = next((hit for hit in starts.finditer(data, at) if hit[1]), None)
    opening = _LIST.match(data, start.start() if start else at)  # the count may be left out
    if not opening:
        raise InputError(f"{path} holds no list with a value for each point. Write it again.")
    if known.get("format") == "binary":
        kind = re.match("(?i)" + "|".join(_WIDTHS), known.get("class", ""))
        width = _WIDTHS[kind[0][0].upper() + kind[0][1:]] if kind else 3
    else:
        item = re.compile(_GAP + rb"\(([^()]*)\)").match(data, opening.end())
        width = len(item[1].split()) if item else 1
    values = _list(path, data, known, opening.start(), "scalar", width)
    if count not in (None, len(values)):
        raise InputError(f"{path} has {len(values):,} values for {count:,} points. Write it again.")
    return values[:, SYMMETRIC_ORDER] if width == 6 else values


def read_boundary(path: Path) -> dict[str, dict[str, str]]:
    """Return the entries of each patch in a boundary file, by the patch's name."""
    data, _, at = _read_with_header(path)
    text = re.sub(_COMMENT, b" ", data[at:], flags=re.S)
    patches = re.findall(rb"([^\s{}();]+)\s*\{((?:[^{}]|\{[^{}]*\})*)\}", text)
    return {
        name.decode(errors="replace").strip('"'): entries(re.sub(rb"\w+\s*\{[^{}]*\}", b"", body))
        for name, body in patches
    }


def _unit(head: bytes) -> str:
    dimensions = re.search(rb"^\s*dimensions\s*\[((?:\s*-?\d+\b){5,7})\s*\]", head, re.M)
    powers = list(zip(_BASE_UNITS, map(int, dimensions[1].split()))) if dimensions else []
    if [(base, n) for base, n in powers if n] == [("kg", 1), ("m", -1), ("s", -2)]:
        return "Pa"
    above, below = (
        [base if abs(n) == 1 else f"{base}^{abs(n)}" for base, n in powers if n * sign > 0]
        for sign in (1, -1)
    )
    if not below:
        return " ".join(above)
    return f"{' '.join(above) or 1}/" + (below[0] if len(below) == 1 else f"({' '.join(below)})")


def _values_start(data: bytes, header: dict[str, str], at: int) -> re.Match[bytes] | None:
    """Find where a field's values start.

    Group 1 holds the numbers of a uniform field; a list follows the match otherwise.
    """
    key = b"value" if header.get("class", "").endswith("::Internal") else b"internalField"
    for keyword in re.compile(rb"%b|(?<![\w$])(%b)\s" % (_COMMENT, key), re.S).finditer(data, at):
        if keyword[1]:
            values = rb"(?:uniform\s*([-+.\deE\s()]+);|nonuniform\s+(?:List<\w+>|(?=0)))"
            return re.compile(_GAP + values).match(data, keyword.end())
    return None


def field_in(path: Path) -> Field | None:
    """Describe what a file of a time folder holds, if that is a field on cells or points."""
    head = _bytes(path, _HEAD_BYTES)
    header_match = _HEADER.match(head)
    header = entries(header_match[1]) if header_match else {}
    kind = _FIELD_CLASS.fullmatch(header.get("class", ""))
    if not header_match or not kind:
        return None
    is_plain = _values_start(head, header, header_match.end()) is not None
    return Field(kind[1] == "vol", _WIDTHS[kind[2]], _unit(head), is_plain)


def read_field(path: Path, width: int, count: int) -> Array:
    """Read a field's values as an array of shape (count, width)."""
    data, header, at = _read_with_header(path)
    start = _values_start(data, header, at)
    if not start:
        raise cut_off(str(path))
    if start[1]:
        values = np.tile(_numbers(path, start[1]), (count, 1))
    else:
        values = _list(path, data, header, start.end(), "scalar", width)
    if values.shape != (count, width):
        raise InputError(
            f"{path} has {len(values):,} values, but the mesh needs {count:,}. "
            "It belongs to another mesh: remove that time, or copy its mesh too."
        )
    return values[:, SYMMETRIC_ORDER] if width == 6 else values


def field_template(path: Path, width: int) -> FoamField:
    """Read a field's dimensions, and the values that its patches fix."""
    data, fixed = _bytes(path), {}
    dimensions = re.search(rb"\bdimensions\s*\[([-+.\d\s]+)\]", data)
    patch = rb"([\w.:-]+)\s*\{\s*type\s+(?:noSlip|fixedValue;\s*value\s+uniform([-+.\deE\s()]+));"
    for name, value in re.findall(patch, data[data.rfind(b"boundaryField") :]):
        fixed[name.decode()] = np.broadcast_to(_numbers(path, value or b"0"), width)
    return FoamField(
        width, _numbers(path, dimensions[1] if dimensions else b"0 " * 7).tolist(), fixed
    )

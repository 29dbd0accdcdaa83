"""The files that an index lists. VTK reads on without one that is lost."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree
from xml.parsers.expat import errors

from ....errors import InputError, cut_off

_ENDS_EARLY = (errors.XML_ERROR_NO_ELEMENTS, errors.XML_ERROR_UNCLOSED_TOKEN)


def parsed(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(path.read_bytes().lstrip())
    except ElementTree.ParseError as error:
        if errors.messages[error.code] in _ENDS_EARLY:
            raise cut_off(path.name) from None
        raise InputError(f"{path.name} is not valid XML ({error}). Export it again.") from None


def beside(index: Path, name: str) -> Path:
    return index.parent / name.strip().replace("\\", "/")


def require(path: Path, index: str) -> None:
    if not path.is_file():
        raise InputError(f"{path} is missing, but {index} lists it. Copy it too.")
    with open(path, "rb") as file:  # VTK would call a locked file damaged
        if not file.read(1):
            raise InputError(f"{path.name} is empty (0 bytes). Copy or download it again.")


def require_pieces(index: Path) -> None:
    """Of a multiblock or a parallel file."""
    for element in parsed(index).iter():
        if name := element.get("file") or element.get("Source"):
            require(beside(index, name), index.name)


def require_heavy_data(index: Path) -> None:
    """Of an XDMF file."""
    names = set()
    for item in parsed(index).iter():
        form, text = item.get("Format", "").upper(), (item.text or "").strip()
        if form.startswith("HDF") and ":" in text:
            names.add(text.rpartition(":")[0].removeprefix("FILE:"))
        elif form == "BINARY" and text:
            names.add(text)
    for name in sorted(names):
        require(beside(index, name), index.name)

"""Check the files that a data set needs.

VTK reads on without a lost one, or crashes on half of one.
"""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree
from xml.parsers.expat import errors

from ....errors import InputError, cut_off

_ENDS_EARLY = (errors.XML_ERROR_NO_ELEMENTS, errors.XML_ERROR_UNCLOSED_TOKEN)


def parsed(path: Path) -> ElementTree.Element:
    """Return the root element of an XML file."""
    try:
        return ElementTree.fromstring(path.read_bytes().lstrip())
    except ElementTree.ParseError as error:
        if errors.messages[error.code] in _ENDS_EARLY:
            raise cut_off(path.name) from None
        raise InputError(f"{path.name} is not valid XML ({error}). Export it again.") from None


def beside(index: Path, name: str) -> Path:
    """Return the path of a file that an index lists, even with Windows' backslashes."""
    return index.parent / name.strip().replace("\\", "/")


def require(path: Path, index: str) -> None:
    """Refuse a file that ``index`` lists if it is missing or empty."""
    if not path.is_file():
        raise InputError(f"{path} is missing, but {index} lists it. Copy it too.")
    with open(path, "rb") as file:  # VTK would call a locked file damaged
        if not file.read(1):
            raise InputError(f"{path.name} is empty (0 bytes). Copy or download it again.")


def require_whole(path: Path) -> None:
    """Refuse an HDF5 or a classic NetCDF file that is shorter than its header says."""
    import h5py

    from ..arrays.netcdf import classic_length

    with open(path, "rb") as file:
        mark = file.read(3)
        if mark == b"CDF" and path.stat().st_size < classic_length(file):
            raise cut_off(path.name)
    if mark != b"\x89HD":
        return
    try:
        h5py.File(path, "r").close()
    except OSError as error:
        if "truncated" in str(error):
            raise cut_off(path.name) from None
        if "lock" in str(error).replace("block", "") or "already open" in str(error):
            raise InputError(
                f"{path.name} is locked by a program that writes it. Close that, or read a copy."
            ) from None
        raise


def require_pieces(index: Path) -> None:
    """Require every piece that a multiblock or a parallel file lists."""
    for element in parsed(index).iter():
        if name := element.get("file") or element.get("Source"):
            require(beside(index, name), index.name)


def require_heavy_data(index: Path, root: ElementTree.Element) -> None:
    """Require the HDF5 and binary files that an XDMF file refers to."""
    names = set()
    for element in root.iter():
        if element.get("ItemType") == "FiniteElementFunction":
            raise InputError(
                f"{index.name} is a FEniCS checkpoint, which holds no values at points. "
                "Write it with write or write_function, not write_checkpoint."
            )
        form, text = element.get("Format", "").upper(), (element.text or "").strip()
        if form.startswith("HDF") and ":" in text:
            names.add(text.rpartition(":")[0].removeprefix("FILE:"))
        elif form == "BINARY" and text:
            names.add(text)
    for name in sorted(names):
        require(beside(index, name), index.name)
        require_whole(beside(index, name))

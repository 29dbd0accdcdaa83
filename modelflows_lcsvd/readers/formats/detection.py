"""Which reader a file gets, and naming a file that is not what it seems."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError
from ...text import wide_encoding
from ..contents import Contents
from .catalog import FORMATS, SUFFIXES, TEXT, Format, store_format

_NOT_DATA = {
    b"version https://git-lfs": (
        "a Git LFS pointer, not the data itself. Fetch the data with: git lfs pull"
    ),
    b"<!doctype html": "a web page, probably from a failed download. Download the raw file",
    b"<html": "a web page, probably from a failed download. Download the raw file",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"#!tdv": "a binary Tecplot file. Export it as text with POINT packing",
    b"# created by octave": "in Octave's text format. Save it with: save -v7",
}


def format_of(path: Path) -> Format:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.is_dir():
        store = store_format(path)
        if store is None:
            raise InputError(f"{path} is a folder. Give a file.")
        return store
    suffix = path.suffix.lower()
    with open(path, "rb") as file:
        head = file.read(512)
    named = next((known for known in FORMATS if suffix in known.suffixes), None)
    if not head and not (named and named.is_store):  # such a file only marks its folder
        raise InputError(f"{path.name} is empty (0 bytes). Copy or download it again.")
    for mark, fault in _NOT_DATA.items():
        if head.lstrip().lower().startswith(mark):
            raise InputError(f"{path.name} is {fault}.")
    if suffix in (".xlsx", ".xlsm", ".ods") or (head[:2] == b"PK" and b"[Content_Types]" in head):
        raise InputError(f"{path.name} is a spreadsheet workbook. Save the sheet as CSV.")

    fitting = [known for known in FORMATS if known.mark and re.match(known.mark, head, re.DOTALL)]
    for known in fitting:
        if named is None or suffix in known.suffixes:
            return known
    for actual in fitting:
        raise InputError(
            f"{path.name} is {actual.name}, despite its extension. "
            f"Rename it to end in {actual.suffixes[0]}."
        )
    is_text = b"\0" not in head or wide_encoding(head) is not None
    if named is None and not is_text:
        raise InputError(
            f"The format of {path.name} is not known. These are read: {' '.join(sorted(SUFFIXES))}."
        )
    if named and named.is_binary and is_text and len(head) > 16 and head.isascii():
        raise InputError(
            f"{path.name} is text, not {named.name}. If it is a table, rename it to end in .csv."
        )
    return named or TEXT


@contextmanager
def named_faults(name: str) -> Iterator[None]:
    """Turn a library's complaint about a file into a message that names the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError:
        raise InputError(
            f"{name} cannot be opened: no permission, or another program holds it."
        ) from None
    except Exception as error:  # each format's library has its own kinds for a damaged file
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{name} cannot be read; it may be cut off (truncated) or damaged ({detail}). "
            "Copy or export it again."
        ) from error


def read_file(path: Path, instant: bool = False) -> Contents:
    """What a file holds. With ``instant`` it is one of a series, and need have no time axis."""
    with named_faults(path.name):
        return format_of(path).read(path, instant)

"""Choose the reader for a file, and name a file that is not what it seems."""

from __future__ import annotations

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError
from ...text import wide_encoding
from ..contents import Contents
from .catalog import (
    FOAM_FORCES,
    FOAM_OUTPUT,
    FORMATS,
    LVM,
    SUFFIXES,
    TEXT,
    WORKBOOK,
    Format,
    store_format,
)
from .logs.forces import is_force_file
from .logs.post_processing import is_text_output

_NOT_DATA = {
    b"version https://git-lfs": (
        "a Git LFS pointer, not the data itself. Fetch the data with: git lfs pull"
    ),
    b"<!doctype html": "a web page, probably from a failed download. Download the raw file",
    b"<html": "a web page, probably from a failed download. Download the raw file",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"#!tdv": "a binary Tecplot file. Export it as text (ASCII)",
    b"# created by octave": "in Octave's text format. Save it with: save -v7",
}
_LOCKED = re.compile(r"(?i)unable to lock|already open|used by another process")
_SHARING_VIOLATIONS = (32, 33)  # Windows' error numbers
_NO_FILTER = re.compile(r"(?i)required filter|filter.*not (available|registered)|open directory")
_UNSUPPORTED = re.compile(r"(?i)not (yet )?(supported|implemented)|unsupported")


def format_of(path: Path) -> Format:
    """Tell the format from a file's first bytes and suffix, or from what a folder holds."""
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
    named = next((candidate for candidate in FORMATS if suffix in candidate.suffixes), None)
    if not head and not (named and named.is_store):  # such a file only marks its folder
        raise InputError(f"{path.name} is empty (0 bytes). Copy or download it again.")
    for mark, fault in _NOT_DATA.items():
        if head.lstrip().lower().startswith(mark):
            raise InputError(f"{path.name} is {fault}.")
    if suffix in (".ods", ".xlsb"):
        raise InputError(f"{path.name} is a kind of workbook that is not read. Save it as .xlsx.")
    if head[:2] == b"PK" and b"[Content_Types]" in head:
        return WORKBOOK
    if is_force_file(path):
        return FOAM_FORCES
    if is_text_output(path):
        return FOAM_OUTPUT
    if re.match(LVM.mark, head):  # LabVIEW lets its user choose any extension
        return LVM

    fitting = [
        candidate
        for candidate in FORMATS
        if candidate.mark and re.match(candidate.mark, head, re.DOTALL)
    ]
    for candidate in fitting:
        if named is None or suffix in candidate.suffixes:
            return candidate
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
    if named is LVM or (suffix == ".xls" and is_text and not head.lstrip().startswith(b"<")):
        return TEXT  # loggers give these endings to plain tables
    if named and named.is_binary and is_text and len(head) > 16 and head.isascii():
        raise InputError(
            f"{path.name} is text, not {named.name}. If it is a table, rename it to end in .csv."
        )
    return named or TEXT


def _fault(error: Exception) -> str:
    """Word the likeliest cause of a library's error and the remedy, to follow the file's name."""
    detail = " ".join(str(error).split())[:160] or type(error).__name__
    number = getattr(error, "errno", None)
    is_shared = getattr(error, "winerror", None) in _SHARING_VIOLATIONS
    if is_shared or number == errno.EAGAIN or _LOCKED.search(str(error)):
        return (
            "is locked by another program, which may still be writing it. Close it there, or "
            "read a copy."
        )
    if isinstance(error, PermissionError):
        return "cannot be opened: no permission, or another program holds it."
    if isinstance(error, ImportError):
        return f"needs a package that cannot be imported ({detail}). Install it with pip."
    if isinstance(error, FileNotFoundError):
        return f"or a file that it refers to is missing ({detail}). Copy all files of the data set."
    if number in (errno.EIO, errno.EMFILE, errno.ENOSPC):
        return f"cannot be read: the system reports {detail}. Check the drive, and try again."
    if _NO_FILTER.search(str(error)):
        return (
            f"is compressed with a filter that is not installed ({detail}). "
            "Save it with gzip or without compression."
        )
    if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(str(error)):
        return f"uses a feature that is not supported ({detail}). Export it in another format."
    if isinstance(error, AttributeError):
        return f"has a layout that is not understood ({detail}). Export it in another format."
    return (
        f"cannot be read; it may be cut off (truncated) or damaged ({detail}). "
        "Copy or export it again."
    )


@contextmanager
def named_faults(name: str) -> Iterator[None]:
    """Turn a library's complaint about a file into a message that names the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each format's library has its own kinds for a damaged file
        raise InputError(f"{name} {_fault(error)}") from error


def read_file(path: Path, instant: bool = False) -> Contents:
    """Read what a file holds. With ``instant`` it is one of a series, and needs no time axis."""
    with named_faults(path.name):
        return format_of(path).read(path, instant)

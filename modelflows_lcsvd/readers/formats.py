"""Which reader a file gets, and naming a file that is not what it seems."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

from ..errors import InputError
from ..text import wide_encoding
from . import columns, hdf5, matlab, meshes, netcdf, numpy_files, pickles, zarr_stores
from .contents import Contents

_HDF5 = b"\x89HDF\r\n\x1a\n"
_VERSION_73 = b"\x00\x02IM"


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path, bool], Contents]
    marks: tuple[bytes, ...] = ()


_TEXT = Format(
    "a text table",
    (".csv", ".txt", ".dat", ".tsv", ".vec", ".v3d", ".tec", ".asc"),
    columns.read_text,
)
_PLAIN_HDF5 = Format("an HDF5 file", (".h5", ".hdf5", ".hdf"), hdf5.read_hdf5, (_HDF5,))
_MAT_73 = Format(
    "a MATLAB file",
    (".mat", *_PLAIN_HDF5.suffixes),
    partial(hdf5.read_hdf5, matlab=True),
    (b"MATLAB 7.3",),
)
_MAT = Format("a MATLAB file", (".mat",), matlab.read_mat, (b"MATLAB",))
_NETCDF = Format(
    "a NetCDF file",
    (".nc", ".nc4", ".cdf"),
    netcdf.read_netcdf,
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
)
_PICKLE = Format(
    "a pickle",
    (".pkl", ".pickle"),
    pickles.read_pickle,
    tuple(bytes([0x80, n]) for n in range(2, 6)),
)
_VTK = Format(
    "a VTK file",
    (
        ".vtk",
        ".vtu",
        ".vts",
        ".vtr",
        ".vti",
        ".vtp",
        ".vtm",
        ".pvtu",
        ".pvts",
        ".pvtr",
        ".pvti",
        ".vtkhdf",
    ),
    meshes.read_vtk,
    (b"# vtk DataFile",),
)
_FORMATS = (
    _PLAIN_HDF5,
    _MAT_73,
    _MAT,
    _NETCDF,
    Format("a NumPy array", (".npy",), numpy_files.read_npy, (b"\x93NUMPY",)),
    Format("a zip archive", (".npz",), numpy_files.read_npz, (b"PK\x03\x04",)),
    _PICKLE,
    _VTK,
    Format("a VTK series", (".pvd", ".series"), meshes.read_vtk_series),
    Format("an OpenFOAM case", (".foam", ".openfoam"), meshes.read_foam),
    _TEXT,
)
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

TEXT_SUFFIXES = frozenset(_TEXT.suffixes)
SUFFIXES = frozenset(suffix for known in _FORMATS for suffix in known.suffixes) | {".zarr"}


def is_store(folder: Path) -> bool:
    """Whether a folder is one data set rather than a series of files."""
    return zarr_stores.is_zarr(folder) or meshes.is_foam_case(folder)


def format_of(path: Path) -> Format:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.is_dir():
        if not is_store(path):
            raise InputError(f"{path} is a folder. Give a file.")
        is_zarr = zarr_stores.is_zarr(path)
        return Format("a folder", (), zarr_stores.read_zarr if is_zarr else meshes.read_foam)
    suffix = path.suffix.lower()
    with open(path, "rb") as file:
        head = file.read(512)
    named = next(
        (known for known in _FORMATS if suffix in known.suffixes and known is not _MAT_73), None
    )
    if not head and suffix not in (".foam", ".openfoam"):
        raise InputError(f"{path.name} is empty (0 bytes). Copy or download it again.")
    for mark, fault in _NOT_DATA.items():
        if head.lstrip().lower().startswith(mark):
            raise InputError(f"{path.name} is {fault}.")
    if suffix in (".xlsx", ".xlsm", ".ods") or (head[:2] == b"PK" and b"[Content_Types]" in head):
        raise InputError(f"{path.name} is a spreadsheet workbook. Save the sheet as CSV.")

    actual = next((known for known in _FORMATS if head.startswith(known.marks)), None)
    if actual is _MAT and head[124:128] == _VERSION_73:  # early releases still wrote "7.0"
        actual = _MAT_73
    if actual is _PLAIN_HDF5 and named in (_NETCDF, _VTK):
        return named or actual
    if actual is not None:
        if named is None or suffix in actual.suffixes:
            return actual
        raise InputError(
            f"{path.name} is {actual.name}, despite its extension. "
            f"Rename it to end in {actual.suffixes[0]}."
        )
    is_text = b"\0" not in head or wide_encoding(head) is not None
    if named is None and not is_text:
        raise InputError(
            f"The format of {path.name} is not known. These are read: {' '.join(sorted(SUFFIXES))}."
        )
    if (
        named
        and named.marks
        and named not in (_PICKLE, _VTK)
        and is_text
        and len(head) > 16
        and head.isascii()
    ):
        raise InputError(
            f"{path.name} is text, not {named.name}. If it is a table, rename it to end in .csv."
        )
    return named or _TEXT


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

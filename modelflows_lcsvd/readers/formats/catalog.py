"""The table of formats. A new format is a reader that returns ``Contents``, and a row here."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

from ..contents import Contents
from ..tables.columns import read_text
from ..tables.table import read_table
from . import hdf5, matlab, meshes, netcdf, numpy_files, pickles, zarr_stores


class Format(NamedTuple):
    name: str
    endings: str
    read: Callable[[Path, bool], Contents]  # the file, and whether it is one instant of a series
    mark: bytes = b""  # a pattern for its first bytes
    is_binary: bool = False  # always
    is_store: Callable[[Path], bool] | None = None  # whether a folder is one such data set
    is_index: bool = False  # it lists the files around it
    read_raw: Callable[[Path], Any] | None = None  # as a table or an object, for other inputs

    @property
    def suffixes(self) -> list[str]:
        return self.endings.split()


_HDF5 = rb"\x89HDF\r\n\x1a\n"
_MAT_73 = rb"MATLAB( 7\.3|.{118}\x00\x02IM)"  # early releases still wrote "7.0"
_VTK = ".vtk .vtu .vts .vtr .vti .vtp .vtm .pvtu .pvts .pvtr .pvti .vtkhdf"
_OTHER_MESHES = ".xdmf .xmf .case .e .ex2 .exo .cgns"

TEXT = Format(
    "a text table",
    ".csv .txt .dat .tsv .vec .v3d .tec .asc .out .plt",
    read_text,
    read_raw=read_table,
)
# A file gets the first row that fits both its mark and its suffix.
FORMATS = (
    Format("an HDF5 file", ".h5 .hdf5 .hdf", hdf5.read_hdf5, _HDF5, True),
    Format("a MATLAB file", ".mat", matlab.read_mat, rb"(?!%b)MATLAB" % _MAT_73, True),
    Format("a MATLAB file", ".mat .h5 .hdf5 .hdf", partial(hdf5.read_hdf5, matlab=True), _MAT_73),
    Format(
        "a NetCDF file", ".nc .nc4 .cdf", netcdf.read_netcdf, rb"CDF[\x01\x02\x05]|" + _HDF5, True
    ),
    Format("a NumPy array", ".npy", numpy_files.read_npy, rb"\x93NUMPY", True),
    Format("a zip archive", ".npz", numpy_files.read_npz, rb"PK\x03\x04", True),
    Format(
        "a pickle",
        ".pkl .pickle",
        pickles.read_pickle,
        rb"\x80[\x02-\x05]",
        read_raw=pickles.unpickled,
    ),
    Format("a VTK file", _VTK, meshes.read_vtk, b"# vtk DataFile|" + _HDF5),
    Format("a VTK series", ".pvd .series", meshes.read_vtk_series, is_index=True),
    Format("a mesh file", _OTHER_MESHES, meshes.read_vtk, rb"CDF|" + _HDF5, is_index=True),
    Format("a Zarr store", ".zarr", zarr_stores.read_zarr, is_store=zarr_stores.is_zarr),
    Format("an OpenFOAM case", ".foam .openfoam", meshes.read_foam, is_store=meshes.is_foam_case),
    TEXT,
)
SUFFIXES = frozenset(suffix for known in FORMATS for suffix in known.suffixes)
INDEX_SUFFIXES = frozenset(end for known in FORMATS if known.is_index for end in known.suffixes)


def store_format(folder: Path) -> Format | None:
    """The format of a folder that is one data set rather than a series of files."""
    return next((known for known in FORMATS if known.is_store and known.is_store(folder)), None)

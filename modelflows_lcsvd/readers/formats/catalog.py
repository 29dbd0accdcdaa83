"""List the formats. A new format is a reader that returns ``Contents``, and a row here."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

from ..contents import Contents
from ..tables.columns import read_text
from ..tables.table import read_table
from . import davis, meshes, nek5000, saved
from .arrays import hdf5, matlab, netcdf, numpy_files, pickles, zarr_stores
from .logs import forces, lvm, post_processing, tdms, workbooks


class Format(NamedTuple):
    """A format says how its files are recognised and read."""

    name: str
    endings: str
    read: Callable[[Path, bool], Contents]  # the file, and whether it is one instant of a series
    mark: bytes = b""  # a pattern for its first bytes
    is_binary: bool = False  # always
    is_store: Callable[[Path], bool] | None = None  # whether a folder is one such data set
    is_index: bool = False  # it lists the files around it
    read_raw: Callable[[Path], Any] | None = None  # as a table or an object, for other inputs
    is_aside: bool = False  # in a folder it gives way to others, whose source or notes it is

    @property
    def suffixes(self) -> list[str]:
        return self.endings.split()


_HDF5 = rb"\x89HDF\r\n\x1a\n"
_MAT_73 = rb"MATLAB( 7\.3|.{118}\x00\x02IM)"  # early releases still wrote "7.0"
_VTK = ".vtk .vtu .vts .vtr .vti .vtp .vtm .pvtu .pvts .pvtr .pvti .vtkhdf"
_XDMF = ".xdmf .xmf"
_WHOLE_MESHES = ".e .ex2 .exo .cgns"

TEXT = Format(
    "a text table",
    ".csv .txt .dat .tsv .vec .v3d .tec .asc .out .plt",
    read_text,
    read_raw=read_table,
)
FOAM_OUTPUT = Format(
    "OpenFOAM's probes or samples",
    "",
    post_processing.read_output,
    is_store=post_processing.is_output_folder,
)
FOAM_FORCES = Format(
    "OpenFOAM's forces",
    "",
    forces.read_forces,
    is_store=forces.is_force_folder,
    read_raw=forces.force_table,
)
WORKBOOK = Format(
    "an Excel workbook",
    ".xlsx .xlsm .xls",
    workbooks.read_workbook,
    rb"PK\x03\x04|" + workbooks.OLD_MARK,
    True,
    read_raw=workbooks.read_sheets,
    is_aside=True,
)
LVM = Format(
    "a LabVIEW text log", ".lvm", lvm.read_lvm, lvm.MARK, read_raw=lvm.lvm_table, is_aside=True
)
# A file gets the first row that fits both its mark and its suffix.
FORMATS = (
    Format("an HDF5 file", ".h5 .hdf5 .hdf", saved.read_archive_or_hdf5, _HDF5, True),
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
    Format("a mesh file", f"{_XDMF} .case .encas", meshes.read_vtk, is_index=True),
    Format("a mesh file", _WHOLE_MESHES, meshes.read_vtk, rb"CDF|" + _HDF5),
    Format("a Zarr store", ".zarr", zarr_stores.read_zarr, is_store=zarr_stores.is_zarr),
    Format("an OpenFOAM case", ".foam .openfoam", meshes.read_foam, is_store=meshes.is_foam_case),
    Format("boundary data", "", meshes.read_boundary_data, is_store=meshes.is_boundary_data),
    Format("a results folder", "", saved.read_results_folder, is_store=saved.is_results_folder),
    FOAM_FORCES,
    FOAM_OUTPUT,
    WORKBOOK,
    LVM,
    Format(
        "a TDMS log",
        ".tdms",
        tdms.read_tdms,
        b"TDSm",
        True,
        read_raw=tdms.tdms_groups,
        is_aside=True,
    ),
    Format("a Nek5000 field file", "", nek5000.read_fields, b"#std "),
    Format("a Nek5000 run", "", nek5000.read_folder, is_store=nek5000.is_folder_of_parts),
    Format("a Nek5000 series", ".nek5000", nek5000.read_index, is_index=True),
    Format("a DaVis vector file", ".vc7", davis.read_vc7, is_binary=True, is_aside=True),
    Format("a DaVis set", ".set", davis.read_set, is_aside=True),
    TEXT,
)
SUFFIXES = frozenset(suffix for known in FORMATS for suffix in known.suffixes)
INDEX_SUFFIXES = frozenset(end for known in FORMATS if known.is_index for end in known.suffixes)
ASIDE_SUFFIXES = frozenset(end for known in FORMATS if known.is_aside for end in known.suffixes)
WHOLE_MESH_SUFFIXES = frozenset(_WHOLE_MESHES.split())
# Solvers write these either once for all instants, or once for each.
STEP_SUFFIXES = WHOLE_MESH_SUFFIXES | frozenset(_XDMF.split())


def store_format(folder: Path) -> Format | None:
    """Return the format of a folder that is one data set rather than a series of files."""
    return next(
        (
            file_format
            for file_format in FORMATS
            if file_format.is_store and file_format.is_store(folder)
        ),
        None,
    )

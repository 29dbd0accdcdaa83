"""Read data on meshes through PyVista."""

from .foam_boundary_data import is_boundary_data, read_boundary_data
from .foam_case import read_foam
from .foam_regions import case_and_region, foam_case_at, is_foam_case
from .foam_walls import Patch, foam_patches
from .vtk_files import read_vtk, read_vtk_series

__all__ = [
    "Patch",
    "case_and_region",
    "foam_case_at",
    "foam_patches",
    "is_boundary_data",
    "is_foam_case",
    "read_boundary_data",
    "read_foam",
    "read_vtk",
    "read_vtk_series",
]

"""Data on meshes, read through PyVista."""

from .vtk_files import is_foam_case, read_foam, read_vtk, read_vtk_series

__all__ = ["is_foam_case", "read_foam", "read_vtk", "read_vtk_series"]

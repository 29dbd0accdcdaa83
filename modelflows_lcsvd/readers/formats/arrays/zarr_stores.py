"""Read Zarr stores, with or without names for their dimensions."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ....errors import InputError, listed
from ....machine import import_extra
from ...contents import Contents, Variable
from .labelled import UNDECODED, complaints, decoded, grouped_contents
from .packing import PACKING
from .workspaces import workspace

_KIND = "Zarr store"


def is_zarr(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (".zgroup", ".zarray", "zarr.json"))


def _store(path: Path) -> Any:
    """Return a store object, since a path would be taken for a URL, which a "#" cuts short."""
    zarr = import_extra("zarr", "zarr", "Reading Zarr")
    if hasattr(zarr.storage, "LocalStore"):
        return zarr.storage.LocalStore(path.absolute(), read_only=True)
    if (path / "zarr.json").exists():
        raise InputError(f"{path.name} is in Zarr's format 3. Upgrade the package zarr to 3.")
    return zarr.DirectoryStore(str(path))


def _open(path: Path) -> Any:
    zarr = import_extra("zarr", "zarr", "Reading Zarr")
    root = zarr.open(_store(path), mode="r")
    if getattr(getattr(root, "metadata", None), "consolidated_metadata", None):
        # That summary of a group's members does not follow later changes.
        return zarr.open_group(_store(path), mode="r", use_consolidated=False)
    return root


def _has_names(array: Any) -> bool:
    declared = getattr(getattr(array, "metadata", None), "dimension_names", None)
    return "_ARRAY_DIMENSIONS" in array.attrs or any(declared or ())


def _groups(group: Any, name: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    yield name, dict(sorted(group.arrays()))
    for key, inner in sorted(group.groups()):
        yield from _groups(inner, f"{name}/{key}".strip("/"))


def read_zarr(path: Path, instant: bool) -> Contents:
    import_extra("xarray", "zarr", "Reading Zarr")
    import_extra("zarr", "zarr", "Reading Zarr")
    with complaints(path.name) as faults:
        contents = _read(path.absolute(), instant, faults)
    contents.warnings += faults
    return contents


def _read(path: Path, instant: bool, faults: list[str]) -> Contents:
    root = _open(path)
    if not hasattr(root, "arrays") and _has_names(root) and is_zarr(path.parent):
        # Its coordinates lie beside it.
        contents = _read(path.parent, instant, faults)
        contents.candidates = [path.name] if path.name in contents.variables else []
        return contents
    groups = dict(_groups(root)) if hasattr(root, "arrays") else {"": {path.stem: root}}
    labelled = {
        name: (_labelled(path / name, arrays, faults), None)
        for name, arrays in groups.items()
        if hasattr(root, "arrays") and any(map(_has_names, arrays.values()))
    }
    contents = grouped_contents(labelled, path.name, _KIND, instant)
    plain = [
        Variable.of(f"{name}/{key}".strip("/"), array, slow=True)
        for name, arrays in groups.items()
        for key, array in arrays.items()
        if name not in labelled
    ]
    rest = workspace(path.name, _KIND, plain, {}, instant=instant)
    contents.variables.update(rest.variables)
    contents.candidates = contents.candidates or rest.candidates
    return contents


def _labelled(folder: Path, arrays: dict[str, Any], faults: list[str]) -> Any:
    import xarray

    try:
        raw = xarray.open_dataset(_store(folder), engine="zarr", consolidated=False, **UNDECODED)
    except KeyError:
        unnamed = [name for name, array in arrays.items() if not _has_names(array)]
        if not unnamed:
            raise
        raise InputError(
            f"In {folder.name}, {listed(unnamed)} has no dimension names while other arrays do, "
            "and xarray cannot open such a group. Move it to a group of its own."
        ) from None
    for name, field in raw.variables.items():
        # Zarr's default for chunks that were never written; xarray would take each zero for a gap.
        is_zero = field.attrs.get("_FillValue") == 0
        is_packed = field.dtype.kind in "iu" and any(key in field.attrs for key in PACKING)
        if is_zero and not is_packed and "_FillValue" not in arrays[str(name)].attrs:
            del field.attrs["_FillValue"]
    return decoded(raw, faults)

"""Find the folder of an OpenFOAM case, and choose which of its regions to read."""

from __future__ import annotations

from pathlib import Path

from ....errors import InputError, listed
from .foam_mesh import time_folders


def _regions(folder: Path) -> set[str]:
    """Return the regions that have a mesh. The name of the default region is empty."""
    constant = folder / "constant"
    named = {mesh.parent.name for mesh in constant.glob("*/polyMesh") if mesh.is_dir()}
    return named | {""} if (constant / "polyMesh").is_dir() else named


def _is_region(folder: Path) -> bool:
    return folder.absolute().parent.name == "constant" and (folder / "polyMesh").is_dir()


def collated_folders(case: Path) -> list[Path]:
    return sorted(folder for folder in case.glob("processors[0-9]*") if folder.is_dir())


def is_foam_case(folder: Path) -> bool:
    """Tell whether a folder is a case, or a region's folder such as ``case/constant/fluid``."""
    holders = (folder, folder / "processor0", *collated_folders(folder))
    return _is_region(folder) or any(map(_regions, holders))


def foam_case_at(data: object) -> Path | None:
    """Return the path if it is that of a case, and else None."""
    if not isinstance(data, Path):
        return None
    is_marker = data.suffix.lower() in (".foam", ".openfoam")
    return data if is_marker or (data.is_dir() and is_foam_case(data)) else None


def written_times(folder: Path, region: str) -> dict[float, str]:
    """Return the names of the time folders that hold files of a region, by their time."""
    times = time_folders(folder).items() if region in _regions(folder) else ()
    return {
        time: name
        for time, name in times
        if any(path.is_file() for path in (folder / name / region).glob("*"))
    }


def case_and_region(path: Path) -> tuple[Path, str]:
    """Return the case's folder and the region, given a case, its .foam file or a region."""
    if _is_region(path):
        case = path.absolute().parents[1]
        return case.parent if case.name == "processor0" else case, path.name
    case = path if path.is_dir() else path.parent
    holders = (case, case / "processor0")
    counts = {
        region: max(len(written_times(holder, region)) for holder in holders)
        for region in sorted(set().union(*map(_regions, holders)))
    }
    # splitMeshRegions leaves the whole mesh behind, with a time 0 but no results.
    solved = [region for region, count in counts.items() if count > 1] or list(counts) or [""]
    if len(solved) > 1 and "" not in solved:
        holder = next(holder for holder in holders if solved[0] in _regions(holder))
        raise InputError(
            f"The OpenFOAM case {case} has several regions: {listed(solved)}. "
            f'Give the folder of one, such as "{holder / "constant" / solved[0]}".'
        )
    return case, solved[0]

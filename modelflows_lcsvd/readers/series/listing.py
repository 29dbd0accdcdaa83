"""List the files of a data set in order, from a path, a folder or a glob."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, did_you_mean, listed, path_advice
from ..formats.catalog import (
    ASIDE_SUFFIXES,
    FOAM_OUTPUT,
    INDEX_SUFFIXES,
    STEP_SUFFIXES,
    SUFFIXES,
    TEXT,
    WHOLE_MESH_SUFFIXES,
    store_format,
)
from ..formats.logs.post_processing import as_group
from ..tables.programs.tecplot_grid import grid_files_of
from .numbering import check_partners, glob_of, in_order, pattern_of

_REMARK_SUFFIXES = (".md", ".log", ".json", ".yaml", ".yml", ".toml", ".ini", ".py", ".m", ".pdf")
_LITTER = re.compile(r"(?is)(\.|~\$).*|(eh)?thumbs\.db|desktop\.ini|icon\r|__macosx|@eadir")


class Listing(NamedTuple):
    """A listing sorts the files into series, whole files and strays that are left out."""

    series: list[list[Path]]  # a run of instants for each component, or one run for all
    files: list[Path]  # or else whole files: one, or one for each component
    strays: list[Path]
    warnings: Sequence[str] = ()


def list_files(entries: Sequence[Path]) -> Listing:
    """Expand the paths, folders and globs, and sort their files into a listing."""
    all_paths = [path for entry in entries for path in _expand(entry)]
    all_paths = list(dict.fromkeys(all_paths))
    if len(all_paths) == 1:
        return Listing([], all_paths, [])
    is_explicit = all_paths == list(entries)
    if group := as_group(all_paths):
        return Listing([], [group], [])
    if meshes := _ending_in(INDEX_SUFFIXES, all_paths) or _ending_in(
        WHOLE_MESH_SUFFIXES, all_paths
    ):
        return _mesh_files(meshes)

    runs = _runs(_in_folders_asked(all_paths, entries))
    if not runs:
        return _whole_files(all_paths, is_explicit)
    # PIV folders also hold the images, in greater numbers than the vector files.
    runs = {
        pattern: paths for pattern, paths in runs.items() if _has_known_suffix(paths[0])
    } or runs
    runs = _as_asked(_without_sources(runs), entries)
    longest = max(map(len, runs.values()))
    leading = [pattern for pattern, paths in runs.items() if len(paths) == longest]
    runs = {
        pattern: runs[pattern]
        for pattern in sorted(runs)
        if pattern in leading or _name_components([leading[0], pattern])
    }
    if len(runs) > 1 and not _name_components(list(runs)):
        firsts = [run[0] for run in runs.values()]
        folder = firsts[0].parent
        if len({path.parent for path in next(iter(runs.values()))}) > 1:
            folder = folder.parent / glob_of(folder)
        raise InputError(
            f"There are several series of {longest} files: {listed(map(glob_of, firsts))}. Choose "
            f'one with a glob, such as "{folder / glob_of(firsts[0])}".'
        )
    used = {path for paths in runs.values() for path in paths}
    used.update(grid_files_of(next(iter(runs.values()))[0]))
    warnings: list[str] = []
    series = [in_order(paths, warnings) for paths in runs.values()]
    if len(series) > 1:
        check_partners(series)
    return Listing(series, [], [path for path in all_paths if path not in used], warnings[:1])


def _has_known_suffix(path: Path) -> bool:
    """Tell whether a reader knows the suffix. Nek5000 puts the instant's number in it."""
    return path.suffix.lower() in SUFFIXES or bool(re.fullmatch(r"\.f\d{5,}", path.suffix))


def _ending_in(suffixes: frozenset[str], paths: list[Path]) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in suffixes]


def _runs(paths: list[Path]) -> dict[str, list[Path]]:
    """Group the files whose names differ in their numbers alone, by their pattern."""
    groups: dict[str, list[Path]] = {}
    for path in paths:
        groups.setdefault(pattern_of(path), []).append(path)
    return {pattern: run for pattern, run in groups.items() if len(run) > 1}


def _as_asked(runs: dict[str, list[Path]], globs: Sequence[Path]) -> dict[str, list[Path]]:
    """Prefer the runs in which the globs' stars stand for numbers, unless they are far shorter.

    ``vec_*.vec`` also matches ``vec_0_smooth.vec``, which is not meant.
    """
    names = {path.name.lower() for path in globs}
    asked = {pattern: run for pattern, run in runs.items() if pattern in names}
    is_meant = len(asked) == len(names) and all(
        2 * len(run) >= max(map(len, runs.values())) for run in asked.values()
    )
    return asked if is_meant else runs


def _in_folders_asked(paths: list[Path], entries: Sequence[Path]) -> list[Path]:
    runs = _runs(list({path.parent for path in paths}))
    asked = _as_asked(runs, [entry.parent for entry in entries])
    others = {folder for pattern in runs.keys() - asked.keys() for folder in runs[pattern]}
    return [path for path in paths if path.parent not in others]


def _without_sources(runs: dict[str, list[Path]]) -> dict[str, list[Path]]:
    """Prefer exports to the DaVis files or workbooks beside them, unless they are a mere pair."""
    exports = {pattern: run for pattern, run in runs.items() if not _ending_in(ASIDE_SUFFIXES, run)}
    least = min(3, max(map(len, runs.values())))
    return exports if any(len(run) >= least for run in exports.values()) else runs


def _mesh_files(paths: list[Path]) -> Listing:
    """List one file that holds or indexes all instants, or else a numbered file for each."""
    if len(paths) == 1:
        return Listing([], paths, [])
    runs = list(_runs(paths).values())
    if len(runs) != 1 or _ending_in(STEP_SUFFIXES, paths) != paths:
        raise InputError(
            f"There are several series: {listed(path.name for path in paths)}. Give one of them."
        )
    warnings: list[str] = []
    series = in_order(runs[0], warnings)
    return Listing([series], [], sorted(set(paths) - set(series)), warnings)


def _is_data(path: Path) -> bool:
    """Return whether a path is data; OpenFOAM's postProcessing yields to the files beside it."""
    return path.is_file() or (path.is_dir() and store_format(path) not in (None, FOAM_OUTPUT))


def entries_of(folder: Path) -> list[Path]:
    """List a folder, without what is hidden or was left there by a file manager."""
    return sorted(path for path in folder.iterdir() if not _LITTER.fullmatch(path.name))


def _is_remark(path: Path) -> bool:
    """Return whether a file plainly describes the data beside it."""
    return path.is_file() and (
        path.name.lower().startswith(("readme", "licen")) or path.suffix.lower() in _REMARK_SUFFIXES
    )


def _in_numbered_folders(parent: Path) -> list[Path]:
    """Return the files of a series that has a folder for each instant."""
    runs = _runs([path for path in entries_of(parent) if path.is_dir()])
    if len(runs) > 1:
        globs = [glob_of(run[0]) for run in runs.values()]
        raise InputError(
            f"{parent} holds several series of folders: {listed(globs)}. Choose one with a glob, "
            f'such as "{parent / globs[0] / "*"}".'
        )
    paths = []
    for folder in next(iter(runs.values()), []):
        files = [path for path in entries_of(folder) if _is_data(path) and not _is_remark(path)]
        files = _ending_in(frozenset(SUFFIXES), files) or files
        if _runs(files) or not files:
            raise InputError(
                f"{folder} holds {'a series of files' if files else 'no data files'}, so the "
                "folders are not instants. Give one folder, or choose the files with a glob."
            )
        paths += files
    return paths


def _expand(entry: Path) -> list[Path]:
    if entry.is_dir() and not store_format(entry):
        try:
            paths = [path for path in entries_of(entry) if _is_data(path)]
            paths = paths or [path for path in entries_of(entry) if store_format(path)]
            if all(map(_is_remark, paths)):
                paths = _in_numbered_folders(entry) or paths
        except OSError as error:
            raise InputError(f"The folder {entry} cannot be listed: {error.strerror}.") from None
    elif os.path.exists(entry):
        return [entry]
    elif re.search(r"[*?\[]", str(entry)):
        # Brackets in a folder's name are part of the name.
        base = next((parent for parent in entry.parents if os.path.isdir(parent)), None)
        if base is None:
            drive = entry.anchor or entry.parent
            raise InputError(f"{drive} does not exist. Connect that drive, or check the path.")
        pattern = os.path.join(glob.escape(str(base)), entry.relative_to(base))
        paths = [
            path for path in map(Path, glob.glob(pattern)) if path.is_file() or store_format(path)
        ]
    else:
        near = os.listdir(entry.parent) if os.path.isdir(entry.parent) else []
        raise InputError(
            f"{entry} does not exist.{did_you_mean(entry.name, near)}{path_advice(entry)}"
        )
    paths = sorted(path for path in paths if not _LITTER.fullmatch(path.name))
    if not paths:
        raise InputError(f"No files are found at {entry}.{path_advice(entry)}")
    return paths


def _name_components(names: Sequence[str]) -> bool:
    """Return whether names such as u_* and v_*, or Ux and Uy, differ only in a component letter."""
    if len({len(name) for name in names}) > 1:
        return False
    differing = [
        set(letters) for letters in zip(*(name.lower() for name in names)) if len(set(letters)) > 1
    ]
    return len(differing) == 1 and (
        differing[0] <= set("uvw") or (differing[0] <= set("xyz") and names[0][0].lower() in "uv")
    )


def _whole_files(paths: list[Path], is_explicit: bool) -> Listing:
    if is_explicit:
        return Listing([], paths, [])
    known = [path for path in paths if path.suffix.lower() in SUFFIXES]
    known = [path for path in known if path.suffix.lower() not in ASIDE_SUFFIXES] or known
    files = [path for path in known if path.suffix.lower() not in TEXT.suffixes] or known
    if len(files) != 1 and not (files and _name_components([path.name for path in files])):
        raise InputError(
            f"These files form no numbered series: {listed(path.name for path in paths)}. "
            "Give one file, or list the components' files in order."
        )
    return Listing([], files, [path for path in paths if path not in files])

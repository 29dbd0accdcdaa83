"""From a path, a folder or a glob to the files of a data set, in order."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, did_you_mean, listed
from ..formats.catalog import INDEX_SUFFIXES, SUFFIXES, TEXT, store_format
from .numbering import check_partners, in_order, pattern_of


class Listing(NamedTuple):
    series: list[list[Path]]  # a run of instants for each component, or one run for all
    files: list[Path]  # or else whole files: one, or one for each component
    strays: list[Path]
    warnings: Sequence[str] = ()


def list_files(entries: Sequence[Path]) -> Listing:
    found = [path for entry in entries for path in _expand(entry)]
    found = list(dict.fromkeys(found))
    if len(found) == 1:
        return Listing([], found, [])
    is_explicit = found == list(entries)
    indexes = [path for path in found if path.suffix.lower() in INDEX_SUFFIXES]
    if len(indexes) > 1:
        raise InputError(
            f"There are several series: {listed(path.name for path in indexes)}. Give one of them."
        )
    if indexes:
        return Listing([], indexes, [])

    groups: dict[str, list[Path]] = {}
    for path in found:
        groups.setdefault(pattern_of(path), []).append(path)
    runs = {pattern: paths for pattern, paths in groups.items() if len(paths) > 1}
    if not runs:
        return _whole_files(found, is_explicit)
    # PIV folders also hold the images, in greater numbers than the vector files.
    runs = {
        pattern: paths for pattern, paths in runs.items() if paths[0].suffix.lower() in SUFFIXES
    } or runs
    longest = max(map(len, runs.values()))
    leading = [pattern for pattern, paths in runs.items() if len(paths) == longest]
    runs = {
        pattern: runs[pattern]
        for pattern in sorted(runs)
        if pattern in leading or _name_components([leading[0], pattern])
    }
    if len(runs) > 1 and not _name_components(list(runs)):
        raise InputError(
            f"There are several series of {longest} files: {listed(runs)}. Choose one with a glob, "
            f'such as "{found[0].parent / next(iter(runs))}".'
        )
    used = {path for paths in runs.values() for path in paths}
    warnings: list[str] = []
    series = [in_order(paths, warnings) for paths in runs.values()]
    if len(series) > 1:
        check_partners(series)
    return Listing(series, [], [path for path in found if path not in used], warnings[:1])


def _expand(entry: Path) -> list[Path]:
    if entry.is_dir() and not store_format(entry):
        try:
            found = [path for path in entry.iterdir() if path.is_file() or store_format(path)]
        except OSError as error:
            raise InputError(f"The folder {entry} cannot be listed: {error.strerror}.") from None
    elif os.path.exists(entry):
        return [entry]
    elif re.search(r"[*?\[]", str(entry)):
        # Brackets in a folder's name are part of the name.
        base = next(parent for parent in entry.parents if os.path.isdir(parent))
        pattern = os.path.join(glob.escape(str(base)), entry.relative_to(base))
        found = [
            path for path in map(Path, glob.glob(pattern)) if path.is_file() or store_format(path)
        ]
    else:
        near = os.listdir(entry.parent) if os.path.isdir(entry.parent) else []
        raise InputError(
            f"{entry} does not exist.{did_you_mean(entry.name, near) or ' Check the path.'}"
        )
    found = sorted(path for path in found if not path.name.startswith((".", "~$")))
    if not found:
        raise InputError(f"No files are found at {entry}. Check the path.")
    return found


def _name_components(names: Sequence[str]) -> bool:
    """Whether names such as u_* and v_*, or Ux and Uy, differ in a component's letter alone."""
    if len({len(name) for name in names}) > 1:
        return False
    differing = [
        set(letters) for letters in zip(*(name.lower() for name in names)) if len(set(letters)) > 1
    ]
    return len(differing) == 1 and (
        differing[0] <= set("uvw") or (differing[0] <= set("xyz") and names[0][0].lower() in "uv")
    )


def _whole_files(found: list[Path], is_explicit: bool) -> Listing:
    if is_explicit:
        return Listing([], found, [])
    known = [path for path in found if path.suffix.lower() in SUFFIXES]
    files = [path for path in known if path.suffix.lower() not in TEXT.suffixes] or known
    if len(files) != 1 and not (files and _name_components([path.name for path in files])):
        raise InputError(
            f"These files form no numbered series: {listed(path.name for path in found)}. "
            "Give one file, or list the components' files in order."
        )
    return Listing([], files, [path for path in found if path not in files])

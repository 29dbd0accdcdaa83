"""From a path, a folder or a glob to the files of a data set, in order."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, did_you_mean, listed
from .formats import SUFFIXES, TEXT_SUFFIXES, is_store

# A minus is a sign only where it cannot be a hyphen.
_NUMBER = re.compile(r"(?:(?<![^_=])-)?\d+(?:\.\d+)?(?:[eE][-+]\d+)?")


class Listing(NamedTuple):
    series: list[list[Path]]  # a run of instants for each component, or one run for all
    files: list[Path]  # or else whole files: one, or one for each component
    strays: list[Path]


def list_files(entries: Sequence[Path]) -> Listing:
    found = [path for entry in entries for path in _expand(entry)]
    found = list(dict.fromkeys(found))
    if len(found) == 1:
        return Listing([], found, [])
    is_explicit = found == list(entries)
    indexes = [path for path in found if path.suffix.lower() in (".pvd", ".series")]
    if len(indexes) > 1:
        raise InputError(
            f"There are several series: {listed(path.name for path in indexes)}. Give one of them."
        )
    if indexes:
        return Listing([], indexes, [])

    groups: dict[str, list[Path]] = {}
    for path in found:
        groups.setdefault(_pattern(path), []).append(path)
    runs = {pattern: paths for pattern, paths in groups.items() if len(paths) > 1}
    if not runs:
        return _whole_files(found, is_explicit)
    # PIV folders also hold the images, in greater numbers than the vector files.
    runs = {
        pattern: paths for pattern, paths in runs.items() if paths[0].suffix.lower() in SUFFIXES
    } or runs
    longest = max(map(len, runs.values()))
    runs = {pattern: runs[pattern] for pattern in sorted(runs) if len(runs[pattern]) == longest}
    if len(runs) > 1 and not _name_components(list(runs)):
        raise InputError(
            f"There are several series of {longest} files: {listed(runs)}. Choose one with a glob, "
            f'such as "{found[0].parent / next(iter(runs))}".'
        )
    used = {path for paths in runs.values() for path in paths}
    return Listing(
        [_in_order(paths) for paths in runs.values()],
        [],
        [path for path in found if path not in used],
    )


def _expand(entry: Path) -> list[Path]:
    if entry.is_dir() and not is_store(entry):
        try:
            found = [path for path in entry.iterdir() if path.is_file() or is_store(path)]
        except OSError as error:
            raise InputError(f"The folder {entry} cannot be listed: {error.strerror}.") from None
    elif os.path.exists(entry):
        return [entry]
    elif re.search(r"[*?\[]", str(entry)):
        # Brackets in a folder's name are part of the name.
        base = next(parent for parent in entry.parents if os.path.isdir(parent))
        pattern = os.path.join(glob.escape(str(base)), entry.relative_to(base))
        found = [path for path in map(Path, glob.glob(pattern)) if path.is_file() or is_store(path)]
    else:
        near = os.listdir(entry.parent) if os.path.isdir(entry.parent) else []
        raise InputError(
            f"{entry} does not exist.{did_you_mean(entry.name, near) or ' Check the path.'}"
        )
    found = sorted(path for path in found if not path.name.startswith((".", "~$")))
    if not found:
        raise InputError(f"No files are found at {entry}. Check the path.")
    return found


def _stem(path: Path) -> str:
    return path.stem if path.suffix.lower() in SUFFIXES else path.name


def _pattern(path: Path) -> str:
    return (_NUMBER.sub("*", _stem(path)) + path.name[len(_stem(path)) :]).lower()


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
    files = [path for path in known if path.suffix.lower() not in TEXT_SUFFIXES] or known
    if len(files) != 1 and not (files and _name_components([path.name for path in files])):
        raise InputError(
            f"These files form no numbered series: {listed(path.name for path in found)}. "
            "Give one file, or list the components' files in order."
        )
    return Listing([], files, [path for path in found if path not in files])


def _in_order(paths: list[Path]) -> list[Path]:
    """By the numbers in the names: 2 before 10, and 0.25 before 0.3.

    ParaView puts a counter after a dot (``run0.9``, ``run0.10``). No decimal is written with a
    trailing zero beside shorter ones, so that gives such counters away.
    """
    several_folders = len({path.parent for path in paths}) > 1
    numbers = [_NUMBER.findall(_stem(path)) for path in paths]
    keys: list[list[object]] = [[] for _ in paths]
    for column in zip(*numbers):
        tails = [text.partition(".")[2] for text in column]
        is_counter = (
            all(re.fullmatch(r"\d+\.(0|[1-9]\d*)", text) for text in column)
            and len(set(map(len, tails))) > 1
            and any(len(tail) > 1 and tail.endswith("0") for tail in tails)
        )
        for key, text in zip(keys, column):
            key.append(
                tuple(map(int, text.split(".")))
                if is_counter
                else int(text)
                if text.isdigit()
                else float(text)
            )
    if several_folders:  # a folder for each instant, or for each part of a run
        folders = [
            [float(text) for text in _NUMBER.findall(" _".join(path.parent.parts))]
            for path in paths
        ]
        keys = [[folder, str(path.parent), *key] for folder, path, key in zip(folders, paths, keys)]
    return [paths[number] for number in sorted(range(len(paths)), key=keys.__getitem__)]

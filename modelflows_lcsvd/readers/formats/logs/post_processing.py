"""Work out which files in OpenFOAM's postProcessing folder make one data set."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ....errors import InputError, listed
from ...contents import Contents
from .foam_names import time_of
from .probes import is_probe_file, read_probes
from .samples import is_sample_file, read_samples


class FileGroup(type(Path())):  # type: ignore[misc]
    """This folder stands for those of its files that a glob or a list chose."""

    members: Sequence[Path] = ()


def _is_output(path: Path) -> bool:
    return path.is_file() and (is_sample_file(path) or is_probe_file(path))


def _children(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def _outputs(folder: Path) -> Iterator[Path]:
    """Yield the files in a time folder, or in the time folders of a function object."""
    if time_of(folder.absolute()) is not None:
        yield from filter(_is_output, _children(folder))
    for child in _children(folder):
        if time_of(child) is not None and child.is_dir():
            yield from filter(_is_output, _children(child))


def _function_objects(folder: Path) -> list[Path]:
    """Return the folder itself, or those within it that hold probes, sets or surfaces."""
    if any(_outputs(folder)):
        return [folder]
    if "postProcessing" not in folder.absolute().parts[-2:]:  # a region has a level of its own
        return []
    return [
        output_folder
        for sub in _children(folder)
        if sub.is_dir()
        for output_folder in _function_objects(sub)
    ]


def is_output_folder(path: Path) -> bool:
    """Tell whether a folder holds OpenFOAM's probes, sets or surfaces."""
    try:
        return isinstance(path, FileGroup) or (path.is_dir() and bool(_function_objects(path)))
    except OSError:
        return False


def is_text_output(path: Path) -> bool:
    """Tell whether a file is OpenFOAM output that the readers of plain tables would misread."""
    return is_probe_file(path) or (path.suffix.lower() in (".xy", ".raw") and is_sample_file(path))


def as_group(paths: Sequence[Path]) -> Path | None:
    """Return the paths as one data set, if they are all probes, sets or surfaces."""
    members: list[Path] = []
    try:
        for path in paths:
            files = list(_outputs(path)) if path.is_dir() else [path] * _is_output(path)
            if not files:
                return None
            members += files
        group = FileGroup(os.path.commonpath([path.absolute().parent for path in members]))
    except (OSError, ValueError):  # unreadable, or on several drives
        return None
    group.members = members
    return group


def probes_within(path: Path) -> Path:
    """Return the only probes in a postProcessing folder, and any other path as it is."""
    folders = _function_objects(path) if path.is_dir() else []
    probes = [folder for folder in folders if is_probe_file(next(_outputs(folder)))]
    return probes[0] if len(probes) == 1 else path


def read_output(path: Path, instant: bool) -> Contents:
    """Read the probes, sets or surfaces of one function object."""
    if isinstance(path, FileGroup):
        files = list(path.members)
    elif path.is_dir():
        folders = _function_objects(path)
        if len(folders) > 1:
            raise InputError(
                f"{path} holds several data sets: {listed(f.relative_to(path) for f in folders)}. "
                f'Give one of them, such as "{folders[0]}".'
            )
        files = list(_outputs(folders[0]))
    else:
        files = [path]
    probes = list(filter(is_probe_file, files))
    if 0 < len(probes) < len(files) or len({file.absolute().parent.parent for file in files}) > 1:
        raise InputError(f"The files at {path} belong to several function objects. Give one.")
    return read_probes(probes, path.name) if probes else read_samples(files, path.name)

"""Copy the sample that is installed with us into a folder of the user's."""

from __future__ import annotations

import filecmp
import os
from collections.abc import Sequence
from pathlib import Path

from modelflows_lcsvd.errors import SAMPLE_FOLDER, InputError, listed

SAMPLE_FLOW = "cylinder_wake.mat"
SAMPLE_FILES = (
    SAMPLE_FLOW,
    "cylinder_wake_uvp.mat",
    "lcsvd.yaml",
    "os_lcsvd.toml",
    "sensor_count.json",
    "README.md",
    "make_cylinder_wake.py",
)


def _installed_folder() -> Path:
    """A wheel holds the sample within this package, and a checkout holds it next to it."""
    package = Path(__file__).resolve().parent
    for folder in (package / SAMPLE_FOLDER, package.parent / SAMPLE_FOLDER):
        if all((folder / name).is_file() for name in SAMPLE_FILES):
            return folder
    raise InputError("This installation has lost its sample. Install modelflows-lcsvd again.")


def write_sample(folder: Path, names: Sequence[str] = SAMPLE_FILES) -> list[str]:
    """Write the files that the folder lacks, and return their names. Nothing is overwritten."""
    source = _installed_folder()
    way_out = "Write the sample elsewhere with: modelflows-lcsvd sample FOLDER"
    missing = [name for name in names if not os.path.lexists(folder / name)]
    try:
        _, different, unreadable = filecmp.cmpfiles(
            source, folder, [name for name in names if name not in missing], shallow=False
        )
        if different or unreadable:
            raise InputError(
                f"{folder} already holds another version of {listed(different + unreadable)}, "
                f"so nothing was written. {way_out}"
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name in missing:
            _copy_to_new_file(source / name, folder / name)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be written ({error.strerror}). {way_out}"
        ) from None
    return missing


def _copy_to_new_file(source: Path, target: Path) -> None:
    target.touch(exist_ok=False)
    try:
        target.write_bytes(source.read_bytes())
    except BaseException:  # half a file would pass for the user's version next time
        target.unlink()
        raise

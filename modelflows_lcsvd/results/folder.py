"""Write a results folder so that it appears whole or not at all, and never replaces anything."""

from __future__ import annotations

import errno
import itertools
import os
import re
import shutil
import time
import uuid
from pathlib import Path
from typing import Callable

from ..errors import InputError
from ..text import size_text

SUMMARY = "summary.json"
_RENAME_ATTEMPTS = 20
_IS_WINDOWS = os.name == "nt"
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)', re.I)


def dated_name(title: str) -> str:
    return f"{time.strftime('%Y-%m-%d_%H.%M.%S')}_{title}"


def check_output(output: Path | None, size: int = 0) -> None:
    """Refuse a place that is taken, cannot be written, or has no room for ``size`` bytes."""
    if output is not None and _IS_WINDOWS:
        _check_windows_name(output)
    try:
        if output is not None and os.path.lexists(output):
            if not output.is_dir():
                raise InputError(
                    f"The output {output} exists and is not a folder. Choose another name."
                )
            if any(output.iterdir()):
                raise InputError(
                    f"The output folder {output} exists and is not empty. Choose another name; "
                    "nothing is overwritten."
                )
        place = output or Path.cwd()
        existing = nearest_folder(output)
        probe = existing / _staging_name()
        probe.mkdir()
        try:  # only the file system knows which names it takes
            for part in place.relative_to(existing).parts:
                (probe / part).mkdir(exist_ok=True)
        finally:
            shutil.rmtree(probe)
        free = shutil.disk_usage(existing).free
    except (OSError, StopIteration) as error:
        raise InputError(
            f"The output folder {output or 'in the working directory'} cannot be written "
            f"({getattr(error, 'strerror', 'no such drive')}). "
            "Choose another with the option output."
        ) from None
    if size > free:
        raise InputError(
            f"The results need {size_text(size)}, and the disk has {size_text(free)} free. Choose "
            "another output, or leave out the reconstruction with --no-save-reconstruction."
        )


def nearest_folder(output: Path | None) -> Path:
    """Return the output if it exists, or else the nearest folder above it that does."""
    place = output or Path.cwd()
    return next(folder for folder in (place, *place.parents) if os.path.lexists(folder))


def _check_windows_name(output: Path) -> None:
    for part in output.parts[bool(output.anchor) :]:
        if _NOT_ON_WINDOWS.search(part):
            raise InputError(
                f"Windows forbids the name '{part}'. Choose an output without < > : \" | ? *, "
                "with no dot or space at its end, and other than CON, NUL, COM1 and the like."
            )


def _staging_name() -> str:
    return f".lcsvd-unfinished-{uuid.uuid4().hex[:8]}"


def write_folder(target: Path, write: Callable[[Path], None]) -> Path:
    """Fill a hidden folder with ``write``, then rename it, adding a suffix if the name is taken."""
    # These cannot be replaced by a rename, so the files move into them, the summary last.
    in_place = (
        target.is_dir()
        and not any(target.iterdir())
        and (
            target.is_symlink()
            or os.path.ismount(target)
            or target.samefile(Path.cwd())
            or not os.access(target.parent, os.W_OK)
        )
    )
    staging = (target if in_place else target.parent) / _staging_name()
    try:
        staging.mkdir(parents=True)
        write(staging)
        if in_place and list(target.iterdir()) == [staging]:
            for path in sorted(staging.iterdir(), key=lambda path: path.name == SUMMARY):
                path.rename(target / path.name)
            return target
        return _publish(staging, target / "results" if in_place else target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else " ".join(str(error).split())[:200]
        is_full = error.errno in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        way_out = "Free some space, or choose" if is_full else "Choose"
        raise InputError(
            f"The results could not be written to {target.parent} ({reason}), and nothing was "
            f"kept. {way_out} another output."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _publish(staging: Path, wanted: Path) -> Path:
    names = (wanted.with_name(f"{wanted.name}_{number}") for number in itertools.count(2))
    target, refusals = wanted, 0
    while True:
        try:
            if target.is_dir() and not target.is_symlink():
                target.rmdir()  # fails unless it is empty; Windows will not rename over it
            if not os.path.lexists(target):
                return staging.rename(target)
        except OSError:
            if not os.path.lexists(target):
                # On Windows a virus scanner may hold a new file for a moment.
                refusals += 1
                if refusals == _RENAME_ATTEMPTS:
                    raise
                time.sleep(0.25)
                continue
        target = next(names)

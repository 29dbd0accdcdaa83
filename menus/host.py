"""Find ModelFLOWs-app's scripts and change them safely, for host install and host uninstall."""

from __future__ import annotations

import difflib
import os
import shutil
import tempfile
import warnings
from pathlib import Path

from modelflows_lcsvd import InputError
from modelflows_lcsvd.options import values

from . import host_patch
from .display import say

_SCRIPT = "ModelFLOWs_app.py"


def _scripts(place: Path) -> list[Path]:
    if place.is_file():
        return [place]
    scripts = (
        [place / _SCRIPT] if (place / _SCRIPT).is_file() else sorted(place.glob(f"*/{_SCRIPT}"))
    )
    if not scripts:
        raise InputError(
            f"There is no {_SCRIPT} in {place}. Give the app's folder, its script, or the "
            "repository's root."
        )
    return scripts


def change_host(place: str, *, install: bool, dry_run: bool) -> None:
    changes = []
    for script in _scripts(values.path(place)):
        # Latin-1 maps every byte to itself, whatever the script's real encoding.
        before = script.read_bytes().decode("latin-1")
        try:
            with warnings.catch_warnings():  # the host's banner has odd escapes
                warnings.simplefilter("ignore")
                after = host_patch.patched(before) if install else host_patch.unpatched(before)
        except host_patch.Unrecognised as error:
            raise InputError(
                f"{script} is not a ModelFLOWs-app script that we recognise: {error}. "
                f"Nothing was written.\n{host_patch.by_hand()}"
            ) from None
        changes.append((script, before, after))

    for script, before, after in changes:
        if before == after:
            say(
                f"{script}: {'already installed' if install else 'not installed'}; nothing changed."
            )
        elif dry_run:
            difference = difflib.unified_diff(
                before.splitlines(), after.splitlines(), str(script), str(script), lineterm=""
            )
            say("\n".join(difference))
        else:
            _replace(script.resolve(), after.encode("latin-1"))
            say(f"{script}: {'installed' if install else 'uninstalled'}.")


def _replace(script: Path, content: bytes) -> None:
    """Write the script through a rename, so that a full disk cannot leave half of it."""
    temporary = None
    try:
        with tempfile.NamedTemporaryFile(dir=script.parent, suffix=".tmp", delete=False) as file:
            temporary = Path(file.name)
            file.write(content)
        shutil.copymode(script, temporary)
        os.replace(temporary, script)
    except OSError as error:
        raise InputError(
            f"{script} cannot be written ({error.strerror}). Check its permissions."
        ) from None
    finally:
        if temporary is not None:
            temporary.unlink(missing_ok=True)

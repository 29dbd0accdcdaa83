"""Catch what VTK says about a file. It only logs its faults, and returns whatever it has read."""

from __future__ import annotations

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ....errors import InputError, cut_off
from ....machine import import_extra

_reading = threading.RLock()  # VTK has one log, and a reader keeps the time that it was set to
_MESSAGE = re.compile(
    r"^(ERROR|(?:Generic )?Warning): In [^\n]*\n(?:\w+ ?\(\w+\): )?(.*?)(?=\n\n|\Z)", re.M | re.S
)
_LIBRARY_FAULT = re.compile(r"XDMF Error|HDF5-DIAG|Exodus Library|parser error|XInclude|child IDs")
_ENDS_EARLY = re.compile(
    r"error reading (ascii|binary)|premature|unexpected e(of|nd)|no element found|unclosed token"
    r"|truncated|too short",
    re.I,
)
_LOSES_DATA = re.compile(r"error|fail|cannot|can't|could ?n.t|unable|mismatch|invalid", re.I)


def require_pyvista() -> Any:
    return import_extra("pyvista", "vtk", "Reading VTK and OpenFOAM files")


@contextmanager
def _logged(texts: list[str]) -> Iterator[None]:
    from vtkmodules.vtkCommonCore import (
        vtkLogger,
        vtkObject,
        vtkOutputWindow,
        vtkStringOutputWindow,
    )

    log, window = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    shown, verbosity = vtkObject.GetGlobalWarningDisplay(), vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(log)
    vtkObject.GlobalWarningDisplayOn()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkLogger.SetStderrVerbosity(verbosity)
        vtkObject.SetGlobalWarningDisplay(shown)
        vtkOutputWindow.SetInstance(window)
        text = log.GetOutput()  # bytes, if it quotes a binary file
        texts.append(text.decode(errors="replace") if isinstance(text, bytes) else text)


@contextmanager
def _printed(texts: list[str]) -> Iterator[None]:
    """Capture the standard error stream, to which the libraries under VTK write directly."""
    try:
        stream = os.dup(2)
    except OSError:  # a program without a console
        yield
        return
    with tempfile.TemporaryFile() as file:
        os.dup2(file.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stream, 2)
            os.close(stream)
            file.seek(0)
            output = file.read()
            if _LIBRARY_FAULT.search(text := output.decode(errors="replace")):
                texts.append(text)
            elif output:  # another thread's
                os.write(2, output)


def _short(text: str) -> str:
    text = re.sub(r"XDMF Error in \S+ line \d+", "", text)
    return " ".join(text.split())[:160].rstrip(".!")


@contextmanager
def heeded(name: str, *, prints: bool = False) -> Iterator[list[str]]:
    """Refuse ``name`` if VTK fails on it. Milder warnings join the list at the end."""
    require_pyvista()
    logged: list[str] = []
    printed: list[str] = []
    warnings: list[str] = []
    try:
        with _reading, _logged(logged), ExitStack() as stack:
            if prints:
                stack.enter_context(_printed(printed))
            yield warnings
    except (InputError, MemoryError):
        raise
    except Exception:
        _check_log(name, logged, printed)  # the log has the cause, and the exception its result
        raise
    warnings += _check_log(name, logged, printed)


def _check_log(name: str, logged: list[str], printed: list[str]) -> list[str]:
    messages = _MESSAGE.findall("".join(logged))
    faults = [text for level, text in messages if level == "ERROR" or _LOSES_DATA.search(text)]
    for text in [*(text for _, text in messages), *printed]:
        if _ENDS_EARLY.search(text):
            raise cut_off(name, ", or holds fewer numbers than it declares")
    for text in faults + printed:
        raise InputError(f'{name} cannot be read. VTK says: "{_short(text)}". Export it again.')
    return list(dict.fromkeys(f'VTK warns of {name}: "{_short(text)}".' for _, text in messages))

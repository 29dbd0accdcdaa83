"""Read LabVIEW's binary logs (.tdms) through npTDMS."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....machine import import_extra, require_memory
from ...contents import Contents
from ...tables.table import Table
from .channels import Channel, channel_table, log_contents
from .sheets import Sheets

_MEMORY_PER_BYTE = 10  # 16-bit counts become doubles, and are copied once


def read_tdms(path: Path, instant: bool) -> Contents:
    return log_contents(tdms_groups(path))


def tdms_groups(path: Path) -> Sheets:
    """Return a table for each group, or for each length of channel within one."""
    nptdms = import_extra("nptdms", "lab", "Reading TDMS files")
    size = _MEMORY_PER_BYTE * path.stat().st_size
    require_memory(size, f"Reading {path.name}", "Split the log into several files.")
    sheets = Sheets(path.name, {})
    # Given a path, npTDMS would trust a stale .tdms_index beside it.
    with _warnings_as_faults(path.name), open(path, "rb") as file:
        for group in nptdms.TdmsFile.read(file).groups():
            lengths: dict[int, list[Any]] = {}
            for channel in group.channels():
                if len(channel) and channel.dtype.kind in "fiubM":
                    lengths.setdefault(len(channel), []).append(channel)
            for length, channels in lengths.items():
                title = group.name if len(lengths) == 1 else f"{group.name}_{length}"
                if any(channel.dtype.kind != "M" for channel in channels):
                    sheets.tables[title] = _table(f"{path.name} (group {title})", channels)
    return sheets


@contextmanager
def _warnings_as_faults(name: str) -> Iterator[None]:
    """Refuse a file whose data is missing or left unscaled, which npTDMS only logs."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and "decoding string" not in record.getMessage():
            messages.append(record.getMessage())
        return False

    logger_names = list(logging.root.manager.loggerDict)
    loggers = [
        logging.getLogger(logger_name)
        for logger_name in logger_names
        if logger_name.startswith("nptdms.")
    ]
    for logger in loggers:
        logger.addFilter(keep)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(keep)
    if messages:
        raise InputError(
            f"{name} cannot be read in full ({messages[0][:160]}). Copy it again, or open it in "
            "LabVIEW and save it anew."
        )


def _table(name: str, channels: list[Any]) -> Table:
    signals = [channel for channel in channels if channel.dtype.kind != "M"]
    stamps = [channel[:] for channel in channels if channel.dtype.kind == "M"]
    waveforms = [signal.properties for signal in signals if signal.properties.get("wf_increment")]
    steps = [float(waveform["wf_increment"]) for waveform in waveforms]
    if steps and np.ptp(steps) > 1e-6 * min(steps):
        raise InputError(f"The channels of {name} differ in their rate. Resample them to one.")
    seconds = None
    if stamps:
        seconds = (stamps[0] - stamps[0][0]) / np.timedelta64(1, "s")
    elif steps:
        seconds = waveforms[0].get("wf_start_offset", 0) + steps[0] * np.arange(len(signals[0]))
    columns = [
        Channel(signal.name, str(signal.properties.get("unit_string", "")), signal[:].astype(float))
        for signal in signals
    ]
    return channel_table(name, columns, seconds)

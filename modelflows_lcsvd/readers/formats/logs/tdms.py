"""Read LabVIEW's binary logs (.tdms) through npTDMS."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, listed
from ....machine import import_extra, require_memory
from ...contents import Contents
from ...tables.table import Table
from .channels import Channel, channel_table, log_contents
from .sheets import Sheets

_MEMORY_PER_BYTE = 10  # 16-bit counts become doubles, and are copied once
_SECONDS = {"ms": 1e-3, "us": 1e-6, "\u00b5s": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}
_YEAR = 365 * 86400  # seconds: an unset start is early in 1904, from which TDMS counts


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
        for group in nptdms.TdmsFile.read(file, raw_timestamps=True).groups():
            lengths: dict[int, list[Any]] = {}
            numbers = {channel.name: n for n, channel in enumerate(group.channels(), 1)}
            if spectra := [channel.name for channel in group.channels() if _is_spectrum(channel)]:
                sheets.faults[f"{group.name} spectra"] = (
                    f"{path.name} holds spectra ({listed(spectra, 3)}), not values in time. "
                    "Log the signals themselves."
                )
            for channel in group.channels():
                if len(channel) and _kind(channel) in "fiubM" and channel.name not in spectra:
                    lengths.setdefault(len(channel), []).append(channel)
            for length, channels in lengths.items():
                title = group.name if len(lengths) == 1 else f"{group.name}_{length}"
                if any(_kind(channel) != "M" for channel in channels):
                    sheets.tables[title] = _table(f"{path.name} (group {title})", channels, numbers)
    return sheets


def _kind(channel: Any) -> str:
    """Return NumPy's kind of the values. Stamps are read raw, or they would lose nanoseconds."""
    is_stamp = getattr(channel.data_type, "__name__", "") == "TimeStamp"
    return "M" if is_stamp else str(channel.dtype.kind)


def _is_spectrum(channel: Any) -> bool:
    name, unit = (str(channel.properties.get(key, "")) for key in ("wf_xname", "wf_xunit_string"))
    return name.lower().startswith("freq") or unit.lower().endswith("hz")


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


def _table(name: str, channels: list[Any], numbers: dict[str, int]) -> Table:
    signals = [channel for channel in channels if _kind(channel) != "M"]
    stamps = [channel[:].as_datetime64("ns") for channel in channels if _kind(channel) == "M"]
    waveforms = {s.name: s.properties for s in signals if s.properties.get("wf_increment")}
    steps = [_in_seconds(waveform, "wf_increment") for waveform in waveforms.values()]
    if steps and np.ptp(steps) > 1e-6 * min(steps):
        raise InputError(f"The channels of {name} differ in their rate. Resample them to one.")
    seconds, start_date, is_placeholder = None, None, False
    if stamps:
        start_date = stamps[0][0]
        seconds = (stamps[0] - stamps[0][0]) / np.timedelta64(1, "s")
    elif steps:
        first = next(iter(waveforms.values()))
        seconds = _in_seconds(first, "wf_start_offset") + steps[0] * np.arange(len(signals[0]))
        start_date = _start_date(first)
        is_single = first.get("wf_samples") == 1
        is_placeholder = first["wf_increment"] == steps[0] == 1 and (
            is_single or start_date is None
        )
    columns = [
        Channel(
            s.name, str(s.properties.get("unit_string", "")), s[:].astype(float), numbers[s.name]
        )
        for s in signals
    ]
    table = channel_table(name, columns, seconds, "wf_increment" * is_placeholder)
    delays = _delays(waveforms)
    # A multiplexed card reads its channels in turn, within one step.
    if late := [channel for channel, delay in delays.items() if delay > 0.99 * steps[0]]:
        table.warnings.append(
            f"The channels of {name} start at different times: {listed(late, 4)} up to "
            f"{max(delays.values()):g} s later. Their samples are paired as they are stored, so "
            "align them before you use them together."
        )
    return replace(table, start_date=None if is_placeholder else start_date)


def _in_seconds(waveform: dict[str, Any], key: str) -> float:
    return float(waveform.get(key, 0)) * _SECONDS.get(waveform.get("wf_xunit_string", ""), 1)


def _start_date(waveform: dict[str, Any]) -> np.datetime64 | None:
    stamp: Any = waveform.get("wf_start_time")
    is_set = getattr(stamp, "seconds", 0) > _YEAR
    return np.datetime64(stamp.as_datetime64("ns")) if is_set else None


def _delays(waveforms: dict[str, dict[str, Any]]) -> dict[str, float]:
    """Return the seconds by which each channel starts after the earliest."""
    starts = {name: _in_seconds(w, "wf_start_offset") for name, w in waveforms.items()}
    dates = {name: date for name, w in waveforms.items() if (date := _start_date(w)) is not None}
    for name, date in dates.items():
        starts[name] += float((date - min(dates.values())) / np.timedelta64(1, "s"))
    return {name: start - min(starts.values()) for name, start in starts.items()}

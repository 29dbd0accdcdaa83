"""A run is followed by taking each instant once it is whole, until no more of them come."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ... import progress
from ...errors import InputError, listed
from ...options import Settings
from ...readers.instants import Window, timing_warnings
from ...readers.series.arrivals import WHOLE_RECORD, Arrival, FileStates, list_arrivals
from ...snapshots.description import Snapshots
from ..plans.record import PlanRecord
from ..steps.opening import reading_options
from ..steps.request import RunRequest
from .accumulator import refuse_what_needs_more_reads, with_instants
from .intake import Intake
from .record import record_of

_PAUSE = 0.1  # seconds between looks at the data
_SETTLING = 2.0  # seconds without a change, after which files count as written
_SAVING_SHARE = 0.2  # of the time, at most, goes to checkpoints while a backlog is read


@contextmanager
def naming_the_checkpoint(path: Path | None) -> Iterator[None]:
    """Let an interruption say where the work so far is kept."""
    try:
        yield
    except KeyboardInterrupt:
        if path is None or not path.exists():
            raise
        raise KeyboardInterrupt(
            f"The checkpoint {path} is whole. Run the same again to go on."
        ) from None


def follow(request: RunRequest) -> PlanRecord:
    """Take the instants that the checkpoint lacks, wait for more, and decompose them all."""
    settings = request.settings
    refuse_what_needs_more_reads(settings)
    if settings["snapshot_range"]:
        raise InputError(
            "The snapshots' numbers shift as a run is purged. Clear snapshot_range, and use "
            "time_range."
        )
    checkpoint, output = settings["checkpoint"], settings["output"]
    if checkpoint and output and output.resolve() in (checkpoint / "_").resolve().parents:
        raise InputError("The results folder must be new, so keep the checkpoint outside it.")
    if isinstance(settings["data"], Snapshots):
        settings["data"] = settings["data"].origin.data
    intake = Intake(settings)
    try:
        _Follower(settings, intake).run()
    finally:
        intake.save()
    accumulator = intake.accumulator
    if accumulator is None:
        raise InputError("No instant of the data could be taken. Check its path and time_range.")
    layout = with_instants(accumulator.layout, accumulator.count, np.array(accumulator.times))
    timing = timing_warnings(layout, Window()) if len(accumulator.times or ()) > 1 else []
    gaps = _gap_warnings(intake.ledger.numbers)
    accumulator.warnings = (*accumulator.warnings, *intake.ledger.warnings, *gaps, *timing)
    accumulator.notes = (f"Took {accumulator.count:,} snapshots.", *accumulator.notes[1:])
    return record_of(request, accumulator)


def _gap_warnings(numbers: list[float]) -> list[str]:
    """Report the instants that came and went unseen, which show only as a longer step."""
    steps = np.diff(numbers)
    if len(steps) < 2 or steps.min() <= 0:
        return []
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    gaps = [
        f"{round(steps[at] / usual) - 1} between {numbers[at]:g} and {numbers[at + 1]:g}"
        for at in np.flatnonzero(steps > 1.5 * usual)
    ]
    return [
        f"Instants were purged before they were read, or never written: {listed(gaps)}."
    ] * bool(gaps)


class _Follower:
    def __init__(self, settings: Settings, intake: Intake) -> None:
        self.reading, self.intake = reading_options(settings), intake
        self.patience = settings["follow"] or 0.0
        start, stop = (settings["time_range"] or ":").split(":")
        self.start, self.stop = float(start or -math.inf), float(stop or math.inf)
        self.handled: set[str] = set()
        self.changes: dict[str, tuple[FileStates, float]] = {}  # the files, and when they became so
        self.taken_record: FileStates | None = None
        self.last_news = self.next_save = time.monotonic()
        self.has_ended = False

    def run(self) -> None:
        while not self.has_ended:
            is_last_look = time.monotonic() - self.last_news >= self.patience
            news = self.last_news
            self._look(is_last_look)
            self.intake.save()
            if is_last_look and (not self.patience or news == self.last_news):
                return
            progress.announce("Following the run", 0, 1)
            time.sleep(_PAUSE)

    def _look(self, is_last_look: bool) -> None:
        try:
            arrivals = list_arrivals(self.reading)
        except (InputError, FileNotFoundError) as error:  # the solver may not have begun
            if is_last_look and self.intake.accumulator is None:
                raise
            if is_last_look:
                self.intake.warn(f"At the end the data could not be listed: {error}")
            return
        counts = self.intake.ledger.counts
        # The last one that was taken is opened again, to see that the data is the same.
        first = max((n for n, one in enumerate(arrivals) if one.name in counts), default=0)
        for arrival in arrivals[first:]:
            if arrival.name in self.handled or not self._is_wanted(arrival.time):
                continue
            if not self._settle(arrival, arrival is arrivals[-1], is_last_look):
                return
            if arrival.name != WHOLE_RECORD:  # which may grow
                self.handled.add(arrival.name)
            if (now := time.monotonic()) >= self.next_save:
                self.intake.save()
                self.next_save = now + (time.monotonic() - now) / _SAVING_SHARE
        for arrival in arrivals[:first]:
            is_missed = arrival.name not in counts and arrival.name not in self.handled
            if is_missed and (arrival.number or 0) > min(self.intake.ledger.numbers, default=0):
                self.intake.warn(f"Left out {arrival.name}, which came after later instants.")

    def _is_wanted(self, instant: float | None) -> bool:
        if instant is None:
            return True
        slack = 1e-9 * abs(instant)
        self.has_ended = self.has_ended or instant - slack > self.stop
        return self.start - slack <= instant <= self.stop + slack

    def _settle(self, arrival: Arrival, is_newest: bool, is_last_look: bool) -> bool:
        """Take an arrival or report it, and return False if it has to wait instead."""
        intake, stamp, now = self.intake, arrival.stamp(), time.monotonic()
        if arrival.name not in self.changes or self.changes[arrival.name][0] != stamp:
            self.changes[arrival.name] = stamp, now
        is_quiet = now - self.changes[arrival.name][1] >= _SETTLING
        is_record = arrival.name == WHOLE_RECORD
        # A text file may pause at any digit, and a first time may still lack its velocity.
        can_tell = is_record or (arrival.shows_if_cut and intake.accumulator is not None)
        if is_newest and not is_last_look and not (is_quiet and can_tell):
            return False
        if is_record and stamp == self.taken_record:
            return True
        try:
            data = arrival.open()
            if intake.accumulator and is_newest and arrival.shows_if_cut:
                _require_all_fields(data, intake.accumulator.layout.file_names)
        except (InputError, OSError) as error:
            return self._after_fault(arrival, error, is_newest, is_last_look, is_quiet)
        if arrival.stamp() not in (stamp, []) and is_newest:
            self.last_news = now
            return self._after_fault(
                arrival,
                InputError(f"{arrival.name} is being written."),
                True,
                not self.patience,
                False,
            )
        if is_record:
            self.taken_record = stamp
        elif self.reading.time_range:
            times = data.layout.times
            if times is None or len(times) > 1:
                raise InputError("Here time_range needs one time in each file. Leave it out.")
            if not self._is_wanted(float(times[0])):
                return True
        if intake.take(arrival, data):
            self.last_news = time.monotonic()
        del self.changes[arrival.name]
        return True

    def _after_fault(
        self, arrival: Arrival, error: Exception, is_newest: bool, is_last: bool, is_quiet: bool
    ) -> bool:
        intake = self.intake
        if arrival.paths and not any(path.exists() for path in arrival.paths):
            if arrival.name not in intake.ledger.counts:
                intake.warn(f"{arrival.name} was purged before it was read.")
            return True
        if arrival.time == 0 and not is_newest:  # a solver's time 0 is written by hand
            intake.warn(f"Left out {arrival.name}, which cannot be read: {error}")
            return True
        if not is_last and (is_newest or not is_quiet):
            return False
        if not is_newest or intake.accumulator is None:
            raise error
        # A later run may take it, so this stays out of the checkpoint.
        intake.accumulator.warnings += (f"Left out {arrival.name}, which is not whole: {error}",)
        return False


def _require_all_fields(data: Snapshots, names: tuple[str, ...]) -> None:
    if data.layout.file_names != names:
        raise InputError(f"It lacks {listed(names)}.")

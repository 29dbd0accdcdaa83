"""A run is followed by taking each instant once it is whole, until no more of them come."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from ... import progress
from ...errors import CannotFollow, InputError, listed
from ...holding import HeldCase
from ...options import Settings
from ...readers.instants import Window, timing_warnings
from ...readers.series.arrivals import WHOLE_RECORD, Arrival, FileStates, list_arrivals
from ...readers.series.numbering import leaps
from ...snapshots.description import Snapshots
from ..plans.record import PlanRecord
from ..steps.opening import reading_options
from ..steps.request import RunRequest
from .accumulator import refuse_what_needs_more_reads, with_instants
from .checkpoint import locked
from .intake import Intake
from .record import record_of

_PAUSE = 0.1  # seconds between looks at the data
_SETTLING = 2.0  # seconds without a change, after which files count as written
_COMPARED = 20  # later times, to see whether the first has all its fields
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


def follow(request: RunRequest, hold: HeldCase | None) -> PlanRecord:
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
    with locked(checkpoint):
        intake = Intake(settings)
        try:
            _Follower(settings, intake, hold).run()
        finally:
            intake.save()
    accumulator = intake.accumulator
    if accumulator is None:
        raise InputError("No instant of the data could be taken. Check its path and time_range.")
    layout = with_instants(accumulator.layout, accumulator.count, accumulator.kept_times())
    gaps, timing = _gap_warnings(intake.ledger.numbers), timing_warnings(layout, Window())
    accumulator.warnings += (*intake.ledger.warnings, *gaps, *timing)
    accumulator.warnings += (intake.save_fault,) if intake.save_fault else ()
    accumulator.notes = (f"Took {accumulator.count:,} snapshots.", *accumulator.notes[1:])
    return record_of(request, accumulator)


def _gap_warnings(numbers: list[float]) -> list[str]:
    """Report the instants that came and went unseen, which show only as a longer step."""
    steps = [after - before for before, after in zip(numbers, numbers[1:])]
    if len(steps) < 2 or min(steps) <= 0:
        return []
    gaps = [
        f"{round(steps[at] / min(steps[max(at - 2, 0) : at + 3])) - 1} between {numbers[at]:g} "
        f"and {numbers[at + 1]:g}"
        for at in leaps(numbers)
    ]
    return [
        f"Instants were purged before they were read, or never written: {listed(gaps)}."
    ] * bool(gaps)


class _Follower:
    def __init__(self, settings: Settings, intake: Intake, hold: HeldCase | None) -> None:
        self.reading, self.intake, self.hold = reading_options(settings), intake, hold
        self.patience = settings["follow"] or 0.0
        start, stop = (settings["time_range"] or ":").split(":")
        self.start, self.stop = float(start or -math.inf), float(stop or math.inf)
        self.listed: set[str] = set()
        self.handled: set[str] = set()
        self.changes: dict[str, tuple[FileStates, float]] = {}  # the files, and when they became so
        self.taken_record: FileStates | None = None
        self.last_news = self.next_save = time.monotonic()
        self.has_ended = False

    def run(self) -> None:
        while not self.has_ended:
            is_last_look = time.monotonic() - self.last_news >= self.patience
            news = self.last_news
            try:
                self._look(is_last_look)
            except (InputError, OSError):
                if self.hold is None or self.intake.accumulator is not None:
                    raise
                self._release()  # the twin may lack a file that the data refers to
                continue
            self.intake.save()
            if is_last_look and (not self.patience or news == self.last_news):
                return
            progress.announce("Following the run", 0, 1)
            time.sleep(_PAUSE)

    def _release(self) -> None:
        if self.hold is not None:
            self.hold.release()
        self.hold, self.has_ended = None, False
        self.handled.clear()

    def _list(self) -> list[Arrival]:
        with self.hold.swept() if self.hold else nullcontext():
            if self.hold and self.hold.is_whole:
                return list_arrivals(self.reading._replace(data=self.hold.twin))
        if self.hold:
            self._release()
        return list_arrivals(self.reading)

    def _let_go(self, arrivals: list[Arrival]) -> None:
        if self.hold:
            self.hold.let_go(path for arrival in arrivals for path in arrival.paths)

    def _look(self, is_last_look: bool) -> None:
        try:
            arrivals = self._list()
        except CannotFollow:
            raise
        except (InputError, FileNotFoundError) as error:  # the solver may not have begun
            if is_last_look and self.intake.accumulator is None:
                raise
            if is_last_look:
                self.intake.warn(f"At the end the data could not be listed: {error}")
            return
        counts, names = self.intake.ledger.counts, {arrival.name for arrival in arrivals}
        if names - self.listed:  # the solver is at work, if only on its way to time_range
            self.last_news, self.listed = time.monotonic(), self.listed | names
        # The last one that was taken is opened again, to see that the data is the same.
        first = max((n for n, one in enumerate(arrivals) if one.name in counts), default=0)
        done = [
            a for a in arrivals[first:] if a.name in self.handled or not self._is_wanted(a.time)
        ]
        self._let_go(arrivals[:first] + done)
        for number, arrival in enumerate(arrivals[first:], first):
            if arrival.name in self.handled or not self._is_wanted(arrival.time):
                continue
            if not self._settle(arrival, arrivals[number + 1 :][:_COMPARED], is_last_look):
                return
            if arrival.name != WHOLE_RECORD:  # which may grow
                self.handled.add(arrival.name)
                self._let_go([arrival])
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

    def _settle(self, arrival: Arrival, later: list[Arrival], is_last_look: bool) -> bool:
        """Take an arrival or report it, and return False if it has to wait instead."""
        intake, stamp, now = self.intake, arrival.stamp(), time.monotonic()
        if arrival.name not in self.changes or self.changes[arrival.name][0] != stamp:
            self.changes[arrival.name] = stamp, now
        is_quiet = now - self.changes[arrival.name][1] >= _SETTLING
        is_record, is_newest = arrival.name == WHOLE_RECORD, not later
        # A text file may pause at any digit, and a first time may still lack its velocity.
        can_tell = is_record or (arrival.shows_if_cut and intake.accumulator is not None)
        if is_newest and not is_last_look and not (is_quiet and can_tell):
            return False
        if is_record and stamp == self.taken_record:
            return True
        # The oldest time of a case may be half purged, and must not decide which fields we take.
        is_first_time = arrival.shows_if_cut and intake.accumulator is None
        fuller = [one for one in later if is_first_time and len(one.stamp()) > len(stamp)]
        try:
            data = arrival.open()
            if intake.accumulator and arrival.shows_if_cut:
                _require_all_fields(data, intake.accumulator.layout.file_names)
            elif fuller:
                _require_all_fields(data, fuller[0].open().layout.file_names)
        except (InputError, OSError) as error:
            is_final = is_last_look or (bool(later) and is_quiet)
            is_final |= arrival.shows_if_cut and len(later) > 1  # its solver has moved on
            return self._after_fault(arrival, error, is_newest, is_final, bool(fuller))
        if arrival.stamp() not in (stamp, []) and is_newest:
            self.last_news, fault = now, InputError(f"{arrival.name} is being written.")
            return self._after_fault(arrival, fault, True, not self.patience, False)
        data = replace(data, origin=data.origin._replace(data=self.reading.data))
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
        self, arrival: Arrival, error: Exception, is_newest: bool, is_final: bool, lacks_files: bool
    ) -> bool:
        intake = self.intake
        if arrival.paths and not any(path.exists() for path in arrival.paths):
            if arrival.name not in intake.ledger.counts:
                intake.warn(f"{arrival.name} was purged before it was read.")
            return True
        if not is_final:
            return False
        # A solver's time 0 is written by hand. Without follow, the user can mend a file at leisure.
        is_expendable = arrival.time == 0 or lacks_files or arrival.shows_if_cut or self.patience
        is_data_sound = intake.accumulator is not None or arrival.time == 0 or lacks_files
        if not is_newest and is_expendable and is_data_sound:
            intake.warn(f"Left out {arrival.name}, which cannot be read: {error}")
            return True
        if not is_newest or intake.accumulator is None:
            raise error
        # A later run may take it, so this stays out of the checkpoint.
        intake.accumulator.warnings += (f"Left out {arrival.name}, which is not whole: {error}",)
        return False


def _require_all_fields(data: Snapshots, names: tuple[str, ...]) -> None:
    if data.layout.file_names != names:
        raise InputError(f"It lacks {listed(names)}.")

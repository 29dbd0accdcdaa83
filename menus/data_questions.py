"""Ask where the data is and how to read it, until the user agrees with what we understood."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

from modelflows_lcsvd import InputError
from modelflows_lcsvd.errors import SAMPLE_FOLDER, ChoiceNeeded
from modelflows_lcsvd.options import OPTIONS, Settings
from modelflows_lcsvd.options.catalog import READING
from modelflows_lcsvd.readers.series.listing import list_files
from modelflows_lcsvd.snapshots.transient import odd_start_of, range_after
from modelflows_lcsvd.workflows.steps.opening import describe

from . import display
from .answers import Answers
from .prompts import Prompts
from .questions import StartOver
from .sample import SAMPLE_FLOW, write_sample

_SAMPLE_WORD = "sample"


def ask_path(
    name: str, current: Path | None, prompts: Prompts, accept: Callable[[Path], None]
) -> None:
    """Ask for an input, and give it to ``accept``, which may refuse it."""
    # A file or folder of the user's that has this name comes first.
    offers_sample = name == "data" and not Path(_SAMPLE_WORD).exists()
    if offers_sample and current is None:
        display.say_paragraph(f"To try a small cylinder wake, type {_SAMPLE_WORD} as the path.")

    def parse(text: str) -> None:
        if offers_sample and text.lower() == _SAMPLE_WORD:
            text = str(Path(SAMPLE_FOLDER, SAMPLE_FLOW))
            if write_sample(Path(SAMPLE_FOLDER), [SAMPLE_FLOW]):
                display.say(f"Wrote the sample to {text}")
        path = OPTIONS[name].parse(text) if text else current
        if path is None:
            raise InputError(f"Type a path. {OPTIONS[name].help}")
        accept(path)

    shown = None if current is None else display.near_path(current)
    prompts.ask(OPTIONS[name].prompt, parse, shown, is_path=True)


class DataQuestions:
    def __init__(self, answers: Answers, prompts: Prompts) -> None:
        self.answers, self.prompts = answers, prompts
        self.path: Path | None = None
        self.reading: Settings = {}  # that the answers do not hold yet

    def ask_path(self) -> None:
        def accept(path: Path) -> None:
            list_files([path])
            is_same = path == self.answers.given.get("data")
            self.path, self.reading = path, {} if is_same else dict.fromkeys(READING)

        ask_path("data", self.path, self.prompts, accept)

    def ask_how_to_read(self) -> None:
        """Load the data, asking what the file leaves open and what the user wants corrected."""
        asking: list[str] = []
        is_needed = False
        while True:
            for name in asking:
                self._ask_reading_option(name, is_needed)
            try:
                self.answers.change(data=self.path, **self.reading)
            except InputError as error:
                asking, is_needed = self._to_ask_after(error, asking, is_needed)
                continue
            self.reading = {}
            display.say()
            display.show_lines(describe(self.answers.loaded))
            doubted = list(self.answers.loaded.doubted_options)
            if self.prompts.confirm("Is this right?", not doubted):
                return self._ask_about_transient()
            is_right_file = doubted or self.prompts.confirm("Is it the right file?", True)
            if "data" in doubted or not is_right_file:
                raise StartOver
            asking, is_needed = doubted or ["variables", "axes"], False

    def _to_ask_after(
        self, error: InputError, asked: list[str], is_needed: bool
    ) -> tuple[list[str], bool]:
        if isinstance(error, ChoiceNeeded) and (error.choices or error.option not in asked):
            display.say_paragraph(
                "The data can be read in more than one way:" if error.choices else str(error)
            )
            display.show_lines((f"  {value}", text) for value, text in error.choices.items())
            return [error.option], bool(error.choices)
        display.say_error(error)
        if isinstance(error, ChoiceNeeded) or not any(self.reading.get(name) for name in asked):
            raise StartOver
        self.reading.update(dict.fromkeys(asked))
        return asked, is_needed

    def _ask_reading_option(self, name: str, is_needed: bool) -> None:
        option, current = OPTIONS[name], self.reading.get(name, self.answers.given.get(name))
        display.say_paragraph(option.help)
        self.reading[name] = self.prompts.ask(
            option.prompt,
            lambda text: option.parse(text) if text or is_needed else current,
            None if is_needed else option.as_text(current) or option.unset,
        )

    def _ask_about_transient(self) -> None:
        data = self.answers.loaded
        with display.showing_progress():
            count = odd_start_of(data, may_read=True)
        leading = "snapshot, which is" if count == 1 else f"{count} snapshots, which are"
        if count and self.prompts.confirm(f"Leave out the first {leading} unlike the rest?", True):
            self.answers.change(snapshot_range=range_after(count, data.numbers))

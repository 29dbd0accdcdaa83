"""Ask one workflow's questions in the host's order: inputs, parameters, summary, outputs."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from modelflows_lcsvd import InputError
from modelflows_lcsvd.errors import listed
from modelflows_lcsvd.options import OPTIONS, Command
from modelflows_lcsvd.readers.inputs.channel_map import ChannelsNeeded
from modelflows_lcsvd.workflows.archive.run import holds_an_archive
from modelflows_lcsvd.workflows.compare.full_svd import forecast
from modelflows_lcsvd.workflows.running import run_workflow
from modelflows_lcsvd.workflows.steps.opening import describe
from modelflows_lcsvd.workflows.steps.result import BaseResult

from . import display
from .answers import Answers
from .data_questions import DataQuestions, ask_path
from .display import say
from .more_options import ask_more_options, label_of
from .prompts import GoBack, Prompts
from .questions import Step, ask_in_turn, ask_option
from .repeat import repeating_command
from .signals import terminated

_RULE = "\n-----------------------------"
_HOW_IT_WAS_READ = ("Components", "Grid", "Snapshots")
_MOST_LISTED = 64


class Left(Exception):
    """The user left the questions, and nothing was saved."""


class Dialogue:
    def __init__(self, entry: Command, prompts: Prompts) -> None:
        self.entry, self.prompts = entry, prompts
        self.answers = Answers(entry)
        self.data_questions = DataQuestions(self.answers, prompts)
        self.has_failed = False

    def run(self) -> BaseResult[Any]:
        """Ask and run. After a run that fails, ask again with the answers as the defaults."""
        say(f"\n{self.entry.title}: {self.entry.summary}")
        say(f"Enter keeps the [default], < goes back, and Ctrl-C leaves.{_RULE}\nInputs:\n")
        while True:
            self._ask()
            command, given, data = self.answers.command, self.answers.given, self.answers.data
            say()
            try:
                with display.showing_progress():
                    loaded = {} if data is None else {"data": data}
                    result = run_workflow(command.name, {**given, **loaded}, always_save=True)
            except (InputError, MemoryError, OSError) as error:
                display.say_error(error)
                self.has_failed = True
                continue
            display.show_result(result)
            say(f"\nTo repeat this run:\n{repeating_command(command, given, result.folder)}")
            return result

    def _ask(self) -> None:
        try:
            again = "Go through the questions again, with your answers kept?"
            if self.has_failed and not self.prompts.confirm(again, True):
                raise Left
            ask_in_turn(self.steps(), self.prompts)
        except (GoBack, KeyboardInterrupt):
            if terminated.is_set():
                raise
            raise Left from None

    def steps(self) -> list[Step]:
        inputs: list[Step] = [
            self._ask_readings if name == "readings" else partial(self._ask_input, name)
            for name in self.entry.inputs
        ]
        if "data" in self.entry.inputs:
            inputs = [self.data_questions.ask_path, self.data_questions.ask_how_to_read]
        return [
            *inputs,
            *(partial(self.ask, name) for name in self.entry.questions),
            self._ask_about_full_svd,
            *self.closing_steps(),
            partial(self.ask, "format"),
        ]

    def closing_steps(self) -> list[Step]:
        more = partial(ask_more_options, self.answers, self.prompts)
        return [more, self._show_summary, partial(self.ask, "output")]

    def ask(self, name: str, question: str = "") -> None:
        # An option that stands in for a question's is asked in its place.
        stand_ins = {"mode_fraction": ("modes", "energy"), "sensors": ("accuracy",)}.get(name, ())
        name = next((other for other in stand_ins if other in self.answers.given), name)
        if name == "mode_fraction" and "accuracy" in self.answers.given:
            name = "modes"
        is_unpacking = holds_an_archive(self.answers.given.get("results"))
        if name in self.answers.command.options and not (is_unpacking and name == "sensor_noise"):
            ask_option(name, self.answers, self.prompts, question)

    def _ask_input(self, name: str) -> None:
        current = self.answers.given.get(name)
        ask_path(name, current, self.prompts, lambda path: self.answers.change(**{name: path}))

    def _ask_readings(self) -> None:
        """Ask for the log, and for its channels if none of its columns names a sensor."""
        if holds_an_archive(self.answers.given["results"]):
            return
        unnamed: list[tuple[Path, ChannelsNeeded]] = []

        def accept(path: Path) -> None:
            if self.answers.given.get("channels"):
                with suppress(InputError):  # the earlier channels may be those of another log
                    return self.answers.change(readings=path)
            try:
                self.answers.change(readings=path, channels=None)
            except ChannelsNeeded as need:
                if not need.columns:
                    raise
                unnamed.append((path, need))

        ask_path("readings", self.answers.given.get("readings"), self.prompts, accept)
        if unnamed:
            self._ask_channels(*unnamed[0])

    def _ask_channels(self, path: Path, need: ChannelsNeeded) -> None:
        option = OPTIONS["channels"]
        how = (
            "Type a column for each reading, in that order, or pairs such as "
            f"{need.columns[0]}={need.readings[0]}. Type < to choose another file."
        )
        say(f"No column of {path.name} names a sensor.")
        display.say_paragraph(f"Its columns: {listed(need.columns, _MOST_LISTED)}")
        display.say_paragraph(f"The readings: {listed(need.readings, _MOST_LISTED)}")
        display.say_paragraph(how)

        def parse(text: str) -> None:
            if not text:
                raise InputError(how)
            self.answers.change(readings=path, channels=option.parse(text))

        self.prompts.ask(option.prompt, parse, None)

    def _ask_about_full_svd(self) -> None:
        if "full_svd" in self.entry.options:
            cost = forecast(self.answers.loaded)
            display.say_paragraph(str(cost))
            earlier = {"yes": True, "no": False}.get(self.answers.settings["full_svd"])
            default = cost.is_affordable if earlier is None else earlier
            is_wanted = cost.fits and self.prompts.confirm("Run the full SVD too?", default)
            self.answers.change(full_svd="yes" if is_wanted else "no")

    def _show_summary(self) -> None:
        command, given, data = self.answers.command, self.answers.given, self.answers.data
        say(f"{_RULE}\n{self.entry.title} summary:")
        lines = [] if data is None else [n for n in describe(data) if n[0] in _HOW_IT_WAS_READ]
        lines += [
            (label_of(name), self.answers.as_text(name))
            for name in command.options
            if name != "output" and (name in self.entry.questions or name in given)
        ]
        display.show_lines(lines, max(len(label) for label, _ in lines) + 2)
        say(f"{_RULE}\nOutputs:\n")

"""Plan a rig: ask in the laboratory's words, and run os-lcsvd or sensor-count."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Callable

from modelflows_lcsvd import InputError
from modelflows_lcsvd.algorithms.estimation.series import why_no_history
from modelflows_lcsvd.algorithms.estimation.testing import FEWEST_FOR_HELD_OUT
from modelflows_lcsvd.options import COMMANDS, OPTIONS, Command, values
from modelflows_lcsvd.readers.selection import Source, look_into
from modelflows_lcsvd.snapshots.components import velocity_among
from modelflows_lcsvd.workflows.steps.opening import matrix_of
from modelflows_lcsvd.workflows.steps.problem import constraints_of

from . import display
from .dialogue import Dialogue
from .prompts import Prompts
from .questions import StartOver, Step

Accept = Callable[[list[str]], None]

_WANTED = {"field": "The whole field", "loads": "Loads, such as lift or drag, and the field too"}
_LOGGING = {
    "none": "No: each reading stands alone",
    "all": "Yes, and I work out the field afterwards (the most accurate)",
    "past": "Yes, and I need the field live, from the readings so far",
}


class RigDialogue(Dialogue):
    def __init__(self, entry: Command, prompts: Prompts) -> None:
        super().__init__(entry, prompts)
        self.answers.switch_to(COMMANDS["os-lcsvd"])
        # A few probes have one or two modes, whose reconstruction is not what a rig is for.
        self.answers.change(save_reconstruction=False)
        self._variables: list[str] = []  # of the file

    def steps(self) -> list[Step]:
        return [
            self.data_questions.ask_path,
            self._ask_what_is_wanted,
            self.data_questions.ask_how_to_read,
            self._ask_field_or_loads,
            self._ask_what_probes_measure,
            self._ask_where,
            partial(self.ask, "sensor_noise", "Their noise, as a standard deviation"),
            self._ask_about_logging,
            self._ask_count_or_error,
            self._ask_about_a_spare,
            partial(self.ask, "matlab", "Will you work out the field in MATLAB or Octave?"),
            *self.closing_steps(),
        ]

    def _ask_variables(
        self,
        question: str,
        offered: Sequence[str],
        default: Sequence[str],
        accept: Accept,
        take_path: Callable[[str], None] | None = None,
    ) -> None:
        display.say_paragraph("   ".join(f"{n}={name}" for n, name in enumerate(offered, 1)))
        if take_path:
            display.say_paragraph("If probes were logged beside the fields, type that log's path.")
        numbered = {str(number): name for number, name in enumerate(offered, 1)}

        def parse(text: str) -> None:
            if take_path and (os.path.exists(os.path.expanduser(text)) and text not in offered):
                take_path(text)
                return
            words = text.split() if re.fullmatch(r"[\d ]+", text) else values.names(text or default)
            accept(values.names([w if w in offered else numbered.get(w, w) for w in words]))

        self.prompts.ask(question, parse, ", ".join(default) or None, is_path=bool(take_path))

    def _ask_what_is_wanted(self) -> None:
        questions = self.data_questions
        try:
            with display.showing_progress():
                source = look_into(questions.path)
        except InputError as error:
            display.say_error(error)
            raise StartOver from None
        self._variables = source.contents.candidates if len(source.series) < 2 else []
        if len(self._variables) < 2:
            return

        def accept(names: list[str]) -> None:
            source.contents.choose(names)
            questions.reading["variables"] = names

        earlier = questions.reading.get("variables", self.answers.given.get("variables"))
        question = "Which variables do you want back? (names or numbers)"
        self._ask_variables(question, self._variables, earlier or _suggested(source), accept)

    def _ask_field_or_loads(self) -> None:
        given = self.answers.given
        earlier = "loads" if "quantities" in given else "field"
        if self.prompts.choose("What do you want to know?", _WANTED, earlier) == "field":
            self.answers.change(quantities=None, criterion=None)
            return

        def parse(text: str) -> None:
            if text or "quantities" not in given:
                self.answers.change(quantities=values.quantities(text), criterion=None)

        display.say_paragraph(
            "Type the path of a log of the loads, such as postProcessing/forceCoeffs. To take "
            "only some of its columns, add them, as in forceCoeffs:Cd,Cl."
        )
        shown = self.answers.as_text("quantities") if "quantities" in given else None
        self.prompts.ask("Where were the loads logged?", parse, shown, is_path=True)

    def _ask_about_a_spare(self) -> None:
        if self.answers.given.get("sensors") != 1:
            self.ask("spare", "Should the rig survive the loss of any one probe?")

    def _ask_what_probes_measure(self) -> None:
        data = self.answers.loaded
        in_file = self._variables if len(self._variables) > 1 else []  # so the numbers stay
        offered = list(dict.fromkeys([*in_file, *data.components]))

        def accept(names: list[str]) -> None:
            is_other = names != self.answers.given.get("measures")
            noise = {"sensor_noise": None} if is_other else {}
            self.answers.change(measures=names, probe_log=None, trigger=None, **noise)

        logs: list[str] = []
        default = self.answers.given.get("measures") or data.components
        self._ask_variables("What does each probe measure?", offered, default, accept, logs.append)
        if logs:
            self._take_log(logs[0])

    def _take_log(self, path: str) -> None:
        """Match the log to the fields by their times, or else ask for its trigger."""
        of_places = ("measures", "allowed", "allowed_mask", "costs", "budget", "sensor_noise")
        changes = {**dict.fromkeys([*of_places, "sensors"]), "probe_log": values.path(path)}
        try:
            self.answers.change(**changes, trigger=None)
        except InputError as error:
            display.say_paragraph(str(error))
            self.prompts.ask(
                "Which channel pulses at each field?",
                lambda text: self.answers.change(**changes, trigger=values.text(text)),
            )

    def _ask_where(self) -> None:
        given = self.answers.given
        if "probe_log" in given:
            return
        mask, has_walls = given.get("allowed_mask"), False
        with suppress(InputError):
            settings = {**self.answers.settings, "allowed": ["wall"], "allowed_mask": None}
            has_walls = bool(constraints_of(matrix_of(self.answers.loaded, {}), settings))
        shown = display.near_path(mask) if mask else self.answers.as_text("allowed")

        def parse(text: str) -> None:
            if text.lower() in ("anywhere", "none"):
                self.answers.change(allowed=None, allowed_mask=None)
            elif os.path.isfile(os.path.expanduser(text)) or re.search(r"^[^=]*\.\w+$", text):
                self.answers.change(allowed=None, allowed_mask=values.path(text))
            elif text.lower() == "wall" and not has_walls:
                raise InputError("This data marks no walls. Type a region, or the path of a file.")
            elif text:
                self.answers.change(allowed=OPTIONS["allowed"].parse(text), allowed_mask=None)

        display.say_paragraph(
            f"Type anywhere, {'wall, ' * has_walls}a region such as x=0:2,y=-1:1, or the path of a "
            "file that marks the allowed points."
        )
        self.prompts.ask("Where may the probes go?", parse, shown, is_path=True)

    def _ask_about_logging(self) -> None:
        is_logged = "probe_log" in self.answers.given
        if not is_logged and (reason := why_no_history(self.answers.loaded.layout)):
            display.say_paragraph(f"{reason} So each reading will stand alone.")
            self.answers.change(history=None)
            return
        question = "Are they logged in time, at least as fast as the snapshots?"
        history = self.prompts.choose(question, _LOGGING, self.answers.settings["history"])
        self.answers.change(history=None if history == "none" else history)

    def _ask_count_or_error(self) -> None:
        given = self.answers.given
        is_study = self.answers.command.name == "sensor-count"
        earlier = f"{given['tolerance']:g}%" if is_study and "tolerance" in given else None
        earlier = str(given["sensors"]) if "sensors" in given else earlier
        earlier = f"budget {given['budget']:.12g}" if "budget" in given else earlier
        budgets: list[float] = []

        def parse(text: str) -> None:
            text = text or earlier or ""
            if text.lower().startswith("budget"):
                budgets.append(OPTIONS["budget"].parse(text[len("budget") :].strip(" =:")))
                return
            if not text.endswith("%") and not text.isdecimal():
                raise InputError(
                    "Type a whole number of probes, an error with its % sign, or budget and a sum."
                )
            command, kept = self.answers.command, self.answers.given
            try:
                self.answers.change(budget=None)
                if text.endswith("%"):
                    self._plan_for_error(values.percent(text))
                else:
                    self._plan_for_count(values.count(text))
            except InputError:
                self.answers.command, self.answers.given = command, kept
                raise

        error = (
            "each load's fluctuations, such as 10%"
            if "quantities" in given
            else "the whole field, such as 2%"
        )
        display.say_paragraph(
            f"Type how many probes you have, such as 4, or the error that you can accept in "
            f"{error}. If some places cost more than others, type what you can spend, such as "
            "budget 100."
        )
        self.prompts.ask("Probes, or error", parse, earlier)
        if budgets:
            self._plan_for_budget(budgets[0])

    def _plan_for_budget(self, budget: float) -> None:
        self.answers.switch_to(COMMANDS["os-lcsvd"])
        self.answers.change(tolerance=None, budget=None, criterion=None)
        self.ask("costs", "What does a probe cost at each point? (a file, or a variable)")
        try:
            self.answers.change(budget=budget)
        except InputError as error:
            display.say_error(error)
            self._ask_count_or_error()
            return
        self.ask("sensors", "The most probes")

    def _plan_for_count(self, count: int) -> None:
        self.answers.switch_to(COMMANDS["os-lcsvd"])
        spare = self.answers.given.get("spare") if count > 1 else None
        self.answers.change(sensors=count, tolerance=None, criterion=None, spare=spare)

    def _plan_for_error(self, tolerance: float) -> None:
        data = self.answers.loaded
        if data.layout.snapshot_count < FEWEST_FOR_HELD_OUT:
            raise InputError(
                f"Measuring the error takes {FEWEST_FOR_HELD_OUT} snapshots, and the data has "
                f"{data.layout.snapshot_count}. Type a number of probes."
            )
        self.answers.switch_to(COMMANDS["sensor-count"])
        criterion = "quantities" if "quantities" in self.answers.given else "field"
        self.answers.change(criterion=criterion, tolerance=tolerance)
        matrix = matrix_of(data, {})
        room = int(constraints_of(matrix, self.answers.settings).open_points(matrix).sum())
        if room < self.answers.settings["max_sensors"]:
            self.answers.change(max_sensors=room)


def _suggested(source: Source) -> list[str]:
    with suppress(InputError):
        return [variable.name for variable in source.contents.choose(None)]
    return list(velocity_among(source.contents.candidates))

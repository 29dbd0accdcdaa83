"""Ask one workflow's questions in the host's order: inputs, parameters, summary, outputs."""

from __future__ import annotations

from typing import Any

from modelflows_lcsvd import InputError, load
from modelflows_lcsvd.errors import ChoiceNeeded
from modelflows_lcsvd.options import OPTIONS, Command, Settings
from modelflows_lcsvd.options.catalog import override
from modelflows_lcsvd.readers.series.listing import list_files
from modelflows_lcsvd.results.folder import check_output
from modelflows_lcsvd.results.model_file import find_model
from modelflows_lcsvd.snapshots import Snapshots
from modelflows_lcsvd.snapshots.transient import odd_start_of, range_after
from modelflows_lcsvd.workflows.compare.full_svd import forecast
from modelflows_lcsvd.workflows.running import run_workflow
from modelflows_lcsvd.workflows.steps.opening import describe
from modelflows_lcsvd.workflows.steps.result import BaseResult

from . import display
from .display import say
from .prompts import Prompts

_RULE = "\n-----------------------------"
_ASKED_ELSEWHERE = ("variables", "axes", "output", "format")
_CLEAR = "none"
_MODES_WITH_ALL_SENSORS = 10


class Dialogue:
    def __init__(self, workflow: Command, prompts: Prompts) -> None:
        self.workflow, self.prompts = workflow, prompts
        self.given: Settings = {}

    def run(self) -> BaseResult[Any]:
        say(f"\n{self.workflow.title}: {self.workflow.summary}{_RULE}\nInputs:\n")
        for name in self.workflow.inputs:
            self.given[name] = self._ask_data() if name == "data" else self._ask_input(name)
        for name in self.workflow.questions:
            self._ask_option(name)
        if self.workflow.name == "compare":
            self._ask_about_full_svd()
        more = [name for name in self.workflow.options if name not in _ASKED_ELSEWHERE]
        if self.prompts.confirm("More options?", False):
            self._ask_more(more)

        say(f"{_RULE}\n{self.workflow.title} summary:")
        settings = self.workflow.settings(self.given)
        shown = [
            name
            for name in more
            if name in self.workflow.questions or self.given.get(name) is not None
        ]
        display.show_lines(
            (name, OPTIONS[name].as_text(settings[name]) or _CLEAR) for name in shown
        )
        say(f"{_RULE}\nOutputs:\n")
        self._ask_option("output", "a dated name")
        if "format" in self.workflow.options:
            self._ask_option("format")
        say()
        with display.showing_progress():
            result = run_workflow(self.workflow.name, self.given, always_save=True)
        display.show_result(result)
        return result

    def _ask_input(self, name: str) -> Any:
        def parse(text: str) -> Any:
            if not text:
                raise InputError(f"Type a path. {OPTIONS[name].help}")
            path = OPTIONS[name].parse(text)
            if name == "results":
                find_model(path)
            else:
                list_files([path])
            return path

        return self.prompts.ask(OPTIONS[name].prompt, parse, is_path=True)

    def _ask_data(self) -> Snapshots:
        while True:
            try:
                return self._load_and_confirm(self._ask_input("data"))
            except InputError as error:
                say(f"\tError: {error}")

    def _load_and_confirm(self, path: Any) -> Snapshots:
        """Load the data, asking what the file leaves open and what the user wants corrected."""
        reading: Settings = {}
        asking: list[str] = []
        is_needed = False
        while True:
            for name in asking:
                reading[name] = self._ask_reading_option(name, reading.get(name), is_needed)
            try:
                with display.showing_progress():
                    data = load(path, **reading)
            except ChoiceNeeded as choice:
                if not choice.choices and choice.option in asking:
                    raise
                say("The data can be read in more than one way:" if choice.choices else str(choice))
                display.show_lines((f"  {value}", text) for value, text in choice.choices.items())
                asking, is_needed = [choice.option], bool(choice.choices)
                continue
            except InputError as error:
                if not any(reading.get(name) for name in asking):
                    raise
                say(f"\tError: {error}")
                reading.update(dict.fromkeys(asking))
                continue
            say()
            display.show_lines(describe(data))
            if self.prompts.confirm("Is this right?", True):
                return self._without_transient(data)
            if not self.prompts.confirm("Is it the right file?", True):
                return self._ask_data()
            asking, is_needed = ["variables", "axes"], False

    def _without_transient(self, data: Snapshots) -> Snapshots:
        with display.showing_progress():
            count = odd_start_of(data, may_read=True)
        leading_snapshots = (
            "the first snapshot, which is"
            if count == 1
            else f"the first {count} snapshots, which are"
        )
        if not count or not self.prompts.confirm(
            f"Leave out {leading_snapshots} unlike the rest?", True
        ):
            return data
        self.given["snapshot_range"] = range_after(count, data.numbers)
        with display.showing_progress():
            return load(data, snapshot_range=self.given["snapshot_range"])

    def _ask_reading_option(self, name: str, current: Any, is_needed: bool) -> Any:
        option = OPTIONS[name]
        say(option.help)
        if is_needed:
            return self.prompts.ask(option.prompt, option.parse)
        default = option.as_text(current) or "as found"
        return self.prompts.ask(
            option.prompt, lambda text: option.parse(text) if text else current, default
        )

    def _ask_option(self, name: str, empty_label: str = _CLEAR) -> None:
        option = OPTIONS[name]
        current = self.given.get(name, option.default)
        if name in ("min_sensors", "sensor_step", "history"):  # their defaults follow other answers
            current = self.workflow.settings(self.given)[name]
        data = self.given.get("data")
        points = 0 if data is None else data.layout.point_count
        is_count = name in ("sensors", "min_sensors", "max_sensors")
        if is_count and current != "all":
            current = min(current, points)
        if name == "mode_fraction" and self.given.get("sensors") == "all":
            self._ask_option("modes")
            return

        def parse(text: str) -> Settings:
            if text.lower() == _CLEAR and name != "output":
                changed = {key: value for key, value in self.given.items() if key != name}
            else:
                value = option.parse(text) if text else current
                if is_count and value != "all" and value > points:
                    raise InputError(f"The data has only {points:,} points.")
                changed = override(self.given, {name: value})
            if name == "output":
                check_output(changed.get("output"))
            if name == "sensors" and changed.get(name) == "all" and "modes" not in changed:
                changed = override(
                    changed,
                    {
                        "modes": min(
                            _MODES_WITH_ALL_SENSORS, self.given["data"].layout.snapshot_count
                        )
                    },
                )
            if name == "min_sensors" and "max_sensors" not in changed:
                changed["max_sensors"] = max(OPTIONS["max_sensors"].default, changed.get(name, 0))
            self.workflow.settings(changed)
            return changed

        self.given = self.prompts.ask(
            option.prompt, parse, option.as_text(current) or empty_label, is_path=option.takes_path
        )

    def _ask_more(self, names: list[str]) -> None:
        while True:
            settings = self.workflow.settings(self.given)
            labels = {
                name: f"{name} = {OPTIONS[name].as_text(settings[name]) or _CLEAR}"
                for name in names
            }
            name = self.prompts.choose("Option to change", {"done": "Done", **labels})
            if name == "done":
                return
            say(OPTIONS[name].help)
            self._ask_option(name)

    def _ask_about_full_svd(self) -> None:
        cost = forecast(self.given["data"])
        say(str(cost))
        wanted = cost.fits and self.prompts.confirm("Run the full SVD too?", cost.is_affordable)
        self.given["full_svd"] = "yes" if wanted else "no"

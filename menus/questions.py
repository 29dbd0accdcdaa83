"""Questions are asked in turn, with a way back, and any option can be one of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

from modelflows_lcsvd.options import OPTIONS
from modelflows_lcsvd.workflows.steps.checks import SENSOR_COUNTS

from .answers import Answers
from .prompts import GoBack, Prompts

Step = Callable[[], None]  # it may ask no question, one, or several

_MODES_WITH_ALL_SENSORS = 10


class StartOver(Exception):
    """The first question must be asked again."""


def ask_in_turn(steps: Sequence[Step], prompts: Prompts) -> None:
    """Take the steps in order. Going back from the first question raises ``GoBack``."""
    answered: list[int] = []
    number = 0
    while number < len(steps):
        before = prompts.answer_count
        try:
            steps[number]()
        except StartOver:
            answered, number = [], 0
        except GoBack:
            if prompts.answer_count == before:  # otherwise the step starts again
                if not answered:
                    raise
                number = answered.pop()
        else:
            answered += [number] * (prompts.answer_count > before)
            number += 1


def ask_option(name: str, answers: Answers, prompts: Prompts, question: str = "") -> None:
    """Ask for one option. Enter keeps its value, and "default" or "none" restores the default."""
    option, shown = OPTIONS[name], answers.as_text(name)
    current, unset_words = answers.settings[name], {"default", option.unset}
    if option.default != "none" and name != "output":
        unset_words.add("none")
    if name in SENSOR_COUNTS and current not in (None, "all"):
        current = min(current, answers.loaded.layout.point_count)
        shown = str(current)

    def parse(text: str) -> None:
        if text and text.lower() in unset_words:
            value = None
        elif text:
            value = option.parse(text)
        else:
            is_default = name not in answers.given and current == answers.settings[name]
            value = None if is_default else current
        answers.change(**{name: value}, **_implied_by(name, value, answers))

    prompts.ask(question or option.prompt, parse, shown, is_path=option.takes_path)


def _implied_by(name: str, value: Any, answers: Answers) -> dict[str, Any]:
    """Return what a later question needs as its default, for this answer to stand."""
    if name == "sensors" and value == "all" and "modes" not in answers.given:
        return {"modes": min(_MODES_WITH_ALL_SENSORS, answers.loaded.layout.snapshot_count)}
    if name == "min_sensors" and value is not None and value > answers.settings["max_sensors"]:
        return {"max_sensors": value}
    return {}

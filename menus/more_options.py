"""Every other option of a workflow is reached here, by its group."""

from __future__ import annotations

from contextlib import suppress

from modelflows_lcsvd import InputError
from modelflows_lcsvd.options import OPTIONS
from modelflows_lcsvd.options.table import GROUPS

from . import display
from .answers import Answers
from .prompts import GoBack, Prompts
from .questions import ask_option

_DONE, _OTHER_GROUPS = "done", "groups"
_CONTENTS = {
    "reading": "variables, their names, times, gaps",
    "sensors": "where they may go, what they read, noise, history",
    "modes": "how many, the mean, scaling, weights",
    "saving": "formats, figures, an animation",
}


def label_of(name: str) -> str:
    """Return the option's prompt without its hint on what to type."""
    return OPTIONS[name].prompt.partition(" (")[0]


def ask_more_options(answers: Answers, prompts: Prompts) -> None:
    if not prompts.confirm("More options?", False):
        return None
    names = [name for name in answers.command.options if name != "output"]
    groups = {  # the keys differ from the options "sensors" and "modes", which may be typed
        f"{group} group": f"{title}: {_CONTENTS[group]}" if "data" in answers.given else title
        for group, title in GROUPS.items()
        if any(OPTIONS[name].group == group for name in names)
    }
    choice = _DONE
    while True:
        choice = prompts.choose("Options", {_DONE: "Done", **groups}, choice, also=names)
        if choice in groups:
            if _change_group(choice.removesuffix(" group"), names, answers, prompts) != _DONE:
                continue
        elif choice != _DONE:
            _change(choice, answers, prompts)
            continue
        try:
            return answers.check_together()
        except InputError as error:
            display.say_error(error)


def _change_group(group: str, names: list[str], answers: Answers, prompts: Prompts) -> str:
    """Offer the group's options until the user leaves it, and return the way that they left."""
    members = [name for name in OPTIONS if name in names and OPTIONS[name].group == group]
    members.sort(key=lambda name: name not in answers.command.common)
    helps, choice = {name: answers.command.help_text(name) for name in members}, members[0]
    while True:
        labels = {name: f"{label_of(name)}: {answers.as_text(name)}" for name in members}
        leaving = {_OTHER_GROUPS: "Other groups", _DONE: "Done"}
        try:
            choice = prompts.choose(
                GROUPS[group], {**labels, **leaving}, choice, helps=helps, also=names
            )
        except GoBack:
            return _OTHER_GROUPS
        if choice in leaving:
            return choice
        _change(choice, answers, prompts)


def _change(name: str, answers: Answers, prompts: Prompts) -> None:
    display.say_paragraph(answers.command.help_text(name))
    with suppress(GoBack):
        ask_option(name, answers, prompts)

"""Define the errors that a user can put right, and help to word them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from pathlib import PurePath

SAMPLE_FOLDER = "sample_data"


class InputError(ValueError):
    """The input is bad. The message names the cause and the way out."""


class ChoiceNeeded(InputError):
    """The data can be read in several ways: a menu asks, a script must set ``option``.

    ``choices`` maps each possible value to its description.
    """

    def __init__(self, message: str, option: str, choices: dict[str, str]) -> None:
        super().__init__(message)
        self.option = option
        self.choices = choices


class TooManySensors(InputError):
    """The data has ``room`` for fewer sensors. A count that nobody gave is lowered to that."""

    def __init__(self, message: str, room: int = 0) -> None:
        super().__init__(message)
        self.room = room


class BlankSnapshots(InputError):
    """The snapshots at ``instants`` hold next to no values. A run goes on without them."""

    def __init__(self, message: str, instants: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.instants = instants


class CannotFollow(InputError):
    """The data will not become readable by waiting for it."""


def cut_off(name: str, detail: str = "") -> InputError:
    return InputError(f"{name} is cut off (truncated){detail}. Copy or download it again.")


def path_advice(path: PurePath) -> str:
    """Return the sentence that follows the news that a path does not exist."""
    if SAMPLE_FOLDER in (path.name, path.parent.name):
        return " Check the path, or write the sample with: modelflows-lcsvd sample"
    return " Check the path."


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest known word, or "" if none is near."""
    spellings = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), spellings, n=1)
    return f" Did you mean '{spellings[near[0]]}'?" if near else ""


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join the items with commas, and only count those after the first ``most``."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest

"""A dialogue keeps its answers here, and each one is checked before it is kept."""

from __future__ import annotations

from typing import Any

from modelflows_lcsvd import InputError, load
from modelflows_lcsvd.options import OPTIONS, Command, Settings
from modelflows_lcsvd.options.catalog import READING, override
from modelflows_lcsvd.snapshots.description import Snapshots
from modelflows_lcsvd.workflows.steps.checks import check_options
from modelflows_lcsvd.workflows.steps.stored_model import open_model

from . import display

_LOADING = ("data", *READING)


class Answers:
    """``given`` holds what a command line would, and ``data`` is loaded by it."""

    def __init__(self, command: Command) -> None:
        self.command = command
        self.given: Settings = {}
        self.data: Snapshots | None = None

    @property
    def loaded(self) -> Snapshots:
        assert self.data is not None
        return self.data

    @property
    def settings(self) -> Settings:
        return self._settings_of(self.given)

    def _settings_of(self, given: Settings) -> Settings:
        # An input that is still to be asked for must not hold up the check of an earlier one.
        return self.command.settings({**dict.fromkeys(self.command.inputs, "?"), **given})

    def change(self, **changes: Any) -> None:
        """Keep the changes, or raise ``InputError`` and keep none. None restores a default."""
        given = {name: value for name, value in self.given.items() if name not in changes}
        given, data = override(given, changes), self.data
        settings = self._settings_of(given)
        with display.showing_progress():
            if any(given.get(name) != self.given.get(name) for name in _LOADING):
                data = load(**{name: given[name] for name in _LOADING if name in given})
            check_options(changes, settings, data)
        is_other_data, self.given, self.data = data is not self.data, given, data
        if is_other_data:
            self._forget_what_no_longer_fits()

    def switch_to(self, command: Command) -> None:
        """Go on with another workflow, keeping the answers that it takes."""
        known = command.inputs + command.options
        self.command = command
        self.given = {name: value for name, value in self.given.items() if name in known}

    def check_together(self) -> None:
        with display.showing_progress():
            check_options(self.given, self.settings, self.data)

    def _forget_what_no_longer_fits(self) -> None:
        """Drop answers that were for other data, since one would make every later answer fail."""
        loading = {name: self.given[name] for name in _LOADING if name in self.given}
        for name in [name for name in self.given if name not in loading]:
            alone = {**self._settings_of(loading), name: self.given[name]}
            if name in ("sensor_noise", "modes"):  # these are checked against what sensors read
                alone["measures"] = self.given.get("measures")
            if name == "budget":
                alone["costs"] = self.given.get("costs")
            try:
                check_options([name], alone, self.data)
            except InputError as error:
                display.say(f"The earlier answer for {name} is dropped. {error}")
                del self.given[name]

    def as_text(self, name: str) -> str:
        """Say what the option is now, or what will happen without it."""
        settings = self.settings
        if settings[name] is not None:
            return OPTIONS[name].as_text(settings[name])
        if self.command.name != "reconstruct" or name not in (
            "history",
            "nonlinear",
            "sensor_noise",
        ):
            has_no_default = OPTIONS[name].default is None
            return self.command.default_text(name) if has_no_default else OPTIONS[name].unset
        model = open_model(settings["results"])
        if name != "sensor_noise":
            return f"as planned: {OPTIONS[name].as_text(getattr(model.planned, name))}"
        if model.noise is None:
            return "estimated from the readings"
        return f"as planned: {', '.join(f'{level:.3g}' for level in model.noise)}"

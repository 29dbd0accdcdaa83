"""Entries that run lcsvd with the options of one common task."""

from __future__ import annotations

from contextlib import suppress

from modelflows_lcsvd import InputError
from modelflows_lcsvd.options import COMMANDS, Command
from modelflows_lcsvd.options.catalog import ARCHIVE_TOLERANCE
from modelflows_lcsvd.snapshots.geometry import grading

from .dialogue import Dialogue
from .prompts import Prompts
from .questions import Step


class PodDialogue(Dialogue):
    def __init__(self, entry: Command, prompts: Prompts) -> None:
        super().__init__(entry, prompts)
        self.answers.switch_to(COMMANDS["lcsvd"])
        self.answers.change(subtract_mean=True, energy=0.9, accuracy=1, save_reconstruction=False)

    def steps(self) -> list[Step]:
        path, reading, *rest = super().steps()
        return [path, reading, self._weigh_by_volume, *rest]

    def _weigh_by_volume(self) -> None:
        layout = self.answers.loaded.layout
        if "weights" not in self.answers.given and (layout.on_cells or grading(layout) > 1):
            with suppress(InputError):  # these points have no volumes
                self.answers.change(weights="volume")


class ArchiveDialogue(Dialogue):
    def __init__(self, entry: Command, prompts: Prompts) -> None:
        super().__init__(entry, prompts)
        self.answers.switch_to(COMMANDS["lcsvd"])
        self.answers.change(archive=True, tolerance=ARCHIVE_TOLERANCE)

    def ask(self, name: str, question: str = "") -> None:
        if name != "format":  # an archive has one
            super().ask(name, "Largest error (RRMSE, %)" if name == "tolerance" else question)

"""Run our top menu, or one entry that was chosen in the host's menu."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from modelflows_lcsvd import __version__

from .display import explain, say, say_paragraph
from .entries import ARCHIVE, ENTRIES, EXIT, ORDER, POD, RIG
from .prompts import GoBack, Prompts

if TYPE_CHECKING:
    from modelflows_lcsvd.workflows.steps.result import BaseResult

_MASKED_FOR_HOST = (
    "Reconstruction.mat holds NaN where the data is masked, and ModelFLOWs-app's own "
    "decompositions stop at NaN. To pass it to them, put zeros there first. In MATLAB: load "
    "Reconstruction.mat; Reconst(isnan(Reconst)) = 0; save -v7 Unmasked.mat Reconst"
)


def _run_dialogue(name: str, prompts: Prompts) -> tuple[int | None, BaseResult[Any] | None]:
    """Return the exit code and the result. Both are None if the user left before any run."""
    from .dialogue import Dialogue, Left
    from .presets import ArchiveDialogue, PodDialogue
    from .rig import RigDialogue

    kinds: dict[str, type[Dialogue]] = {
        RIG.name: RigDialogue,
        POD.name: PodDialogue,
        ARCHIVE.name: ArchiveDialogue,
    }
    dialogue = kinds.get(name, Dialogue)(ENTRIES[name], prompts)
    try:
        result = dialogue.run()
    except Left:
        say("\nNothing was saved.")
        return 2 if dialogue.has_failed else None, None
    return 3 if result.tolerance_met is False else 0, result


def run_menu() -> int:
    """Offer the entries until the user leaves. The exit code is that of the last run."""
    prompts, code = Prompts(), None
    choices = {
        name: "Exit" if name == EXIT else f"{ENTRIES[name].title}: {ENTRIES[name].summary}"
        for name in ORDER
    }
    say(f"modelflows-lcsvd {__version__}: low-cost SVD and optimal sensor placement")
    while True:
        name = EXIT
        try:
            say()
            name = prompts.choose(
                "What would you like to do?", choices, None if code is None else EXIT
            )
            if name == EXIT:
                return code or 0
            outcome = _run_dialogue(name, prompts)[0]
            code = code if outcome is None else outcome
        except GoBack:
            continue
        except EOFError:
            say(
                "\nEnd of input. For scripts, use a config file or flags: modelflows-lcsvd --help",
                sys.stderr,
            )
            return code if name == EXIT and code is not None else 2
        except Exception as error:
            say(f"\nError: {explain(error)}")
            code = 2


def run_for_host(name: str) -> None:
    """Run one dialogue. Whatever happens in it, the host goes on to its next question."""
    try:
        result = _run_dialogue(name, Prompts())[1]
        if _saved_a_masked_reconstruction(result):
            say()
            say_paragraph(_MASKED_FOR_HOST, "Note: ")
    except KeyboardInterrupt as stop:
        say(f"\nInterrupted. {str(stop) or 'No unfinished results were kept.'}")
    except EOFError:
        say("\nEnd of input.")
    except Exception as error:
        say(f"\nError: {explain(error)}")


def _saved_a_masked_reconstruction(result: Any) -> bool:
    import numpy as np

    is_saved = result is not None and (result.folder / "Reconstruction.mat").exists()
    return is_saved and bool(np.isnan(result.reconstruction(0)).any())

"""Run our top menu, or one workflow that was chosen in the host's menu."""

from __future__ import annotations

import sys

from modelflows_lcsvd import __version__
from modelflows_lcsvd.options import COMMANDS

from .display import explain, say
from .prompts import Prompts


def _run_dialogue(name: str, prompts: Prompts) -> int:
    from .dialogue import Dialogue

    return 3 if Dialogue(COMMANDS[name], prompts).run().tolerance_met is False else 0


def run_menu() -> int:
    """Offer the workflows until the user leaves. The exit code is that of the last run."""
    prompts, code = Prompts(), None
    choices = {name: f"{workflow.title}: {workflow.summary}" for name, workflow in COMMANDS.items()}
    say(f"modelflows-lcsvd {__version__}: low-cost SVD and optimal sensor placement")
    while True:
        name = "exit"
        try:
            say()
            name = prompts.choose(
                "What would you like to do?",
                {**choices, "exit": "Exit"},
                None if code is None else "exit",
            )
            if name == "exit":
                return code or 0
            code = _run_dialogue(name, prompts)
        except EOFError:
            say(
                "\nEnd of input. For scripts, use a config file or flags: modelflows-lcsvd --help",
                sys.stderr,
            )
            return code if name == "exit" and code is not None else 2
        except Exception as error:
            say(f"\nError: {explain(error)}")
            code = 2


def run_for_host(name: str) -> None:
    """Run one dialogue. Whatever happens in it, the host goes on to its next question."""
    try:
        _run_dialogue(name, Prompts())
    except KeyboardInterrupt:
        say("\nInterrupted. No unfinished results were kept.")
    except EOFError:
        say("\nEnd of input.")
    except Exception as error:
        say(f"\nError: {explain(error)}")

"""The command line imports nothing heavy until there is work to do."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from modelflows_lcsvd import InputError, __version__
from modelflows_lcsvd.errors import did_you_mean
from modelflows_lcsvd.options import COMMANDS, OPTIONS, Command
from modelflows_lcsvd.options.catalog import INFO

from . import display
from .signals import heeding_signals

DONE, BAD_INPUT, TOLERANCE_MISSED, INTERRUPTED = 0, 2, 3, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        # An abbreviation that works today would break when a like-named option is added.
        super().__init__(*arguments, **{**keywords, "allow_abbrev": False})
        # argparse knows -999 for a value, but would take -1e30 and -1,5 for flags.
        self._negative_number_matcher = re.compile(r"-[.,]?\d")

    def error(self, message: str) -> NoReturn:
        word = re.search(r"(?:unrecognized arguments: |invalid choice: ')([\w-]+)", message)
        known = [*COMMANDS, "run", "info", "host", *(option.flag for option in OPTIONS.values())]
        hint = (
            did_you_mean(word[1], known)
            if word and word[1] not in known and (word[1][0] == "-" or "choice" in message)
            else ""
        )
        if not hint and re.match(r"unrecognized arguments: [^-]", message):
            hint = " Join a list with commas, as in u,v, and quote a value that has spaces."
        raise InputError(f"{message}.{hint} See {self.prog} --help.")


def _add_options(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    for option in (OPTIONS[name] for name in names):
        default = f" Default: {option.default_text}." if option.default is not None else ""
        details: dict[str, Any] = {
            "help": (option.help + default).replace("%", "%%"),
            "default": argparse.SUPPRESS,
        }
        if option.is_switch:
            details["action"] = argparse.BooleanOptionalAction
        elif option.name in ("forbidden", "allowed", "data", "variables", "measures"):
            details["action"] = "append"
        parser.add_argument(option.flag, **details)


def _add_command(commands: Any, command: Command) -> None:
    parser = commands.add_parser(
        command.name, help=command.summary, description=f"{command.title}: {command.summary}."
    )
    for name in command.inputs:
        parser.add_argument(
            name,
            metavar=name.upper(),
            nargs="+" if name == "data" else None,
            help=OPTIONS[name].help,
        )
    _add_options(parser, command.options)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="modelflows-lcsvd",
        description="Low-cost SVD and optimal sensor placement. With no command, a menu opens.",
        epilog=(
            "Exit codes: 0 done, 2 bad input, 3 tolerance missed (the best result is saved), 130 "
            "interrupted."
        ),
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    run = commands.add_parser("run", help="a config file; flags override its keys")
    run.add_argument("config", metavar="CONFIG", help="A TOML, YAML or JSON file.")
    _add_options(run, OPTIONS)
    for command in (*COMMANDS.values(), INFO):
        _add_command(commands, command)
    host = commands.add_parser(
        "host", help="add our workflows to ModelFLOWs-app's menu, or remove them"
    )
    host.add_argument("action", choices=("install", "uninstall"))
    host.add_argument(
        "place", metavar="DIR", help="The app's folder, its script, or the repository's root."
    )
    host.add_argument("--dry-run", action="store_true", help="Show the change, and write nothing.")
    return parser


def _dispatch(arguments: dict[str, Any]) -> int:
    command = arguments.pop("command")
    if command is None:
        from .menu import run_menu

        return run_menu()
    if command == "host":
        from .host import change_host

        change_host(
            arguments["place"],
            install=arguments["action"] == "install",
            dry_run=arguments["dry_run"],
        )
        return DONE
    if command == "info":
        from modelflows_lcsvd.workflows.info.run import info

        display.show_lines(info(arguments))
        return DONE

    from modelflows_lcsvd import run
    from modelflows_lcsvd.workflows.running import run_workflow

    with display.showing_progress():
        result = (
            run(**arguments)
            if command == "run"
            else run_workflow(command, arguments, always_save=True)
        )
    display.show_result(result)
    return TOLERANCE_MISSED if result.tolerance_met is False else DONE


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with heeding_signals():
            return _dispatch(vars(build_parser().parse_args(argv)))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except (InputError, MemoryError, OSError) as error:
        display.say(f"Error: {display.explain(error)}", sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        display.say("\nInterrupted. No unfinished results were kept.", sys.stderr)
        return INTERRUPTED

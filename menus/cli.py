"""The command line imports nothing heavy until there is work to do."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from modelflows_lcsvd import InputError, __version__
from modelflows_lcsvd.errors import SAMPLE_FOLDER, did_you_mean
from modelflows_lcsvd.holding import holding
from modelflows_lcsvd.options import OPTIONS, Command, Option
from modelflows_lcsvd.options.catalog import COMMAND_LINE, HOST, RUN, SAMPLE

from . import display
from .help import PROGRAM, command_page, overview
from .signals import heeding_signals

DONE, BAD_INPUT, TOLERANCE_MISSED, INTERRUPTED = 0, 2, 3, 130
_COUNTS = {"data": "+", "readings": "?"}  # of the inputs that do not take one word


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        # An abbreviation that works today would break when a like-named option is added.
        super().__init__(*arguments, **{**keywords, "allow_abbrev": False, "add_help": False})
        # argparse knows -999 for a value, but would take -1e30 and -1,5 for flags.
        self._negative_number_matcher = re.compile(r"-[.,]?\d")

    def error(self, message: str) -> NoReturn:
        word = re.search(r"(?:unrecognized arguments: |invalid choice: ')([\w-]+)", message)
        known = [*COMMAND_LINE, "--help-all", *(option.flag for option in OPTIONS.values())]
        hint = (
            did_you_mean(word[1], known)
            if word and word[1] not in known and (word[1][0] == "-" or "choice" in message)
            else ""
        )
        if not hint and re.match(r"unrecognized arguments: [^-]", message):
            hint = " Join a list with commas, as in u,v, and quote a value that has spaces."
        raise InputError(f"{message}.{hint} See {self.prog} --help.")


class _ShowHelp(argparse.Action):
    """Print the page that ``const`` makes, and stop."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        display.say(self.const())
        parser.exit()


def _add_help(parser: argparse.ArgumentParser, page: Callable[[], str], *flags: str) -> None:
    parser.add_argument(*flags, action=_ShowHelp, const=page, nargs=0, default=argparse.SUPPRESS)


def _add_option(parser: argparse.ArgumentParser, option: Option) -> None:
    action: Any = "store"
    if option.is_switch:
        action = argparse.BooleanOptionalAction
    elif option.name in (
        "forbidden",
        "allowed",
        "region",
        "data",
        "variables",
        "names",
        "measures",
    ):
        action = "append"
    parser.add_argument(option.flag, action=action, default=argparse.SUPPRESS)


def _add_command(commands: Any, command: Command) -> None:
    parser = commands.add_parser(command.name)
    _add_help(parser, partial(command_page, command, everything=False), "-h", "--help")
    _add_help(parser, partial(command_page, command, everything=True), "--help-all")
    if command is RUN:
        parser.add_argument("config", metavar="CONFIG")
    if command is SAMPLE:
        parser.add_argument("folder", metavar="FOLDER", nargs="?", default=SAMPLE_FOLDER)
    if command is HOST:
        parser.add_argument("action", choices=("install", "uninstall"))
        parser.add_argument("place", metavar="DIR")
        parser.add_argument("--dry-run", action="store_true")
    for name in command.inputs:
        parser.add_argument(name, metavar=name.upper(), nargs=_COUNTS.get(name))
    for name in command.options:
        _add_option(parser, OPTIONS[name])


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM)
    _add_help(parser, overview, "-h", "--help", "--help-all")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for command in COMMAND_LINE.values():
        _add_command(commands, command)
    return parser


def _followed_data(command: str, arguments: dict[str, Any]) -> Any:
    """Return the data of a solver that is to be followed, whose purge waits for no import."""
    if command == "run":
        from modelflows_lcsvd.options.config import read_config

        arguments = {**read_config(Path(arguments["config"]).expanduser())[1], **arguments}
    return arguments.get("data") if arguments.get("follow") else None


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
    if command == "sample":
        from .sample import write_sample

        folder = Path(os.path.expanduser(arguments["folder"]))
        if written := write_sample(folder):
            display.say(f"Wrote the sample to {folder}: {', '.join(written)}")
        return DONE
    if command == "info":
        from modelflows_lcsvd.workflows.info.run import info

        display.show_lines(info(arguments))
        return DONE

    with holding(_followed_data(command, arguments)), display.showing_progress():
        from modelflows_lcsvd import run
        from modelflows_lcsvd.workflows.running import run_workflow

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
    except KeyboardInterrupt as stop:
        kept = str(stop) or "No unfinished results were kept."
        display.say(f"\nInterrupted. {kept}", sys.stderr)
        return INTERRUPTED

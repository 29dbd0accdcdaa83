"""Rewrite what the docs take from the code: the options, the Python reference and two pictures.

python docs/update_generated.py [--pictures]
"""

from __future__ import annotations

import runpy
import statistics
import sys
import tempfile
from pathlib import Path

from modelflows_lcsvd import os_lcsvd, run
from modelflows_lcsvd.options import COMMANDS, OPTIONS, Command
from modelflows_lcsvd.options.table import HEADINGS

DOCS = Path(__file__).parent
SECTION = "## All options\n"
PERIOD = 29  # frames of the sample's shedding, so that the picture loops
PANEL_TOPS, PANEL_HEIGHT = (36, 334), 290  # pixels of the animation
COLUMNS = "| option | default | workflows | meaning |\n|---|---|---|---|\n"


def default_cell(name: str, users: list[Command]) -> str:
    """Give the most usual default, and then that of each workflow that differs."""
    defaults = {command.name: command.default_text(name) or "required" for command in users}
    usual = statistics.mode(defaults.values())
    exceptions = [f"in {user}: {text}" for user, text in defaults.items() if text != usual]
    return "; ".join([usual, *exceptions])


def workflows_cell(users: list[Command]) -> str:
    others = [name for name, command in COMMANDS.items() if command not in users]
    if len(others) < len(users):
        return f"all but {', '.join(others)}" if others else "all"
    return ", ".join(command.name for command in users)


def meaning_cell(name: str, users: list[Command]) -> str:
    remarks = [f"In {user.name}: {user.remarks[name]}" for user in users if name in user.remarks]
    return " ".join([OPTIONS[name].help, *remarks])


def option_row(name: str) -> str:
    users = [command for command in COMMANDS.values() if name in command.inputs + command.options]
    cells = f"`{name}`", default_cell(name, users), workflows_cell(users), meaning_cell(name, users)
    return f"| {' | '.join(cells)} |\n"


def options_table() -> str:
    parts = [SECTION]
    for group, heading in HEADINGS.items():
        parts.append(f"\n### {heading}\n\n{COLUMNS}")
        parts.extend(option_row(name) for name, option in OPTIONS.items() if option.group == group)
    return "".join(parts)


def python_page() -> str:
    return runpy.run_path(str(DOCS / "python_reference.py"))["python_reference"]()


def draw_pictures() -> None:
    from PIL import Image

    with tempfile.TemporaryDirectory() as scratch:
        sample = DOCS.parent / "sample_data" / "cylinder_wake.mat"
        rig = {"sensors": 5, "sensor_noise": 0.02, "history": "past", "names": "u,v"}
        os_lcsvd(sample, **rig, output=scratch, figures=False, animation=True)
        frames = []
        with Image.open(Path(scratch, "animation.gif")) as film:
            for number in range(PERIOD):  # the first two panels, side by side
                film.seek(number)
                both = Image.new("RGB", (2 * film.width, PANEL_HEIGHT))
                for place, top in enumerate(PANEL_TOPS):
                    panel = film.crop((0, top, film.width, top + PANEL_HEIGHT))
                    both.paste(panel.convert("RGB"), (place * film.width, 0))
                frames.append(both.quantize(128, Image.Quantize.MAXCOVERAGE))
        frames[0].save(
            DOCS / "wake.gif", save_all=True, append_images=frames[1:], duration=70, loop=0
        )
    with tempfile.TemporaryDirectory() as scratch:
        config = DOCS.parent / "sample_data" / "os_lcsvd.toml"
        folder = run(config, output=scratch, min_spacing=0.6).folder
        with (
            Image.open(folder / "sensors.png") as left,
            Image.open(folder / "svd_modes" / "SVDmodeComp_2_ModeNum_2.png") as right,
        ):
            both = Image.new("RGB", (left.width + right.width, left.height), "white")
            both.paste(left)
            both.paste(right, (left.width, 0))
        both.save(DOCS / "sample.png", optimize=True)


def main() -> None:
    page = DOCS / "options.md"
    text = page.read_text(encoding="utf-8").partition(SECTION)[0]
    page.write_text(text + options_table(), encoding="utf-8")
    (DOCS / "python.md").write_text(python_page(), encoding="utf-8")
    if "--pictures" in sys.argv:
        draw_pictures()


if __name__ == "__main__":
    main()

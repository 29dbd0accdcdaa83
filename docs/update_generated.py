"""Rewrite what the docs take from the code: the table of options and the README's figure.

python docs/update_generated.py
"""

from __future__ import annotations

import tempfile
from pathlib import Path

from modelflows_lcsvd import run
from modelflows_lcsvd.options import COMMANDS, OPTIONS

DOCS = Path(__file__).parent
HEADING = "| option | default | workflows | meaning |\n"


def options_table() -> str:
    rows = [HEADING, "|---|---|---|---|\n"]
    for name, option in OPTIONS.items():
        users = [
            key for key, command in COMMANDS.items() if name in command.inputs + command.options
        ]
        others = [key for key in COMMANDS if key not in users]
        scope = ", ".join(users)
        if len(others) < len(users):
            scope = f"all but {', '.join(others)}" if others else "all"
        rows.append(f"| `{name}` | {option.default_text} | {scope} | {option.help} |\n")
    return "".join(rows)


def main() -> None:
    from PIL import Image

    page = DOCS / "options.md"
    text = page.read_text(encoding="utf-8").partition(HEADING)[0]
    page.write_text(text + options_table(), encoding="utf-8")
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


if __name__ == "__main__":
    main()

"""Run the benchmark scripts, and write their tables into docs/benchmarks.md.

python benchmarks/tables.py DATA [NAME ...]

DATA is the folder of the reference flows. Without names, every table is measured again.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

SCRIPTS = Path(__file__).parent
PAGE = SCRIPTS.parent / "docs" / "benchmarks.md"

# Each name has a command, and the place of its table among those that the command prints.
TABLES = {
    "modes": ("accuracy.py DATA --only modes", 0),
    "energies": ("energies.py DATA --only errors", 0),
    "accuracy": ("energies.py DATA --only speed", 0),
    "field": ("accuracy.py DATA --only field", 0),
    "noise": ("accuracy.py DATA --only noise", 0),
    "history": ("history.py DATA --only brief", 0),
    "slow-fields": ("slow_fields.py DATA", 0),
    "faults": ("faults.py DATA", 0),
    "coarse": ("real_piv.py DATA --only coarse", 0),
    "holes": ("real_piv.py DATA --only holes", 0),
    "false-vectors": ("real_piv.py DATA --only outliers", 0),
    "many-sensors": ("many_sensors.py", 0),
    "budget": ("budget.py DATA", 0),
    "methods": ("speed.py --data DATA --only rivals", 1),
    "rivals": ("speed.py --data DATA --only rivals", 0),
    "command": ("files.py command", 0),
    "large": ("files.py large", 0),
    "series": ("files.py series", 0),
    "history-cost": ("model_cost.py DATA --only time", 0),
    "live": ("live.py DATA --steps 0", 0),
}


def tables_in(text: str) -> list[str]:
    return re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)


def spliced(page: str, name: str, table: str) -> str:
    """Return the page with the table in place of the one between the marks of that name."""
    start, end = f"<!-- table: {name} -->", f"<!-- end: {name} -->"
    before, _, rest = page.partition(start)
    if page.count(start) != 1 or rest.count(end) != 1:
        raise SystemExit(f"{PAGE.name} needs {start} once, and {end} after it.")
    return f"{before}{start}\n\n{table}\n{end}{rest.partition(end)[2]}"


@cache
def printed_by(command: str, data: Path) -> str:
    script, *words = (str(data) if word == "DATA" else word for word in command.split())
    run = subprocess.run(
        [sys.executable, "-X", "utf8", SCRIPTS / script, *words],
        stdout=subprocess.PIPE,
        encoding="utf-8",
    )
    if run.returncode:
        raise SystemExit(f"{script} failed, so its table is unchanged.")
    return run.stdout


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join(TABLES))
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(
            f"{arguments.data} is not a folder. Give the folder of the reference flows first."
        )
    if unknown := [name for name in arguments.names if name not in TABLES]:
        parser.error(f"There is no table {unknown[0]}. Choose from {', '.join(TABLES)}.")
    for name in arguments.names or TABLES:
        command, place = TABLES[name]
        table = tables_in(printed_by(command, arguments.data))[place]
        PAGE.write_bytes(spliced(PAGE.read_text(encoding="utf-8"), name, table).encode())
        print(f"Wrote the table {name}. Check the sentences beside it.", flush=True)


if __name__ == "__main__":
    main()

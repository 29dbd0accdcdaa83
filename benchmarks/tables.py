"""Run the benchmark scripts, and write their tables into docs/benchmarks.md.

python benchmarks/tables.py DATA [NAME ...]

DATA is the folder of the reference flows. Without names, every table is measured again.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
from pathlib import Path

SCRIPTS = Path(__file__).parent
PAGE = SCRIPTS.parent / "docs" / "benchmarks.md"

# Each name has a command that prints its table.
TABLES = {
    "methods": "speed.py DATA",
    "modes": "accuracy.py DATA --only modes",
    "energies": "energies.py DATA --only errors",
    "accuracy": "energies.py DATA --only speed",
    "archive": "archive.py DATA",
    "field": "accuracy.py DATA --only field",
    "history": "history.py DATA --only brief",
    "taps": "history.py DATA --only square",
    "other-flows": "mismatch.py DATA",
    "faults": "faults.py DATA",
    "slow-fields": "slow_fields.py DATA",
    "budget": "budget.py DATA",
    "coarse": "real_piv.py DATA --only coarse",
    "many-sensors": "many_sensors.py",
    "holes": "real_piv.py DATA --only holes",
    "false-vectors": "real_piv.py DATA --only outliers",
    "forecasts": "hodmd.py DATA",
    "large": "files.py large DATA",
    "growth": "files.py growth DATA",
    "live": "live.py DATA --steps 0",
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
        (table,) = tables_in(printed_by(TABLES[name], arguments.data))
        PAGE.write_bytes(spliced(PAGE.read_text(encoding="utf-8"), name, table).encode())
        print(f"Wrote the table {name}. Check the sentences beside it.", flush=True)


if __name__ == "__main__":
    main()

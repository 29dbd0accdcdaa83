"""Set up an environment in .venv with nothing but Python, then run the sample or the tests.

python quickstart.py         run OS-lcSVD on the sample
python quickstart.py test    run the tests; further arguments go to pytest

LCSVD_VENV names another folder for the environment.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def environment(extras: str) -> Path:
    """The scripts folder of an environment in which the package is installed."""
    folder = Path(os.environ.get("LCSVD_VENV", ROOT / ".venv")).absolute()
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    receipt = folder / f"installed{extras}.cfg"
    wanted = (ROOT / "setup.cfg").read_bytes()
    if receipt.is_file() and receipt.read_bytes() == wanted:
        return scripts
    print(f"Installing into {folder}. This takes a minute or two, once.", flush=True)
    steps = [[str(scripts / "python"), "-m", "pip", "install", "--quiet", "-e", f".{extras}"]]
    if not any(scripts.glob("pip*")):
        # The pip of early Python 3.9 releases cannot install this layout in editable mode.
        steps.insert(0, [sys.executable, "-m", "venv", "--upgrade-deps", str(folder)])
    for step in steps:
        # Only a failure is shown: setuptools warns of every editable install.
        done = subprocess.run(step, cwd=ROOT, capture_output=True, text=True, errors="replace")
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}The installation failed; the lines above say why.")
    receipt.write_bytes(wanted)
    return scripts


def main() -> int:
    if sys.version_info < (3, 9):  # noqa: UP036
        sys.exit("modelflows-lcsvd needs Python 3.9 or later.")
    arguments = sys.argv[1:]
    if arguments[:1] == ["test"]:
        pytest = [str(environment("[test]") / "python"), "-m", "pytest", "-q", "-n", "auto"]
        # The tests fill the cores already, and their many commands start quicker when compiled.
        quick = {"OMP_NUM_THREADS": "1", **os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        return subprocess.call(
            [*pytest, "--maxprocesses", "4", *arguments[1:]], cwd=ROOT, env=quick
        )
    if arguments:
        print(__doc__)
        return 0 if arguments[0] in ("-h", "--help") else 2
    command = str(environment("") / "modelflows-lcsvd")
    code = subprocess.call([command, "run", str(ROOT / "sample_data" / "os_lcsvd.toml")])
    if not code:
        print(f"\nOpen report.html in that folder. For your own data, start the menu: {command}")
    return code


if __name__ == "__main__":
    sys.exit(main())

"""Draw the manual's pictures, most of them by the examples of the page that shows them.

python docs/pictures.py [--square CASE] [--channel CASE] [NAME ...]

The cases are OpenFOAM runs: the square cylinder of loads.md with its forceCoeffs, and the
benchmarks' channel. Without them, their pictures stay as they are.
"""

from __future__ import annotations

import argparse
import os
import re
import shlex
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from lcsvd_menus.cli import main as command_line
from modelflows_lcsvd import open_results

DOCS = Path(__file__).resolve().parent
SAMPLE = "sample_data/cylinder_wake.mat"
PERIOD = 29  # frames of the sample's shedding, so that the film loops
PANEL_TOPS, PANEL_HEIGHT = (36, 334), 290  # pixels of the animation


def run(line: str) -> None:
    if command_line(shlex.split(line.replace("--no-figures", ""))) not in (0, 3):
        raise SystemExit(f"This failed: {line}")


def examples(page: str, picture: str) -> dict[str, Any]:
    """Run a page's examples as far as the picture, with figures, and return Python's names."""
    text, names = (DOCS / page).read_text(encoding="utf-8").partition(f"({picture})")[0], {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
        for line in re.findall("^modelflows-lcsvd (.*)", code, re.MULTILINE):
            run(line)
    return names


def side_by_side(picture: str, patterns: str) -> None:
    parts = [Image.open(min(Path().glob(pattern))) for pattern in patterns.split()]
    size = sum(part.width for part in parts), max(part.height for part in parts)
    both, left = Image.new("RGB", size, "white"), 0
    for part in parts:
        both.paste(part, (left, 0))
        left += part.width
    both.quantize(255, Image.Quantize.MAXCOVERAGE).save(DOCS / picture, optimize=True)


def film() -> None:
    rig = "--sensors 5 --sensor-noise 0.02 --history past --names u,v"
    run(f"os-lcsvd {SAMPLE} {rig} --animation --output rig")
    frames = []
    with Image.open("rig/animation.gif") as animation:
        for number in range(PERIOD):  # the first two panels, side by side
            animation.seek(number)
            both = Image.new("RGB", (2 * animation.width, PANEL_HEIGHT))
            for place, top in enumerate(PANEL_TOPS):
                panel = animation.crop((0, top, animation.width, top + PANEL_HEIGHT))
                both.paste(panel.convert("RGB"), (place * animation.width, 0))
            frames.append(both.quantize(128, Image.Quantize.MAXCOVERAGE))
    frames[0].save(DOCS / "wake.gif", save_all=True, append_images=frames[1:], duration=70, loop=0)


def slow_piv() -> None:
    from matplotlib.figure import Figure

    names = examples("slow-piv.md", "slow-piv.png")
    x, y, t, v, slow = (names[name] for name in ("x", "y", "t", "v", "slow"))
    point = np.abs(y).argmin(), np.abs(x - 3).argmin()
    axes = Figure(figsize=(8, 2.4), layout="constrained").add_subplot(xlabel="t U / D")
    axes.plot(t, v[point], color="0.7", label="true flow")
    axes.plot(t[slow], v[point][slow], "ks", markersize=4, label="camera")
    estimate = open_results("movie").reconstruction()[1][point]
    axes.plot(t[100:], estimate, ".", color="tab:red", label="from the two taps alone")
    axes.set_ylabel("v / U")
    axes.figure.legend(loc="outside upper center", ncols=3, frameon=False)
    axes.figure.savefig(DOCS / "slow-piv.png", dpi=110)


_MODE = "out/svd_modes/SVDmodeComp_2_ModeNum_2.png"
_POD = "lcsvd channel --snapshot-range=-200: --subtract-mean --accuracy 1 --no-save-reconstruction"
# A picture comes from a function, or from the figures that a page or a command writes.
PICTURES: dict[str, Any] = {
    "wake.gif": film,
    "slow-piv.png": slow_piv,
    "coarse.png": ("coarse.md", "fields/interpolation/Comp_2.png"),
    "forecast.png": ("forecast.md", "wake-forecast/OrigReconst.png"),
    "plan.png": ("sensors.md", "count/sensors.png count/sensor_count_held_out.png"),
    "readings.png": ("readings.md", "plan/sensors.png plan/held_out/Comp_2.png"),
    "repair.png": ("repair.md", "clean/before_and_after/Comp_2.png"),
    "taps.png": ("rigs.md", "taps/held_out/Comp_2.png"),
    "loads.png": ("loads.md", "lift_taps/quantities.png"),
    "sample.png": (
        "run sample_data/os_lcsvd.toml --min-spacing 0.6",
        f"out/sensors.png {_MODE}",
    ),
    "mesh.png": (
        "os-lcsvd case --time-range 110: --sensors 12 --modes 4",
        f"out/sensors.png {_MODE}",
    ),
    "energies.png": (f"{_POD} --modes 10", "out/mode_energy.png"),
    "isosurfaces.png": (f"{_POD} --modes 1 --region y=0:0.5", "out/svd_modes/Isosurfaces*"),
}
_CASES = {"case": ("loads.png", "mesh.png"), "channel": ("energies.png", "isosurfaces.png")}


def draw(picture: str) -> None:
    if callable(recipe := PICTURES[picture]):
        return recipe()
    source, patterns = recipe
    examples(source, picture) if source.endswith(".md") else run(f"{source} --output out")
    return side_by_side(picture, patterns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PICTURES))
    parser.add_argument("--square", dest="case", type=os.path.abspath)
    parser.add_argument("--channel", type=os.path.abspath)
    given = vars(parser.parse_args())
    for picture in given["names"]:
        needed = [case for case, pictures in _CASES.items() if picture in pictures]
        if not all(given[case] for case in needed):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            run("sample")
            for case in needed:
                os.symlink(given[case], case)
            draw(picture)
            os.chdir(DOCS)


if __name__ == "__main__":
    main()

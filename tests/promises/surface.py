"""What a program can rely on, as a set of lines.

To record a release: python tests/promises/surface.py > tests/promises/release_N.txt
"""

import contextlib
import inspect
import io
import json
import os
import re
import tempfile
from pathlib import Path

import numpy as np

import lcsvd_menus
import modelflows_lcsvd as package
from lcsvd_menus.cli import main

COMMANDS = (
    "run",
    "lcsvd",
    "os-lcsvd",
    "sensor-count",
    "reconstruct",
    "compare",
    "info",
    "host",
    "lchodmd",
    "sample",
    "repair",
)
LOADED = ("shape", "axes", "components", "coordinates", "notes")


def command(*arguments):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            code = main(list(arguments))
        except SystemExit as exit:
            code = exit.code
    return code, printed.getvalue()


def is_public(method):
    return method == "__init__" or not method.startswith("_")


def functions():
    yield from (f"menu entry {name}" for name in lcsvd_menus.__all__)
    for name in package.__all__:
        yield f"name {name}"
        value = getattr(package, name)
        if name in ("IncrementalLcSVD", "LiveEstimator", "LcSVD"):
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if not function.__module__.startswith(package.__name__):  # scikit-learn's own
                    continue
                names = inspect.signature(function).parameters if is_public(method) else ()
                yield from (f"method {name}.{method} {n} {word}" for n, word in enumerate(names))
        if not inspect.isfunction(value):
            continue
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"argument {name} {place} {parameter.name}"
            elif parameter.kind is parameter.KEYWORD_ONLY:
                yield f"keyword {name} {parameter.name}={parameter.default!r}"


def flags():
    for name in COMMANDS:
        page = command(name, "--help-all")[1]
        for label in re.findall(r"^  (--[a-z-]+(?:, --[a-z-]+)?)", page, re.MULTILINE):
            yield from (f"flag {name} {flag}" for flag in label.split(", "))


def keys_of(value, prefix=""):
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) else ():
            yield prefix + key
            yield from keys_of(inner, f"{prefix}{key}.")


def outputs(name, result):
    public = [attribute for attribute in dir(result) if not attribute.startswith("_")]
    yield from (f"attribute {name} {attribute}" for attribute in public)
    summary = json.loads((result.folder / "summary.json").read_text())
    yield from (f"summary {name} {key}" for key in keys_of(summary) if "versions." not in key)
    config = (result.folder / "config.toml").read_text()
    yield from (f"config {name} {key}" for key in re.findall(r"^(\w+) =", config, re.MULTILINE))
    for path in filter(Path.is_file, result.folder.rglob("*")):
        yield f"file {name} {path.relative_to(result.folder).as_posix()}"
        if path.suffix == ".csv":
            columns = path.read_text().partition("\n")[0].split(",")
            yield from (
                f"column {name} {path.name} {n} {heading}" for n, heading in enumerate(columns)
            )


def runs():
    rng = np.random.default_rng(0)
    flow = rng.standard_normal((2, 6, 8, 4)) @ rng.standard_normal((4, 30))
    np.savez("flow.npz", V=flow + 0.1 * rng.random(flow.shape), x=range(8), y=range(6))
    data, loaded = "flow.npz", package.load("flow.npz")
    yield from (f"attribute load {name}" for name in LOADED if hasattr(loaded, name))
    few = {"sensors": 2, "subtract_mean": True}
    yield from outputs("lcsvd", package.lcsvd(data, format="npy", output="a", **few))
    yield from outputs("os_lcsvd", package.os_lcsvd(data, output="b", **few))
    yield from outputs("reconstruct", package.reconstruct("b", "b/readings.csv", output="c"))
    counted = package.sensor_count(data, min_sensors=2, max_sensors=2, output="d")
    yield from outputs("sensor_count", counted)
    yield from outputs("compare", package.compare(data, sensor_counts=[3], output="e"))
    tuning = {"delays": 2, "tail_tolerance": 0.5, "amplitude_tolerance": 0.99, "forecast": 2}
    yield from outputs("lchodmd", package.lchodmd(data, sensors=2, output="f", **tuning))
    yield from outputs("repair", package.repair(data, output="g"))
    yield from outputs("archive", package.lcsvd(data, archive=True, output="h"))
    yield from outputs("unpack", package.reconstruct("h", output="i"))
    estimate = package.LiveEstimator("b").step(np.ones((2, 2)))
    yield from (f"attribute step {name}" for name in dir(estimate) if not name.startswith("_"))
    for case, more in {"done": [], "bad": ["--modes=0"], "missed": ["--tolerance=1e-3"]}.items():
        yield f"exit {case} {command('lcsvd', 'flow.npz', '--no-figures', *more)[0]}"


def surface():
    """Writes into the working directory."""
    return {*functions(), *flags(), *runs()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        print("\n".join(sorted(surface())))
        os.chdir(Path(__file__).parent)

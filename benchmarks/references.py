"""Record what every workflow gives on each kind of storage, and compare two such records.

Run it before and after a change that must not alter results:

    python benchmarks/references.py record before.pickle
    python benchmarks/references.py record after.pickle
    python benchmarks/references.py compare before.pickle after.pickle
"""

from __future__ import annotations

import dataclasses
import itertools
import json
import pickle
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

import modelflows_lcsvd as package

KNOWN, SHAPE = 150, (2, 24, 33)
SAVED = {"figures": False, "format": "npy", "save_reconstruction": False}
WEIGHTS = np.random.default_rng(1).uniform(0.5, 2, SHAPE[1:])
FEW = {"sensors": 5, "modes": 3, "sensor_noise": 0.05}
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "plain": ("lcsvd", {}),
    "weighted": ("lcsvd", {"subtract_mean": True, "weights": WEIGHTS, "scaling": [1, 2]}),
    "refined": ("lcsvd", {"refine": True, "subtract_mean": True}),
    "strided": ("lcsvd", {"refine": True, "snapshot_stride": 2, "scaling": "std"}),
    "exact": ("lcsvd", {"sensors": "all", "modes": 5, "subtract_mean": True}),
    "history": ("lcsvd", {**FEW, "history": "all"}),
    "figures": ("lcsvd", {**FEW, "figures": True}),
    "filled": ("os_lcsvd", {**FEW, "gaps": "fill"}),
    "placed": ("os_lcsvd", {"sensors": 10, "svd_tolerance": 0.05}),
    "placed figures": ("os_lcsvd", {**FEW, "figures": True}),
    "restarts": ("os_lcsvd", {**FEW, "search": "restarts", "max_attempts": 2}),
    "past": ("os_lcsvd", {**FEW, "history": "past", "matlab": True, "measures": "c2"}),
    "nonlinear": ("os_lcsvd", {**FEW, "sensors": 2, "nonlinear": True, "weights": WEIGHTS}),
    "budget": ("os_lcsvd", {**FEW, "costs": WEIGHTS, "budget": 4}),
    "log": ("os_lcsvd", {"sensors": 2, "modes": 2, "history": "past", "matlab": True}),
    "count": ("sensor_count", {"max_sensors": 20}),
    "count field": ("sensor_count", {"criterion": "field", "min_sensors": 2, "max_sensors": 12}),
    "dmd": ("lchodmd", {"delays": 20, "tail_tolerance": 0.05}),
    "compare": ("compare", {"sensor_counts": [10]}),
}
STREAMED = ("plain", "weighted", "refined", "exact", "history", "figures")
UNSTEADY = ("seconds", "versions", "megabytes", "speed_up", "full_svd")


def made_flow(kind: str) -> np.ndarray:
    """Return travelling waves with noise. The rough flow drifts, has gaps and is float32."""
    rng, times = np.random.default_rng(0), np.arange(KNOWN + 80)
    places = np.stack(np.meshgrid(*(np.linspace(0, 1, n) for n in SHAPE), indexing="ij"), -1)
    flow = 1 + 0.03 * rng.standard_normal((*SHAPE, len(times)))
    for order in range(1, 9):
        size = 0.55**order * (1 + (kind == "rough") * order * times / 100)
        flow += size * np.sin(places @ rng.uniform(2, 5 * order, (3, 1)) - 0.37 * order * times)
    if kind == "rough":
        flow[:, 8:12, 10:14], flow[0, 20, 3, 40:43] = np.nan, np.nan
    return flow.astype("f4" if kind == "rough" else "f8")


class CountedFile:
    """An array with a snapshot in each chunk, which counts the snapshots that are read."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.snapshots, self.chunks = values, 0, (1, *values.shape[1:])
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, values.ndim

    def __getitem__(self, region: Any) -> np.ndarray:
        self.snapshots += self.values[region].size / self.values[0].size
        return self.values[region]


def flattened(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, (dict, list)):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flattened(inner, f"{name}.{key}")
    elif not any(word in name for word in UNSTEADY):
        yield name, value


def folder_contents(folder: Path) -> dict[str, Any]:
    contents = dict(flattened(json.loads((folder / "summary.json").read_text()), "summary"))
    contents.update({path.name: np.load(path) for path in folder.glob("*.npy")})
    if (worth := folder / "sensor_worth.csv").exists():
        contents["worth"] = np.genfromtxt(worth, delimiter=",", skip_header=1)[:, -2]
    if (matrices := folder / "sensor_model.mat").exists():
        stored = scipy.io.loadmat(matrices)
        contents["matlab"] = stored["basis"] @ np.hstack([stored["D"], stored["static_gain"]])
    if (model := folder / "sensor_model.h5").exists():
        with h5py.File(model) as file:
            contents["keys"] = str(sorted(file)) + str(json.loads(file["description"][()]))
    return contents


def estimates(folder: Path, readings: Any) -> dict[str, Any]:
    outputs = {}
    for history in ("none", "past", "all"):
        field = package.reconstruct(folder, readings, history=history, sensor_noise=0.05)
        outputs[f"field {history}"] = field.reconstruction()[..., ::9]
        outputs[f"error {history}"] = field.expected_error
        outputs[f"error in time {history}"] = field.expected_rrmse_by_instant
        outputs.update(flattened(field.summary, history))
    return outputs


def one_run(flow: np.ndarray, storage: str, name: str, folder: Path) -> dict[str, Any]:
    workflow, options = RUNS[name]
    by_time = np.ascontiguousarray(np.moveaxis(flow[..., :KNOWN], -1, 0))
    saving = {**SAVED, **{key: options[key] for key in ("figures", "matlab") if key in options}}
    options = {key: value for key, value in options.items() if key not in saving}
    saving = {"figures": False} if workflow == "compare" else saving
    counted, log = CountedFile(by_time), {"t": np.arange(KNOWN + 80.0)}
    log.update({f"tap{n}": flow[0, 2 + n, 5 * n] for n in range(4)})
    if name == "log":
        options = {**options, "probe_log": log}
    data = package.load(by_time, axes="tcyx", time_step=1)
    if storage == "stream":
        result = package.IncrementalLcSVD(axes="tcyx", **options).partial_fit(by_time).result()
        result.save(folder, **saving)
    else:
        if storage == "dask":
            import dask.array

            lazy = dask.array.from_array(counted, (10, *SHAPE), name=False, meta=by_time[:0])
            data = dataclasses.replace(data, array=lazy)
        elif storage == "file":
            data = dataclasses.replace(data, array=counted)
        run = getattr(package, workflow)
        result = run(data, output=folder, memory_limit="40MB", **saving, **options)
    outputs = {"reads": round(counted.snapshots / KNOWN, 1), **folder_contents(folder)}
    if name == "log":
        outputs.update(estimates(folder, {key: log[key] for key in ("t", *channels_in(outputs))}))
    elif (folder / "sensor_model.h5").exists():
        readings = flow[..., KNOWN:].reshape(2, -1, 80)[-len(result.readings) :, result.sensors]
        noise = 0.05 * np.random.default_rng(2).standard_normal(readings.shape)
        readings = np.where(noise > 0.1, np.nan, readings + noise)
        outputs.update(estimates(folder, readings))
    return outputs


def channels_in(outputs: dict[str, Any]) -> list[str]:
    return [value for key, value in outputs.items() if key.startswith("summary.measures")]


def record(path: str) -> None:
    outputs = {}
    storages = ("memory", "file", "dask", "stream")
    for kind, storage, name in itertools.product(("clean", "rough"), storages, RUNS):
        is_slow = name == "filled" and storage == "dask"
        if not is_slow and (storage != "stream" or name in STREAMED):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch, "out")
                outputs[kind, storage, name] = one_run(made_flow(kind), storage, name, folder)
    Path(path).write_bytes(pickle.dumps(outputs))


def difference(before: Any, after: Any) -> float:
    """Return the relative difference of numbers, and infinity for anything else that differs."""
    if isinstance(before, (str, type(None))) or isinstance(after, (str, type(None))):
        return 0.0 if type(before) is type(after) and before == after else np.inf
    before, after = np.asarray(before) + 0.0, np.asarray(after) + 0.0
    if before.shape != after.shape or (np.isnan(before) != np.isnan(after)).any():
        return np.inf
    return np.nanmax(np.abs(before - after), initial=0) / np.nanmax(np.abs(before), initial=1e-4)


def compare(*paths: str) -> None:
    before, after = (pickle.loads(Path(path).read_bytes()) for path in paths)
    for run, outputs in before.items():
        rounding = 1e-7 if run[0] == "clean" else 1e-3
        changes = {key: difference(value, after[run].get(key)) for key, value in outputs.items()}
        changed = [f"{key} {size:.1g}" for key, size in changes.items() if size > rounding]
        reads = f"reads {outputs['reads']} -> {after[run]['reads']}"
        print(*run, reads, f"{len(changed)} of {len(changes)} differ", *changed[:6], sep="; ")


if __name__ == "__main__":
    {"record": record, "compare": compare}[sys.argv[1]](*sys.argv[2:])

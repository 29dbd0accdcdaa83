"""An archive gives the data back within its tolerance, as its summary and the manual say."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lcsvd, load, open_results, reconstruct, run
from modelflows_lcsvd.algorithms.archiving.arrangement import _folded
from modelflows_lcsvd.snapshots.archive import _signed, to_unsigned


def flow(rng, grid, count=40, noise=0.0):
    """Return (2, *grid, count) waves on a mean flow."""
    places = np.meshgrid(*(np.linspace(0, 1, n) for n in grid), indexing="ij")
    field = np.ones((2, *grid, count)) * np.reshape([1, 0.1], (2,) + (1,) * (len(grid) + 1))
    for n in range(1, 9):
        phase = sum(rng.uniform(1, 3 * n) * x for x in places)[..., None]
        field += [np.sin(phase - 0.2 * n * np.arange(count) + c) / n**2 for c in (0, 1)]
    return field + noise * rng.standard_normal(field.shape)


def percent(error, data):
    return 100 * np.sqrt(np.nansum(np.square(error, dtype=float)) / np.nansum(np.square(data)))


@pytest.mark.parametrize("seed", range(16))
def test_the_stated_errors_are_those_of_what_comes_back(seed):
    rng = np.random.default_rng(seed)
    grid, axes = [((150,), "cpt"), ((14, 19), "cyxt"), ((6, 9, 7), "cyxzt")][seed % 3]
    values = flow(rng, grid, rng.choice([12, 40]), rng.choice([0, 0.05]))
    values = (values * 10.0 ** rng.integers(-4, 5)).astype(rng.choice(["f4", "f8"]))
    values[:, 2:4] = np.nan if seed % 4 == 1 else values[:, 2:4]
    order = rng.permutation(len(axes))
    stored, axes = values.transpose(order), "".join(axes[n] for n in order)
    np.save("flow.npy", np.asarray(stored, order=rng.choice(["C", "F"])))
    tolerance, limit = rng.choice([0.01, 0.3, 5]), rng.choice([None, "400kB"])
    options = {"axes": axes, "tolerance": tolerance, "memory_limit": limit}
    fresh = lcsvd("flow.npy", archive=True, output="out", **options)
    Path("flow.npy").unlink()

    back, summary = open_results("out").reconstruction(), fresh.summary
    np.testing.assert_array_equal(np.isnan(back), np.isnan(stored))
    assert back.dtype == stored.dtype
    error = np.moveaxis(back - stored, (axes.index("c"), axes.index("t")), (0, -1))
    data = np.moveaxis(stored, (axes.index("c"), axes.index("t")), (0, -1)).astype(float)
    assert 0.7 * tolerance < percent(error, data) <= tolerance
    assert fresh.rrmse_percent == pytest.approx(percent(error, data), rel=1e-3)
    by_instant = [percent(error[..., k], data[..., k]) for k in range(data.shape[-1])]
    assert summary["worst_instant_rrmse_percent"] == pytest.approx(max(by_instant), rel=1e-2)
    by_point = np.square(error, dtype=float).sum(axis=(0, -1))
    worst = 100 * np.sqrt(np.nanmax(by_point) / np.nanmean(np.square(data).sum(axis=(0, -1))))
    assert summary["worst_point_rrmse_percent"] == pytest.approx(worst, rel=1e-2)

    near = {"rtol": 0, "atol": 1e-5 * np.nanmax(np.abs(data))}
    np.testing.assert_allclose(fresh.reconstruction(3), back.take(3, axes.index("t")), **near)
    np.testing.assert_allclose(load("out", memory_limit=limit), back, **near)


@pytest.fixture
def archived():
    values = flow(np.random.default_rng(0), (20, 30))
    values[:, :3], values[:, 8:11, 5:9] = np.nan, np.nan
    places = {"x": np.arange(30.0), "y": np.arange(20.0) / 2, "t": 5 + np.arange(40) / 10}
    np.savez("flow.npz", u=values[0], v=values[1], **places)
    lcsvd("flow.npz", variables="u,v", archive=True, output="wake_archive")
    return values


def test_the_folder_holds_no_more_than_it_needs_and_knows_its_size(archived):
    sizes = {path.name: path.stat().st_size for path in Path("wake_archive").iterdir()}
    assert sizes.keys() == {"archive.h5", "config.toml", "summary.json"}
    summary = json.loads(Path("wake_archive/summary.json").read_text())
    assert summary["folder_bytes"] == sum(sizes.values()) < summary["data_bytes"] / 15
    assert summary["data_bytes"] == archived.astype("f4").nbytes
    again = run("wake_archive/config.toml", output="again", figures=True)
    assert again.rrmse_percent == summary["rrmse_percent"] and Path("again/report.html").exists()


def test_an_archive_is_data_with_its_names_places_and_times(archived):
    data, original = load("wake_archive"), load("flow.npz", variables="u,v")
    assert data.components == ("u", "v") and not data.warnings
    np.testing.assert_array_equal(data.layout.times, original.layout.times)
    np.testing.assert_array_equal(data.coordinates["y"], original.coordinates["y"])
    values = [lcsvd(d, sensors="all", modes=5).singular_values for d in (data, original)]
    np.testing.assert_allclose(*values, rtol=0.01)
    np.testing.assert_allclose(open_results("wake_archive").singular_values[:5], values[1])


def test_the_file_alone_is_the_same_data_under_any_name(archived):
    Path("run 7.h5").write_bytes(Path("wake_archive/archive.h5").read_bytes())
    np.testing.assert_array_equal(load("run 7.h5"), load("wake_archive"))


def test_reconstruct_unpacks_an_archive(archived):
    reconstruct("wake_archive", output="back", format="npy")
    assert percent(np.load("back/Reconstruction.npy") - archived, archived) <= 1
    expected = open_results("wake_archive").reconstruction(7)
    np.testing.assert_allclose(open_results("back").reconstruction(7), expected)
    with pytest.raises(InputError, match="no sensors"):
        reconstruct("wake_archive", np.ones((2, 3)))


def test_the_manual_decodes_an_archive_in_ten_lines(archived):
    page = (ROOT / "docs" / "archive.md").read_text(encoding="utf-8")
    (code,) = (block for block in re.findall(r"```python\n(.*?)```", page, re.S) if "h5py" in block)
    names = {}
    exec(code, names)
    assert (
        len([line for line in code.splitlines() if line and not line.startswith(("i", "fr"))]) <= 10
    )
    np.testing.assert_allclose(names["field"], open_results("wake_archive").reconstruction(7))


def test_a_damaged_archive_is_named(archived):
    path = Path("wake_archive/archive.h5")
    sound, expected = path.read_bytes(), open_results("wake_archive").reconstruction()
    for place in range(0, len(sound) - 64, 400):
        path.write_bytes(sound[:place] + bytes(64) + sound[place + 64 :])
        try:
            opened = open_results("wake_archive")
            back, places = opened.reconstruction(), load("wake_archive").coordinates["y"]
        except InputError:
            continue
        np.testing.assert_array_equal(back, expected)
        np.testing.assert_array_equal(places.ravel(), np.arange(20) / 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sensors": 10}, "leave out sensors"),
        ({"subtract_mean": True}, "leave out subtract_mean"),
        ({"tolerance": 1e-7}, "below the rounding"),
        ({"tolerance": 100}, "keeps nothing"),
    ],
)
def test_what_an_archive_cannot_do_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        lcsvd(flow(np.random.default_rng(0), (8, 9)).astype("f4"), archive=True, **options)


def test_a_component_that_the_tolerance_hides_is_named():
    values = flow(np.random.default_rng(0), (8, 9))
    fields = {"p": 1e3 + values[0], "u": values[1]}
    assert "% of u" in lcsvd(fields, variables="p,u", archive=True).warnings[-1]


def test_cells_that_a_mesher_numbered_in_rows_are_folded():
    places = np.indices((4, 5, 6)).reshape(3, -1).T ** 1.3
    assert _folded(places) == (4, 5, 6) and _folded(places[:-1]) == (119,)


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8"])
def test_signs_are_interleaved(dtype):
    numbers = np.array([0, -1, 1, -2, 127, -128], dtype)
    assert to_unsigned(numbers).tolist() == [0, 1, 2, 3, 254, 255]
    assert _signed(to_unsigned(numbers), np.dtype(float)).tolist() == numbers.tolist()

"""Nek5000's fields, PIVlab's sessions, and HDF5 and NetCDF files of awkward structure."""

import re
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io

from modelflows_lcsvd import InputError, lcsvd, load, machine
from modelflows_lcsvd.readers.selection import look_into


def values_of(path, names=None):
    return np.squeeze([v.values() for v in look_into(path, names).choose(names, None)])


def field_at(places, number, time):
    return np.sin(time + number + places[0]) + places[-1] * (number + 1)


def write_run(folder, directions=2, dtype="<f4", parts=1, meshes=1, in_folders=False):
    """Write four instants on a row of elements, in another order each time.

    The header and the names follow mfo_write_hdr and mfo_open_files in Nek5000's prepost.f.
    """
    cube, count = np.indices((3,) * directions)[::-1].reshape(directions, -1) / 2, parts + 3
    places = np.stack([cube + np.eye(directions)[:, :1] * shift for shift in range(count)], 1)
    for step in range(1, 5):
        shuffled = np.random.default_rng(step).permutation(count)
        for part, order in enumerate(np.array_split(shuffled, parts)):
            fields = np.stack([field_at(places, n, step) for n in range(directions + 3)])
            blocks = [places] * (step <= meshes) + [fields[:directions], *fields[directions:, None]]
            header = (
                f"#std {dtype[-1]}  3  3 {2 * directions - 3:2} {len(order):10} {count:10} "
                f"{step / 2:20.13E} {9:9} {part:6} {parts:6} "
                f"{'X' * (step <= meshes) + 'UPS02':10}{1:15.7E} F"
            )
            label = str(part).zfill(len(str(parts)))
            path = folder / (f"A{label}" * in_folders) / f"wake{label}.f{step:05}"
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(
                header.ljust(132).encode()
                + np.array(6.54321, dtype[0] + "f4").tobytes()
                + (order + 1).astype(dtype[0] + "i4").tobytes()
                + b"".join(b.swapaxes(0, 1)[order].astype(dtype).tobytes() for b in blocks)
            )


def write_index(folder, count, template="wake%01d.f%05d"):
    text = f"filetemplate: {template}\nfirsttimestep: 1\nnumtimesteps: {count}\n"
    (folder / "wake.nek5000").write_text(text)


@pytest.mark.parametrize(
    ("directions", "dtype", "parts", "meshes"),
    [(2, "<f4", 1, 1), (2, ">f8", 1, 4), (3, ">f4", 1, 1), (3, "<f8", 2, 1)],
)
def test_nek5000_values_lie_at_their_nodes(tmp_path, directions, dtype, parts, meshes):
    write_run(tmp_path, directions, dtype, parts, meshes)
    data = load(tmp_path)
    places = [data.coordinates[axis].reshape(-1, 1) for axis in "xyz"[:directions]]
    assert len(places[0]) == (2 * parts + 7) * 3 ** (directions - 1)
    expected = [field_at(places, n, np.arange(1, 5)) for n in range(directions + 3)]
    np.testing.assert_allclose(values_of(tmp_path), expected[:directions], atol=1e-6)
    np.testing.assert_allclose(values_of(tmp_path, ["s2"]), expected[-1], atol=1e-6)
    assert "y" in load(tmp_path / "wake0.f0000[34]").coordinates


@pytest.mark.parametrize(
    ("parts", "in_folders", "template"),
    [
        (12, False, None),
        (12, False, "wake%01d.f%05d"),  # as the solver writes it
        (12, True, "A%02d/wake%02d.f%05d"),  # as visnek does
        (10, True, "A??/wake%01d.f%05d"),
        (2, True, None),
        (1, True, None),
    ],
)
def test_nek5000_parts_make_one_instant(tmp_path, parts, in_folders, template):
    write_run(tmp_path, parts=parts, in_folders=in_folders)
    if template:
        write_index(tmp_path, 4, template)
    places = [load(tmp_path).coordinates[axis].reshape(-1, 1) for axis in "xy"]
    assert len(places[0]) == 3 * (2 * parts + 7)
    np.testing.assert_allclose(values_of(tmp_path)[1], field_at(places, 1, np.r_[1:5]), atol=1e-6)


@pytest.mark.parametrize("in_folders", [False, True])
def test_nek5000_parts_that_do_not_fit_are_named(tmp_path, in_folders):
    write_run(tmp_path, parts=2, in_folders=in_folders)
    with pytest.raises(InputError, match="2 parts") as refusal:
        load(tmp_path / ("A*" * in_folders) / "wake*")
    assert load(re.search('"(.*)"', str(refusal.value))[1]).shape[-1] == 4
    third, fourth = sorted(tmp_path.rglob("wake1.*"))[2:]
    fourth.replace(third)
    with pytest.raises(InputError, match=r"wake1\.f00003 is at time 2"):
        load(tmp_path)
    third.unlink()
    with pytest.raises(InputError, match=r"wake1\.f00003 is missing"):
        load(tmp_path)


@pytest.mark.parametrize(("step", "length"), [(1, 500), (3, 300), (3, 50), (3, 2), (3, 0)])
def test_a_cut_nek5000_file_is_named(tmp_path, step, length):
    write_run(tmp_path)
    file = tmp_path / f"wake0.f{step:05}"
    file.write_bytes(file.read_bytes()[:length])
    with pytest.raises(InputError, match=file.name):
        load(tmp_path)


def test_a_stale_nek5000_index_is_noticed(tmp_path):
    write_run(tmp_path)
    write_index(tmp_path, 3)
    assert "f00004" in " ".join(lcsvd(tmp_path, sensors="all", modes=2).warnings)
    write_index(tmp_path, 5)
    with pytest.raises(InputError, match="f00005, which is missing"):
        load(tmp_path)


@pytest.mark.parametrize("in_structs", [False, True])
@pytest.mark.parametrize("save", [scipy.io.savemat, hdf5storage.savemat])
def test_a_pivlab_session_is_calibrated_and_masked_without_its_mean(tmp_path, save, in_structs):
    x, y = np.meshgrid([8.0, 16, 24, 32], [8.0, 16, 24])
    flow, types = np.random.default_rng(0).random((2, 3, 4, 5)), 1.0 * (x + y > 16)
    results = np.empty((9, 5), object)
    for frame in range(5):
        rows = [x, y, x, x, types, np.empty((0, 0)), *flow[..., frame], types]
        for row, matrix in enumerate(rows):
            results[row, frame] = matrix
    settings = {"calxy": 0.5, "calu": 2.0, "calv": -2.0}
    arrays = {"size_of_the_image": np.array([[30.0, 40]]), "ismean": np.eye(5)[:, 4:]}
    session, axes = {"resultslist": results, **settings, **arrays}, {"y_axis_direction": 2.0}
    nested = {"pivlab_data": session, "pivlab_settings": {"calibration": axes}}
    save(str(tmp_path / "session.mat"), nested if in_structs else {**session, **axes})
    flow[:, 0, 0], flow[1] = np.nan, -flow[1]
    flow[1, 0, 0] = np.nan
    np.testing.assert_allclose(values_of(tmp_path / "session.mat"), 2 * flow[:, ::-1, :, :4])
    assert list(load(tmp_path / "session.mat").coordinates["y"].ravel()) == [3, 7, 11]


def test_hdf5_links_in_circles_end(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["run/u"] = np.eye(5)
        file["run/top"], file["loop"] = file["/"], h5py.SoftLink("/loop")
    assert look_into(tmp_path / "run.h5").contents.candidates == ["run/u"]
    with h5py.File(tmp_path / "web.h5", "w") as file:
        for first, second in np.ndindex(9, 9):
            file[f"g{first}/to{second}"] = h5py.SoftLink(f"/g{second}")
    with pytest.raises(InputError, match="link to each other"):
        load(tmp_path / "web.h5")


@pytest.mark.parametrize("name", ["deep.h5", "deep.mat"])
@pytest.mark.parametrize("variables", [None, "a." * 10 + "u"])
def test_the_limit_of_depth_is_named(tmp_path, name, variables):
    nested = {"u": np.eye(5)}
    for _ in range(10):
        nested = {"a": nested}
    scipy.io.savemat(tmp_path / "deep.mat", nested)
    with h5py.File(tmp_path / "deep.h5", "w") as file:
        file["a/" * 10 + "u"] = np.eye(5)
    if variables and name == "deep.h5":
        variables = variables.replace(".", "/")
    with pytest.raises(InputError, match="limit of 8 levels"):
        load(tmp_path / name, variables=variables)


def test_memory_high_is_a_limit(tmp_path):
    for name, text in {"max": "max", "high": "4000", "current": "1000"}.items():
        (tmp_path / f"memory.{name}").write_text(text)
    (tmp_path / "cgroup").write_text("0::/\n")
    assert min(machine._control_group_room(tmp_path, Path(tmp_path, "cgroup"))) == 3000

"""MATLAB, NumPy, HDF5 and pickle files, and what their axes mean."""

import os
import pickle
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse
from support import matrix, wake

from modelflows_lcsvd import InputError, lcsvd, load


def save_v5(name, variables):
    scipy.io.savemat(name, variables)


def save_v73(name, variables):
    hdf5storage.savemat(name, variables, store_python_metadata=False)


def save_h5(name, variables):
    with h5py.File(name, "w") as file:
        for key, value in variables.items():
            file[key] = value


WRITERS = {
    "v5.mat": save_v5,
    "v73.mat": save_v73,
    "a.h5": save_h5,
    "a.npz": lambda name, variables: np.savez_compressed(name, **variables),
    "a.pkl": lambda name, variables: Path(name).write_bytes(pickle.dumps(variables)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_components_and_coordinates_in_a_workspace(flow, name):
    x, y = np.meshgrid(np.arange(14) / 2, np.arange(9.0))
    WRITERS[name](
        name,
        {"u": flow[0], "v": flow[1], "X": x, "Y": y, "t": np.arange(40.0), "Re": np.array(100.0)},
    )
    with pytest.raises(InputError, match=r"u \(9 x 14 x 40 float64\), v \(.*--variables u,v"):
        load(name)
    data = load(name, variables="V,u")
    np.testing.assert_array_equal(data, flow[::-1])
    assert (data.axes, data.components) == ("cyxt", ("v", "u"))
    np.testing.assert_array_equal(data.coordinates["x"], x[:1])


@pytest.mark.parametrize("order", "CF")
def test_npy(flow, order):
    np.save("a.npy", np.asarray(flow, order=order))
    np.testing.assert_array_equal(load("a.npy"), flow)


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_structs_cells_and_unrelated_variables(flow, save):
    frames = np.empty(40, object)
    frames[:] = list(np.moveaxis(flow[1], -1, 0))
    save(
        "a.mat",
        {
            "piv": {"run": {"u": flow[0]}, "note": "text"},
            "frames": frames,
            "title": "x",
            "none": np.zeros((0, 0)),
        },
    )
    np.testing.assert_array_equal(load("a.mat", variables=["piv.run.u", "frames"]), flow)
    np.testing.assert_array_equal(load("a.mat", variables="u"), flow[0])
    with pytest.raises(InputError, match="'title' in a.mat is char"):
        load("a.mat", variables="title")


def test_a_matrix_called_x_is_data_and_sparse_arrays_are_not(flow):
    scipy.io.savemat("a.mat", {"X": matrix(flow), "S": scipy.sparse.eye(4).tocsc(), "dt": 0.1})
    np.testing.assert_array_equal(load("a.mat"), matrix(flow))


def test_components_in_separate_files(flow):
    os.mkdir("run")
    for name, part in zip("uv", flow):
        scipy.io.savemat(f"run/{name}.mat", {"data": part})
        scipy.io.savemat(f"part{ord(name)}.mat", {name: part})
    np.testing.assert_array_equal(load("run"), flow)
    np.testing.assert_array_equal(load(["run/v.mat", "run/u.mat"]), flow[::-1])
    assert load("part*.mat").components == ("u", "v")


@pytest.mark.parametrize(
    ("shape", "lengths", "axes"),
    [
        ((40, 9, 14), {"x": 14, "y": 9, "t": 40}, "tyx"),
        ((40, 9, 14), {"t": 40}, "tyx"),
        ((14, 9, 40), {"x": 14, "y": 9}, "xyt"),
        ((40, 9, 14, 2), {"x": 14, "y": 9}, "tyxc"),
        ((9, 14, 5, 40), {"x": 14, "y": 9, "z": 5}, "yxzt"),
        ((40, 9, 9), {"x": 9, "y": 9}, "tyx"),
        ((9, 9, 9), {"x": 9, "y": 9, "t": 9}, "yxt"),
        ((40, 50), {"x": 50}, "tx"),
        ((50, 40), {"x": 50, "y": 50}, "pt"),
        ((2, 50, 40), {"x": 50, "y": 50}, "cpt"),
        ((9, 14, 40), {"x": 15}, "yxt"),
    ],
)
def test_coordinates_say_what_the_axes_are(shape, lengths, axes):
    variables = {name: np.arange(float(length)) for name, length in lengths.items()}
    assert load({"V": np.ones(shape), **variables}).axes == axes


def test_an_ndgrid_on_a_square_grid():
    x, y = np.meshgrid(np.arange(6.0), np.arange(6.0), indexing="ij")
    assert load({"V": np.ones((6, 6, 20)), "x": x, "y": y}).axes == "xyt"


@pytest.mark.parametrize(
    ("shape", "lengths"), [((50, 40), {"x": 50, "t": 50}), ((5, 2, 9, 14), {"x": 14, "y": 9})]
)
def test_conflicting_evidence_names_axes(shape, lengths):
    variables = {"V": np.ones(shape), **{name: np.arange(float(n)) for name, n in lengths.items()}}
    with pytest.raises(InputError, match="option axes"):
        load(variables)
    assert load(variables, axes="tx" if len(shape) == 2 else "tcyx").shape == shape


@pytest.mark.parametrize("protocol", range(6))
def test_pickled_arrays_and_frames(flow, protocol):
    frame = pandas.DataFrame(matrix(flow))
    for value in (
        np.asfortranarray(flow),
        flow.transpose(1, 0, 2, 3),
        frame,
        frame.add_prefix("snap"),
    ):
        Path("a.pkl").write_bytes(pickle.dumps(value, protocol))
        np.testing.assert_array_equal(load("a.pkl"), np.asarray(value))
    labelled = (
        frame.add_prefix("snap").astype("Float64").assign(kind=pandas.Categorical(["a"] * 252))
    )
    for value, expected in (
        (np.ma.masked_greater(flow, 2), np.where(flow > 2, np.nan, flow)),
        (labelled, matrix(flow)),
    ):
        Path("a.pkl").write_bytes(pickle.dumps(value, protocol))
        np.testing.assert_array_equal(load("a.pkl"), expected)


def test_a_pickle_never_runs_code():
    class Calls:
        def __init__(self, *call):
            self.call = call

        def __reduce__(self):
            return self.call

    for value in (
        Calls(os.mkdir, ("ran",)),
        Calls(np.save, ("ran", 1)),
        Calls(np.ndarray, ((1,), "O", b"12345678")),
    ):
        Path("a.pkl").write_bytes(pickle.dumps({"u": np.ones((3, 3)), "extra": value}))
        with pytest.raises(InputError, match="was refused"):
            load("a.pkl")
    assert os.listdir() == ["a.pkl"]


@pytest.mark.parametrize("name", [*WRITERS, "a.npy"])
def test_a_cut_off_file_is_named(flow, name):
    np.save(name, flow) if name == "a.npy" else WRITERS[name](name, {"V": flow})
    Path(name).write_bytes(Path(name).read_bytes()[:-30_000])
    with pytest.raises(InputError, match="cut off"):
        load(name)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mat", b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer"),
        ("a.npy", b"<!DOCTYPE html><html>", "web page"),
        ("a.mat", b"\x93NUMPY\x01\x00", "is a NumPy array, despite its extension"),
        ("a.h5", b"1.0,2.0,3.0\n4.0,5.0,6.0\n", "is text, not an HDF5 file"),
        ("a.csv", b"", "is empty"),
        ("a.ods", b"PK\x03\x04", "Save it as .xlsx"),
        ("a.im9", b"\x00\x01\x02\x00\x00\x00", "is not known"),
    ],
)
def test_a_file_that_is_not_what_it_seems(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(name)


@pytest.mark.parametrize("name", WRITERS)
def test_complex_data_is_refused_by_name(flow, name):
    WRITERS[name](name, {"V": flow * 1j})
    with pytest.raises(InputError, match="complex"):
        load(name)


def test_a_file_that_cannot_be_streamed_must_fit():
    np.savez_compressed("a.npz", V=np.zeros((3000, 3000)))
    with pytest.raises(InputError, match="72 MB of memory.*cannot be read in blocks"):
        load("a.npz", memory_limit="10MB")


def test_hdf5_labels_and_fill_values():
    flow = np.moveaxis(wake((9, 14)), -1, 0).copy()
    flow[:, 0, 0] = -5
    with h5py.File("a.h5", "w") as file:
        dataset = file.create_dataset("run/speed", data=flow)
        dataset.attrs["_FillValue"] = -5
        for axis, label in zip(dataset.dims, ("time", "y", "x")):
            axis.label = label
    summary = lcsvd("a.h5").summary
    assert (summary["axes"], summary["valid_points"]) == ("tyx", 125)


def test_an_external_link_gives_the_linked_array(flow):
    os.mkdir("run")
    with h5py.File("run/fine.h5", "w") as file:
        file["u"] = flow[1]
    with h5py.File("run/a.h5", "w") as file:
        file["u"], file["fine"] = flow[0], h5py.ExternalLink("fine.h5", "/u")
    np.testing.assert_array_equal(load("run/a.h5", variables="u,fine"), flow)


def test_packed_hdf5_with_labels_of_a_fixed_length(flow):
    packed = np.round((flow[0] - 1) / 1e-4).astype("i2")
    packed[0, 0], flow[0, 0, 0] = -9999, np.nan
    with h5py.File("a.h5", "w") as file:
        file["u"] = packed
        file["u"].attrs.update(scale_factor=1e-4, add_offset=1.0, missing_value=-9999)
        file["u"].attrs["DIMENSION_LABELS"] = np.array([b"x", b"y", b"time"])
    assert load("a.h5").axes == "xyt"
    np.testing.assert_allclose(load("a.h5"), flow[0], atol=1e-4)


def test_twelve_bit_camera_counts():
    counts = np.arange(-2000, 2000, dtype="i2").reshape(100, 40)
    kind = h5py.h5t.STD_I16LE.copy()
    kind.set_precision(12)
    with h5py.File("a.h5", "w") as file:
        h5py.h5d.create(file.id, b"counts", kind, h5py.h5s.create_simple(counts.shape))
        file["counts"][...] = counts
    np.testing.assert_array_equal(load("a.h5"), counts)


def test_a_virtual_dataset_needs_its_sources(flow):
    layout = h5py.VirtualLayout(flow.shape, "f8")
    for number, part in enumerate(flow):
        save_h5(f"part{number}.h5", {"u": part})
        layout[number] = h5py.VirtualSource(f"part{number}.h5", "u", part.shape)
    with h5py.File("all.h5", "w") as file:
        file.create_virtual_dataset("V", layout)
    np.testing.assert_array_equal(load("all.h5"), flow)
    os.remove("part1.h5")
    with pytest.raises(InputError, match="part1.h5, which does not exist"):
        load("all.h5")


def test_an_unknown_hdf5_filter_is_named():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("u", (9, 40), "f8", compression=32999, allow_unknown_filter=True)
    with pytest.raises(InputError, match="filter 32999"):
        load("a.h5")


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_logicals_are_not_taken_for_the_data(flow, save):
    cell = np.empty((1, 1), object)
    cell[0, 0] = flow[0]
    save("a.mat", {"u": cell, "piv": {"valid": flow[0] > 1}, "mask": flow[0, ..., 0] > 1})
    np.testing.assert_array_equal(load("a.mat"), flow[0])

"""Steps in HDF5, components in MATLAB's cells, NetCDF's masks and clocks, and odd shapes."""

import os
import pickle
import warnings

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
from support import wake

from modelflows_lcsvd import InputError, lcsvd, load
from modelflows_lcsvd.readers.formats.detection import read_file
from modelflows_lcsvd.readers.series.spans import same_unit

FLOW = wake((2, 4, 5), instants=12)
TIMES = np.arange(12) / 4


def save_h5(arrays):
    with h5py.File("a.h5", "w") as file:
        for name, values in arrays.items():
            file[name] = values


def steps(template):
    return {
        template.format(name=name, k=k, t=TIMES[k]): part[..., k]
        for name, part in zip("uv", FLOW)
        for k in range(12)
    }


@pytest.mark.parametrize(
    ("template", "has_times"),
    [
        ("step_{k}/{name}", False),
        ("run2/Step#{k}/fields/{name}", False),
        ("{name}/{k}", False),
        ("{name}_{k:04}", False),
        ("{name}/vector_{k}", False),
        ("{t:g}/{name}", True),
        ("{name}_t={t}", True),
        ("step{k}_time{t}/{name}", True),
    ],
)
def test_hdf5_steps_in_numeric_order(template, has_times):
    save_h5({**steps(template), "grid/x": np.arange(5.0), "grid/y": np.arange(4.0)})
    data = load("a.h5", variables="u,v")
    np.testing.assert_array_equal(data, FLOW)
    assert (data.axes, data.coordinates["x"].max()) == ("cyxt", 4)
    np.testing.assert_array_equal(data.layout.times, TIMES if has_times else None)


@pytest.mark.parametrize("where", ["group", "array", "scalar", "list"])
def test_the_times_of_hdf5_steps(where):
    save_h5({**steps("out{k}/{name}"), **({"time": TIMES} if where == "list" else {})})
    with h5py.File("a.h5", "a") as file:
        for k, time in enumerate(TIMES):
            if where == "scalar":
                file[f"out{k}/t"] = time
            elif where != "list":
                file[f"out{k}" + "/u" * (where == "array")].attrs["Time"] = time
    data = load("a.h5", variables="u")
    np.testing.assert_array_equal(data.layout.times, TIMES)
    assert not data.warnings


def test_hdf5_steps_are_streamed():
    flow = wake((30, 1, 40))
    with h5py.File("a.h5", "w") as file:
        for k in range(40):
            file.create_dataset(f"frame{k}/u", data=flow[..., k], chunks=k % 2 == 0 or None)
    singular_values = lcsvd("a.h5", sensors="all", modes=3, memory_limit="50kB").singular_values
    np.testing.assert_allclose(
        singular_values, np.linalg.svd(flow.reshape(-1, 40), compute_uv=False)[:3]
    )


def test_one_hdf5_step_can_still_be_named():
    save_h5(steps("step_{k}/{name}"))
    np.testing.assert_array_equal(load("a.h5", variables="step_3/v"), FLOW[1, ..., 3])


def test_vectors_on_the_points_of_a_mesh_at_each_step():
    vectors, points = FLOW.reshape(2, 20, 12), np.arange(40.0).reshape(20, 2)
    arrays = {f"Function/f/{t:g}".replace(".", "_"): vectors[..., k].T for k, t in enumerate(TIMES)}
    save_h5({**arrays, "Mesh/geometry": points, "Mesh/topology": np.ones((9, 3), int)})
    data = load("a.h5")
    assert data.axes == "pct" and data.coordinates["y"].max() == 39
    np.testing.assert_array_equal(data, vectors.swapaxes(0, 1))
    np.testing.assert_array_equal(data.layout.times, TIMES)


@pytest.mark.parametrize("template", ["block_{k}/{name}", "Re{k}/{name}"])
def test_numbered_groups_that_are_no_steps(template):
    save_h5(steps(template))
    with pytest.raises(InputError, match="Several arrays"):
        load("a.h5")


def test_numbered_components_are_no_steps():
    save_h5({**{f"q_{n}": n + FLOW[0] for n in range(5)}, "t": TIMES})
    assert load("a.h5", variables="q").shape == (5, 4, 5, 12)


@pytest.mark.parametrize(("name", "message"), [("u", "another size"), ("x", "same points")])
def test_hdf5_steps_on_other_points(name, message):
    grids = {f"step_{k}/x": np.arange(5.0) for k in range(12)}
    save_h5({**steps("step_{k}/{name}"), **grids, f"step_11/{name}": np.arange(5.0)[::-1]})
    with pytest.raises(InputError, match=message):
        load("a.h5", variables="u")


def test_a_lost_hdf5_step_is_reported():
    save_h5({k: v for k, v in steps("step_{k}/{name}").items() if "_5/" not in k})
    assert "missing after step_4" in " ".join(load("a.h5", variables="u").warnings)


def test_dimension_scales_tell_equal_axes_apart():
    with h5py.File("a.h5", "w") as file:
        file["u"] = wake((4, 4), instants=4)
        for axis, name in enumerate(("time", "x", "y")):
            file[f"scales/s{axis}"] = np.arange(4.0) + 10 * axis
            file[f"scales/s{axis}"].make_scale(name)
            file["u"].dims[axis].attach_scale(file[f"scales/s{axis}"])
    data = load("a.h5")
    assert (data.axes, data.coordinates["x"].max(), data.coordinates["y"].max()) == ("txy", 13, 23)


@pytest.fixture(params=["v5", "v7", "v7.3"])
def save_mat(request):
    if request.param == "v7.3":
        return lambda **named: hdf5storage.savemat("a.mat", named, store_python_metadata=False)
    return lambda **named: scipy.io.savemat("a.mat", named, do_compression=request.param == "v7")


def cell_of(entries):
    cells = np.empty(len(entries), object)
    for number, entry in enumerate(entries):
        cells[number] = entry
    return cells


def test_cells_of_components_and_frames(save_mat):
    frames = [cell_of(np.moveaxis(part, -1, 0)) for part in FLOW]
    save_mat(rows=np.stack(frames), columns=np.stack(frames, 1), nested=cell_of(frames))
    for name in ("rows", "columns", "nested"):
        data = load("a.mat", variables=name)
        np.testing.assert_array_equal(data, FLOW)
        assert data.axes == "cyxt"


def test_a_cell_for_each_component(save_mat):
    save_mat(U=cell_of(FLOW))
    data = load("a.mat")
    assert data.axes == "yxtc" and "taken for components" in data.warnings[0]
    assert load("a.mat", axes="yxzt").shape == (4, 5, 12, 2)


def test_points_by_components_by_time(save_mat):
    vectors, points = FLOW.reshape(2, 20, 12).swapaxes(0, 1), np.arange(40.0).reshape(20, 2)
    save_mat(U_star=vectors, X_star=points, t=TIMES)
    data = load("a.mat")
    assert data.axes == "pct"
    np.testing.assert_array_equal(data.coordinates["y"], points[:, 1])


def test_complex_matlab_arrays_are_known_before_they_are_read(save_mat, tmp_path):
    values = FLOW[0] + 2j * FLOW[1]
    save_mat(u=values, a_long_name=values.astype("c8"), p=FLOW[0])
    variables = read_file(tmp_path / "a.mat").variables
    assert [variables[name].dtype.name for name in ("u", "a_long_name", "p")] == [
        "complex128",
        "complex64",
        "float64",
    ]
    np.testing.assert_array_equal(variables["u"].values(), values)


def write_netcdf(path, raw, attributes=(), times=None, clock=()):
    pytest.importorskip("xarray")
    attributes = dict(attributes)
    with pytest.importorskip("netCDF4").Dataset("new.nc", "w") as root:
        for name, length in zip(("time", "y", "x"), raw.shape):
            root.createDimension(name, length)
        fill = attributes.pop("_FillValue", None)
        field = root.createVariable("u", raw.dtype, ("time", "y", "x"), fill_value=fill)
        field[:] = raw
        field.setncatts(attributes)
        if times is not None:
            root.createVariable("time", "f8", ("time",))[:] = times
            root["time"].setncatts(dict(clock))
    os.replace("new.nc", path)


@pytest.mark.parametrize(
    ("kind", "attributes"),
    [
        ("i2", {}),
        ("i2", {"add_offset": 273.0, "valid_range": np.array([0, 20], "i2")}),
        ("i2", {"scale_factor": -0.5, "valid_min": np.int16(-3)}),
        ("i2", {"scale_factor": 0.5, "valid_max": 10.0}),
        ("i2", {"scale_factor": 0.5, "valid_max": 10.25}),
        ("i2", {"missing_value": np.array([1, 2, 3], "i2")}),
        ("i2", {"missing_value": np.int16(1), "_FillValue": 2}),
        ("i2", {"_Unsigned": "true", "valid_range": np.array([2, -6], "i2"), "_FillValue": -9}),
        ("i1", {"_Unsigned": "true", "scale_factor": 2.0, "_FillValue": -1}),
        ("i4", {"valid_range": np.array([5, 5], "i4"), "valid_max": np.int32(2)}),
        ("f4", {"valid_min": np.float32(0), "missing_value": np.array([4, 7], "f4")}),
        ("f4", {"scale_factor": 10.0, "valid_range": np.array([0, 20], "f4")}),
    ],
)
def test_netcdf_masks_are_those_of_netcdf4(kind, attributes):
    library = pytest.importorskip("netCDF4")
    raw = np.arange(-20, 40).astype(kind).reshape(3, 4, 5)
    if kind != "i1":
        raw[1, 1, 1] = library.default_fillvals[kind]
    write_netcdf("a.nc", raw, attributes)
    with library.Dataset("a.nc") as root, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        expected = root["u"][:].astype(float).filled(np.nan)
    data = load("a.nc")
    np.testing.assert_allclose(data, expected, rtol=1e-6)
    assert bool(data.warnings) == any("not used" in str(w.message) for w in caught)


def test_a_valid_range_in_unpacked_units_masks_nothing():
    raw = np.arange(-1800, -1740, dtype="i2").reshape(3, 4, 5)
    coding = {"scale_factor": 0.1, "add_offset": 180.0, "valid_range": [-125.0, 160.0]}
    write_netcdf("a.nc", raw, coding)
    np.testing.assert_allclose(load("a.nc"), np.arange(60).reshape(3, 4, 5) / 10, atol=1e-9)


@pytest.mark.parametrize(
    ("first", "second", "calendar", "expected"),
    [
        ("days since 2000-02-01", "hours since 2000-03-01 12:00", "standard", [29.5, 30]),
        ("days since 2000-02-01", "days since 2000-03-01", "noleap", [28, 40]),
        ("months since 2000-02-01", "months since 2001-01-01", "standard", [11, 23]),
        ("s", "minutes", "standard", None),
    ],
)
def test_netcdf_times_count_from_the_first_epoch(first, second, calendar, expected):
    times = [0, 12] if expected else [1, 2]
    for name, units in (("a1.nc", first), ("a2.nc", second)):
        write_netcdf(name, FLOW[..., 0], (), times, {"units": units, "calendar": calendar})
    if "months" in first:
        write_netcdf("a1.nc", FLOW[..., 0], (), [0, 1], {"units": first})
    np.testing.assert_allclose(load(".").layout.times[2:], expected or [60, 120])


def test_netcdf_files_of_one_instant_have_their_own_epochs():
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    for day in (1, 2, 3):
        time = ((), 6, {"units": f"hours since 1970-01-0{day}"})
        xarray.Dataset({"u": (("y", "x"), FLOW[0, ..., day])}, {"time": time}).to_netcdf(
            f"{day}.nc"
        )
    np.testing.assert_array_equal(load(".").layout.times, [21600, 108000, 194400])


def test_units_must_agree_in_meaning():
    assert same_unit("m s**-1", "meters/second") and same_unit("kg.m-3", "kg/m^3")
    assert not any(same_unit("m s-1", other) for other in ("cm/s", "m s-2", "m", "0.01 m/s"))
    for name, units in (("a1.nc", "K"), ("a2.nc", "degC")):
        write_netcdf(name, FLOW[..., 0], {"units": units})
    with pytest.raises(InputError, match="a2.nc gives u in degC.*units"):
        load(".")


@pytest.mark.parametrize("folder", ["Jos\u00e9", "\u6d41\u308c"])
def test_netcdf_in_a_folder_with_other_letters(folder):
    os.mkdir(folder)
    flow = wake((9, 14)).T
    write_netcdf(f"{folder}/a.nc", flow)
    data = load(f"{folder}/a.nc", memory_limit="20kB")
    np.testing.assert_array_equal(data, flow)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(data)), flow)
    os.remove(f"{folder}/a.nc")


def test_pressure_levels_are_vertical():
    xarray = pytest.importorskip("xarray")
    names = ("valid_time", "pressure_level", "latitude", "longitude")
    assert load(xarray.DataArray(FLOW, dims=names)).axes == "tzyx"


@pytest.mark.parametrize(
    ("shape", "hint"),
    [
        ((500, 2, 40), "pct"),
        ((3, 500, 40), "cpt"),
        ((200, 30, 40, 2), "tyxc"),
        ((30, 40, 20, 100), "yxzt"),
        ((30, 40, 2, 100), "yxct"),
        ((2, 7, 15, 151), ""),
        ((39, 38, 11), ""),
        ((1024, 3), ""),
    ],
)
def test_default_axes_are_doubted_for_odd_shapes(shape, hint):
    doubt = " ".join(load(np.broadcast_to(np.float32(1), shape)).warnings)
    assert doubt.endswith(f"such as {hint}.") if hint else not doubt

"""NetCDF, Zarr, xarray, VTK and OpenFOAM, and files for ParaView."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support import matrix, wake

from modelflows_lcsvd import InputError, lcsvd, load


@pytest.fixture
def dataset(flow):
    xarray = pytest.importorskip("xarray")
    flow[:, 0, 0] = np.nan
    coordinates = {
        "time": np.arange(40).astype("M8[D]").astype("M8[ns]"),
        "lat": np.linspace(60, -60, 9),
        "lon": np.arange(14.0),
    }
    fields = {
        name: (("time", "lat", "lon"), np.moveaxis(part, -1, 0)) for name, part in zip("uv", flow)
    }
    return xarray.Dataset(fields, coordinates)


def in_default_order(data):
    return np.asarray(data).transpose([data.axes.index(axis) for axis in "cyxt"])


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4", "zarr", "object", "monthly"])
def test_named_dimensions_fill_values_and_packing(dataset, flow, kind):
    pytest.importorskip("zarr" if kind == "zarr" else "netCDF4")
    packing = {"u": {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 1.0, "_FillValue": -32767}}
    source = {"zarr": "a.zarr", "object": dataset, "monthly": "."}.get(kind, "a.nc")
    if kind == "zarr":
        dataset.to_zarr(source, encoding=packing, consolidated=False)
    elif kind == "monthly":
        for number, span in enumerate([slice(0, 1), slice(1, 25), slice(25, 40)]):
            dataset.isel(time=span).to_netcdf(f"month{number + 9}.nc")
    elif kind != "object":
        dataset.to_netcdf(source, format=kind, encoding=packing)
    data = load(source, variables="u,v", memory_limit="30kB")
    assert data.axes == "ctyx" and data.coordinates["y"][0, 0] == 60
    np.testing.assert_allclose(in_default_order(data), flow, atol=1e-4)
    expected = np.linalg.svd(matrix(np.nan_to_num(flow)), compute_uv=False)[:3]
    np.testing.assert_allclose(
        lcsvd(data, sensors="all", modes=3).singular_values, expected, rtol=1e-4
    )


def test_a_component_dimension_gives_the_names(dataset):
    data = load(dataset.to_dataarray("component").transpose("lon", "time", "component", "lat"))
    assert (data.axes, data.components) == ("xtcy", ("u", "v"))


def test_a_plain_zarr_array(flow):
    pytest.importorskip("xarray")
    pytest.importorskip("zarr").save("a.zarr", flow)
    np.testing.assert_array_equal(load("a.zarr"), flow)


def test_a_cut_off_classic_netcdf_file_is_not_read_as_zeros(dataset):
    pytest.importorskip("netCDF4")
    dataset.to_netcdf("a.nc", format="NETCDF3_CLASSIC")
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-9000])
    with pytest.raises(InputError, match="cut off"):
        load("a.nc", variables="v")


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("xarray", "a.nc", "netcdf"), ("pyvista", "a.vtu", "vtk")]
)
def test_a_missing_extra_is_named(monkeypatch, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    Path(name).write_bytes(b"CDF\x01" if extra == "netcdf" else b"<VTKFile>")
    packages = {"netcdf": r'"xarray>=[\d.]+" "netCDF4>=[\d.]+"', "vtk": r'"pyvista>=[\d.]+"'}
    with pytest.raises(InputError, match=rf"pip install [^>]*{packages[extra]}$") as refusal:
        load(name)
    assert sys.executable in str(refusal.value)


def read_with_vtk(path):
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    reader = vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    return pytest.importorskip("pyvista").wrap(reader.GetOutput())


@pytest.mark.parametrize("suffix", ["vti", "vtu"])
@pytest.mark.parametrize("on_cells", [False, True])
def test_a_vtk_series_and_modes_on_its_own_mesh(suffix, on_cells):
    pyvista = pytest.importorskip("pyvista")
    mesh = pyvista.ImageData(dimensions=(6, 5, 4), spacing=(0.5, 1, 2))
    mesh = mesh if suffix == "vti" else mesh.cast_to_unstructured_grid()
    places = np.array(mesh.cell_centers().points if on_cells else mesh.points)
    flow = wake((3, len(places)), instants=11)
    for k in range(11):
        (mesh.cell_data if on_cells else mesh.point_data)["U"] = flow[..., k].T
        mesh.save(f"s{10 - k}.{suffix}")
    entries = "".join(
        f'<DataSet timestep="{k / 2}" part="0" file=".\\s{10 - k}.{suffix}"/>' for k in range(11)
    )
    Path("run.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    )
    np.testing.assert_array_equal(np.asarray(load(f"*.{suffix}"))[..., ::-1], load("run.pvd"))

    result = lcsvd("run.pvd", sensors=20, paraview=True, figures=False, output="out")
    written = read_with_vtk(f"out/paraview/modes.{suffix}")
    assert (written.n_cells, written.n_points) == (mesh.n_cells, mesh.n_points)
    mode = (written.cell_data if on_cells else written.point_data)["mode_2"]
    np.testing.assert_allclose(
        mode.T * result.singular_values[1], flow @ result.temporal_coefficients[:, 1], atol=1e-10
    )
    for place, readings in zip(
        read_with_vtk("out/paraview/sensors.vtp").points, result.readings.swapaxes(0, 1)
    ):
        np.testing.assert_array_equal(
            flow[:, np.abs(places - place).sum(axis=1).argmin()], readings
        )


def test_paraview_files_of_a_plain_grid(flow_file):
    pytest.importorskip("pyvista")
    result = lcsvd(flow_file, paraview=True, figures=False, output="out")
    grid = read_with_vtk("out/paraview/modes.vts")
    assert grid.dimensions == (14, 9, 1) and list(grid.points[15]) == [0.5, -1.5, 0]
    np.testing.assert_array_equal(grid["mode_1"][15], [*result.modes[:, 1, 1, 0], 0])


def foam_file(path, kind, body):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(
        f"FoamFile\n{{ version 2.0; format ascii; class {kind}; object {Path(path).name}; }}\n"
        f"{body}\n"
    )


def test_an_openfoam_case():
    """Three cells in a row, of widths 1, 2 and 3."""
    pytest.importorskip("pyvista")

    def listing(items):
        return f"{len(items)}\n(\n" + "\n".join(map(str, items)) + "\n)"

    def face(*corners):
        return "4({} {} {} {})".format(*corners)

    points = [f"({x} {y} {z})" for x in (0, 1, 3, 6) for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))]
    faces = [face(*range(4 * n, 4 * n + 4)) for n in (1, 2, 3)] + [face(3, 2, 1, 0)]
    faces += [
        face(4 * c + n, 4 * c + (n + 1) % 4, 4 * c + 4 + (n + 1) % 4, 4 * c + 4 + n)
        for c in range(3)
        for n in range(4)
    ]
    mesh = "case/constant/polyMesh/"
    foam_file(mesh + "points", "vectorField", listing(points))
    foam_file(mesh + "faces", "faceList", listing(faces))
    foam_file(mesh + "owner", "labelList", listing([0, 1, 2, 0, *np.repeat([0, 1, 2], 4)]))
    foam_file(mesh + "neighbour", "labelList", listing([1, 2]))
    foam_file(
        mesh + "boundary", "polyBoundaryMesh", "1 ( walls { type wall; nFaces 14; startFace 2; } )"
    )
    foam_file("case/system/controlDict", "dictionary", "")
    pressure = {0: [0, 0, 0], 2: [1, 2, 4], 10: [3, 1, 2]}
    for time, values in pressure.items():
        field = f"nonuniform List<scalar> {listing(values)}" if time else "uniform 0"
        body = (
            f"dimensions [0 2 -2 0 0 0 0];\ninternalField {field};\n"
            f"boundaryField {{ walls {{ type zeroGradient; }} }}"
        )
        foam_file(f"case/{time}/p", "volScalarField", body)
    expected = np.transpose(list(pressure.values()))
    np.testing.assert_array_equal(load("case"), expected)
    weighted = lcsvd("case", sensors="all", modes=2, weights="volume")
    np.testing.assert_allclose(
        weighted.singular_values,
        np.linalg.svd(expected * np.sqrt([[1], [2], [3]]))[1][:2],
        rtol=1e-5,
    )


def test_netcdf_files_of_one_instant_each(dataset, flow):
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    for instant in range(40):
        dataset.isel(time=instant).to_netcdf(f"f{instant}.nc", encoding={"u": {"zlib": True}})
    np.testing.assert_array_equal(load(".", variables="u,v"), flow)
    # The joined array still carries the chunks of one two-dimensional file.
    joined = xarray.concat([xarray.load_dataset(f"f{k}.nc").u for k in range(40)], "time")
    streamed = lcsvd(joined, memory_limit="20kB")
    assert streamed.rrmse_percent == pytest.approx(lcsvd(flow[0]).rrmse_percent)


def new_netcdf(kind="NETCDF4"):
    pytest.importorskip("xarray")
    root = pytest.importorskip("netCDF4").Dataset("a.nc", "w", format=kind)
    for name, length in (("time", None), ("y", 9), ("x", 14)):
        root.createDimension(name, length)
    root.createVariable("x", "f8", ("x",))[:] = np.arange(14) / 2
    return root


def test_netcdf_groups_see_the_coordinates_above_them(flow):
    with new_netcdf() as root:
        root.createVariable("/run/piv/u", "f8", ("time", "y", "x"))[:] = np.moveaxis(flow[0], -1, 0)
    data = load("a.nc", variables="u")
    np.testing.assert_array_equal(data, np.moveaxis(flow[0], -1, 0))
    assert data.coordinates["x"].max() == 6.5


@pytest.mark.parametrize("packed", [False, True])
def test_gaps_are_those_that_netcdf4_masks(flow, packed):
    with new_netcdf() as root:
        field = root.createVariable("u", "i2" if packed else "f4", ("time", "y", "x"))
        if packed:
            field.scale_factor, field.add_offset = 1e-3, 1.0
        field.valid_range = np.array([-400, 600], "i2") if packed else np.array([0.6, 1.6], "f4")
        field[:, 1:] = np.moveaxis(flow[0], -1, 0)[:, 1:]  # the first row is never written
        expected = field[:].filled(np.nan)
    assert 1 / 9 < np.isnan(expected).mean() < 0.5
    np.testing.assert_allclose(load("a.nc"), expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_a_classic_netcdf_file_that_lacks_one_value(flow, kind):
    with new_netcdf(kind) as root:
        root.history = "a long header " * 99
        for name, part in zip("uv", flow):
            root.createVariable(name, "f4", ("time", "y", "x"))[:] = np.moveaxis(part, -1, 0)
    np.testing.assert_allclose(in_default_order(load("a.nc", variables="u,v")), flow, rtol=1e-6)
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-4])
    with pytest.raises(InputError, match="cut off"):
        load("a.nc", variables="v")


def test_a_netcdf_file_can_be_replaced_while_a_result_lives(dataset):
    pytest.importorskip("netCDF4")
    dataset.to_netcdf("a.nc")
    result = lcsvd("a.nc", variables="u", memory_limit="20kB")
    (2 * dataset).to_netcdf("a.nc")
    doubled = lcsvd("a.nc", variables="u")
    np.testing.assert_allclose(doubled.singular_values, 2 * result.singular_values)


def test_zarr_groups_lone_arrays_and_odd_paths(dataset, flow):
    pytest.importorskip("zarr")
    dataset.to_zarr("a.zarr", group="run", consolidated=False)
    Path("a.zarr").rename("case #2.zarr")
    np.testing.assert_array_equal(in_default_order(load("case #2.zarr", variables="u,v")), flow)
    lone = load("case #2.zarr/run/v")
    assert lone.axes == "tyx" and lone.coordinates["y"].max() == 60


def zarr_array(name, values, **keywords):
    pytest.importorskip("xarray")
    zarr = pytest.importorskip("zarr")
    array = zarr.open_array(name, mode="w", shape=values.shape, dtype="f8", **keywords)
    array[:] = values
    return array


def test_zeros_in_a_zarr_array_are_no_gaps(flow):
    zarr = pytest.importorskip("zarr")
    version = {} if zarr.__version__.startswith("2") else {"zarr_format": 2}
    flow[0, 0] = 0
    zarr.open_group("a.zarr", mode="w", **version)
    zarr_array("a.zarr/u", flow[0], **version).attrs["_ARRAY_DIMENSIONS"] = ["y", "x", "time"]
    np.testing.assert_array_equal(load("a.zarr"), flow[0])


def test_a_zarr_group_of_named_and_unnamed_arrays(dataset, flow):
    pytest.importorskip("zarr")
    dataset.to_zarr("a.zarr")
    zarr_array("a.zarr/extra", flow[0])
    with pytest.raises(InputError, match="extra has no dimension names"):
        load("a.zarr", variables="u")


@pytest.mark.parametrize(
    ("names", "directions"),
    [(("u", "w"), (0, 2)), (("p", "Uy", "Ux"), (None, 1, 0)), (("p", "T"), (None, None))],
)
def test_paraview_vectors_hold_only_the_velocity(names, directions):
    pytest.importorskip("pyvista")
    fields = dict(zip(names, wake((3, 9, 14))))
    result = lcsvd(fields, variables=names, paraview=True, figures=False, output="out")
    grid = read_with_vtk("out/paraview/modes.vts")
    for name, direction, mode in zip(names, directions, result.modes[..., 0]):
        written = grid[f"mode_1_{name}"] if direction is None else grid["mode_1"][:, direction]
        np.testing.assert_array_equal(written, mode.ravel())


def test_components_whose_dimensions_differ_in_order(dataset):
    square = dataset.isel(lon=slice(9))
    square["v"] = square["v"].transpose("time", "lon", "lat")
    with pytest.raises(InputError, match="u has tyx, and v has txy"):
        load(square, variables="u,v")


def test_points_outside_a_resampled_mesh_are_gaps():
    pyvista = pytest.importorskip("pyvista")
    source = pyvista.ImageData(dimensions=(3, 3, 1))
    for instant in range(3):
        source["p"] = np.arange(9.0) + instant
        pyvista.ImageData(dimensions=(4, 3, 1)).sample(source).save(f"a{instant}.vti")
    assert (np.isnan(load(".")).all(axis=-1) == [False, False, False, True]).all()

"""Time series on meshes, what their files mark as no data, and OpenFOAM cases."""

import gzip
import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lcsvd, load
from modelflows_lcsvd.readers.contents import Contents, Instant, Variable
from modelflows_lcsvd.readers.formats.detection import read_file
from modelflows_lcsvd.readers.formats.meshes import foam_patches
from modelflows_lcsvd.readers.series.joining import from_instants

pyvista = pytest.importorskip("pyvista")
EXPORTS = ROOT / "tests" / "exports"


def plate():
    """4 x 3 points, and 3 x 2 cells."""
    return pyvista.ImageData(dimensions=(4, 3, 1))


def save_series(make, suffix, **options):
    for k in range(3):
        make(k).save(f"s{k}.{suffix}", **options)
    return f"s*.{suffix}"


def ramp(count):
    return np.arange(float(count))[:, None] + [0, 100, 200]


@pytest.mark.parametrize("name", ["xdmf-series/velocity.xdmf", "vtkhdf-transient/run.vtkhdf"])
def test_instants_have_times_and_travel_to_threads_and_workers(name):
    instants = pickle.loads(pickle.dumps(read_file(EXPORTS / name).instants))
    np.testing.assert_allclose(np.diff([instant.time for instant in instants]), 0.05)

    def values(instant):
        return instant.read().choose(None)[0].values()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(values, instants))
    np.testing.assert_array_equal(together, [values(instant) for instant in instants])
    assert len(np.unique(together, axis=0)) == 7


def test_xdmf_without_its_heavy_data(capfd):
    shutil.copyfile(EXPORTS / "xdmf-series" / "velocity.xdmf", "velocity.xdmf")
    with pytest.raises(InputError, match=r"velocity\.h5 is missing"):
        load("velocity.xdmf")
    shutil.copyfile(EXPORTS / "xdmf-series" / "velocity.h5", "velocity.h5")
    with h5py.File("velocity.h5", "a") as file:
        del file["VisualisationVector/3"]
    with pytest.raises(InputError, match=r"velocity\.xdmf at time 0\.2 cannot be read"):
        load("velocity.xdmf")
    Path("velocity.h5").write_bytes(Path("velocity.h5").read_bytes()[:-100])
    with pytest.raises(InputError, match=r"velocity\.h5 is cut off"):
        load("velocity.xdmf")
    assert "XDMF" not in "".join(capfd.readouterr())


def write_cgns(pointers):
    def node(parent, name, label, values=None):
        group = parent.create_group(name, track_order=True)
        values = None if values is None else np.asarray(values)
        code = "MT" if values is None else {1: "C1", 4: "I4", 8: "R8"}[values.itemsize]
        for key, text, size in (("name", name, 33), ("label", label, 33), ("type", code, 3)):
            group.attrs[key] = np.array(text, f"S{size}")
        group.attrs["flags"] = np.int32([1])
        if values is not None:
            group[" data"] = values
        return group

    def letters(text):
        return np.frombuffer(text.encode(), np.int8)

    with h5py.File("run.cgns", "w", track_order=True) as file:
        for key, text in (("name", "HDF5 MotherNode"), ("label", "Root Node of HDF5 File")):
            file.attrs[key] = np.array(text, "S33")
        file.attrs["type"] = np.array("MT", "S3")
        file[" format"] = letters("IEEE_LITTLE_32\0")
        version = node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.float32([3.4]))
        version.attrs["type"] = np.array("R4", "S3")
        base = node(file, "Base", "CGNSBase_t", np.int32([2, 2]))
        steps = node(base, "Steps", "BaseIterativeData_t", np.int32([3]))
        node(steps, "TimeValues", "DataArray_t", [0.5, 1.0, 1.5])
        zone = node(base, "Zone", "Zone_t", np.int32([[4, 3], [3, 2], [0, 0]]))
        node(zone, "ZoneType", "ZoneType_t", letters("Structured"))
        grid = node(zone, "GridCoordinates", "GridCoordinates_t")
        for axis, values in zip("XY", np.meshgrid(np.arange(4.0), np.arange(3.0))):
            node(grid, f"Coordinate{axis}", "DataArray_t", values)
        for k in range(3):
            solution = node(zone, f"Flow{k}", "FlowSolution_t")
            node(solution, "Pressure", "DataArray_t", ramp(12)[:, k].reshape(3, 4))
        if pointers:
            names = [letters(f"Flow{k}".ljust(32)) for k in range(3)]
            steps = node(zone, "ZoneIterativeData", "ZoneIterativeData_t")
            node(steps, "FlowSolutionPointers", "DataArray_t", names)


def test_cgns():
    write_cgns(pointers=True)
    np.testing.assert_array_equal(load("run.cgns"), ramp(12).reshape(3, 4, 3))
    write_cgns(pointers=False)
    with pytest.raises(InputError, match="FlowSolutionPointers"):
        load("run.cgns")


def test_exodus():
    from vtkmodules.vtkIOExodus import vtkExodusIIWriter

    for k in range(3):
        mesh = plate().cast_to_structured_grid().cast_to_unstructured_grid()
        mesh["p"] = ramp(12)[:, k]
        writer = vtkExodusIIWriter()
        writer.SetFileName(f"s{k}.exo")
        writer.SetInputData(mesh)
        writer.Write()
        del writer  # which closes the file
    files = [{"name": f"s{k}.exo", "time": k} for k in range(3)]
    Path("run.series").write_text(json.dumps({"files": files}))
    np.testing.assert_array_equal(np.sort(load("run.series"), axis=0), ramp(12))
    Path("s1.exo").write_bytes(Path("s1.exo").read_bytes()[:-16])
    with pytest.raises(InputError, match=r"s1\.exo is cut off"):
        load("run.series")


def write_ensight():
    Path("run.case").write_text(
        "FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: run.geo\nVARIABLE\n"
        "scalar per node: 1 p p.*\nTIME\ntime set: 1\nnumber of steps: 3\n"
        "filename start number: 0\nfilename increment: 1\ntime values: 0.1 0.2 0.3\n"
    )
    corners = "".join(f"{x:12.5e}\n" for x in (0, 1, 0, 0, 0, 1, 0, 0, 0))
    Path("run.geo").write_text(
        f"a\nb\nnode id off\nelement id off\npart\n{1:10}\nfluid\ncoordinates\n{3:10}\n{corners}"
        f"tria3\n{1:10}\n{1:10}{2:10}{3:10}\n"
    )
    for k in range(3):
        values = "".join(f"{x:12.5e}\n" for x in ramp(3)[:, k])
        Path(f"p.{k}").write_text(f"p\npart\n{1:10}\ncoordinates\n{values}")


def test_ensight():
    write_ensight()
    np.testing.assert_array_equal(load("run.case"), ramp(3))
    assert [instant.time for instant in read_file(Path("run.case")).instants] == [0.1, 0.2, 0.3]
    Path("p.1").write_text(Path("p.1").read_text()[:-13])
    with pytest.raises(InputError, match=r"p\.1 is cut off"):
        load("run.case")
    Path("p.1").unlink()
    with pytest.raises(InputError, match=r"p\.1"):
        load("run.case")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("suffix", ["vtk", "vtu"])
def test_a_cut_off_file_is_named(suffix, binary, capfd):
    def make(k):
        mesh = plate().cast_to_unstructured_grid()
        mesh["p"] = ramp(12)[:, k]
        return mesh

    pattern = save_series(make, suffix, binary=binary)
    np.testing.assert_array_equal(load(pattern), ramp(12))
    path = Path(f"s1.{suffix}")
    path.write_bytes(path.read_bytes()[: -20 if suffix == "vtk" else -200])
    with pytest.raises(InputError, match=rf"s1\.{suffix} is cut off"):
        load(pattern)
    assert "vtk" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("on_cells", "side", "name", "marks", "gaps"),
    [
        (True, "cell_data", "vtkGhostType", [32, 0, 0, 0, 0, 1], [0, 5]),
        (True, "point_data", "vtkGhostType", [0, 2] + [0] * 10, [0, 1]),
        (False, "point_data", "vtkGhostType", [0, 2] + [0] * 10, [1]),
        (False, "cell_data", "vtkGhostType", [32, 0, 0, 0, 0, 0], [0]),
        (False, "point_data", "IBlank", [1, 0, 2] + [1] * 9, [1]),
    ],
)
def test_blanking_makes_gaps(on_cells, side, name, marks, gaps):
    expected = ramp(6 if on_cells else 12)

    def make(k):
        mesh = plate().cast_to_structured_grid()
        (mesh.cell_data if on_cells else mesh.point_data)["p"] = expected[:, k]
        getattr(mesh, side)[name] = np.array(marks, np.uint8)
        return mesh

    pattern = save_series(make, "vts")
    expected[gaps] = np.nan
    np.testing.assert_array_equal(np.reshape(load(pattern), (-1, 3)), expected)
    lcsvd(
        pattern, sensors="all", modes=1, weights="volume", paraview=True, figures=False, output="o"
    )


def test_blocks_that_differ_in_their_arrays():
    def make(k):
        fluid, solid = plate(), pyvista.ImageData(dimensions=(2, 2, 1), origin=(5, 0, 0))
        wall = pyvista.Line()
        fluid.cell_data["p"], solid.cell_data["T"], wall.cell_data["p"] = (
            ramp(6)[:, k],
            [1.0],
            [7.0],
        )
        return pyvista.MultiBlock({"fluid": fluid, "solid": solid, "wall": wall})

    data = load(save_series(make, "vtm"), variables="p")
    np.testing.assert_array_equal(data, [*ramp(6), [np.nan] * 3])
    assert "boundaries: wall" in " ".join(data.notes)


def test_cells_in_another_order():
    def make(k):
        order = np.roll(np.arange(6), k)
        whole = plate().cast_to_unstructured_grid()
        cells = whole.cells.reshape(6, 5)[order].ravel()
        mesh = pyvista.UnstructuredGrid(cells, whole.celltypes, whole.points)
        mesh.cell_data["p"] = ramp(6)[order, k]
        return mesh

    np.testing.assert_array_equal(load(save_series(make, "vtu")), ramp(6))


@pytest.mark.parametrize("turns", [False, True])
def test_a_moving_mesh_keeps_its_order_even_when_it_turns_onto_itself(turns):
    def make(k):
        mesh = plate().cast_to_unstructured_grid()
        mesh["p"] = ramp(12)[:, k]
        points = np.array(mesh.points) - [1.5, 1, 0]
        mesh.points = points * (-1) ** k if turns else points + k
        return mesh

    np.testing.assert_array_equal(load(save_series(make, "vtu")), ramp(12))


def test_a_later_file_may_only_repeat_the_warnings_of_the_first():
    def joined(*warnings):
        field = Variable.of("p", np.arange(4.0))
        files = [Contents("", "", {"p": field}, ["p"], warnings=messages) for messages in warnings]
        instants = [Instant(f"s{k}", lambda k=k: files[k]) for k in range(len(files))]
        return from_instants(instants, [field]).values()

    assert joined(["s0 has 1 odd row."], ["s1 has 12 odd rows."]).shape == (4, 2)
    with pytest.raises(InputError, match="s1 has 12 odd rows"):
        joined([], ["s1 has 12 odd rows."])


def write_foam(path, kind, values, form, before="", after=""):
    values = np.asarray(values)
    if form == "binary":
        items = values.astype("<i4" if values.dtype.kind == "i" else "<f8").tobytes()
    else:
        rows = [str(row).replace(",", "") for row in values.tolist()]
        items = "\n".join(rows).replace("[", "(").replace("]", ")").encode()
    head = f"FoamFile\n{{ version 2.0; format {form.replace('gz', 'ascii')}; class {kind}; "
    head += f"object {path.name}; }}\n// a remark\n{before}\n{len(values)}\n("
    data = head.encode() + items + f"){after}\n".encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    if form == "gz":
        path, data = path.with_name(f"{path.name}.gz"), gzip.compress(data)
    path.write_bytes(data)


def write_row(folder, edges, form):
    """Cells in a row, with an inlet at the low end and walls elsewhere."""
    mesh, n = folder / "constant" / "polyMesh", len(edges) - 1
    ring = ((0, 0), (1, 0), (1, 1), (0, 1))
    points = [(float(x), y, z) for x in edges for y, z in ring]
    faces = [range(4 * c, 4 * c + 4) for c in range(1, n)] + [(3, 2, 1, 0), range(4 * n, 4 * n + 4)]
    for c, k in np.ndindex(n, 4):
        faces.append(4 * c + np.array([k, (k + 1) % 4, 4 + (k + 1) % 4, 4 + k]))
    write_foam(mesh / "points", "vectorField", points, form)
    owners = [*range(n - 1), 0, n - 1, *np.repeat(range(n), 4)]
    write_foam(mesh / "owner", "labelList", owners, form)
    write_foam(mesh / "neighbour", "labelList", np.arange(1, n), form)
    head = "FoamFile {{ version 2.0; format ascii; class {}; object {}; }}\n"
    listed = "\n".join("4({} {} {} {})".format(*face) for face in faces)
    (mesh / "faces").write_text(
        head.format("faceList", "faces") + f"{len(faces)}\n(\n{listed}\n)\n"
    )
    (mesh / "boundary").write_text(
        head.format("polyBoundaryMesh", "boundary")
        + f"2 ( inlet {{ type patch; nFaces 1; startFace {n - 1}; }}\n"
        f"walls {{ type wall; inGroups 1(wall); nFaces {4 * n + 1}; startFace {n}; }} )\n"
    )


PRESSURE = 101325 + 1e-6 * ramp(4)  # float32 would make them all alike


def write_case(form, whole_times):
    """Four cells, of which processor0 has the last two."""
    parts = {"": ([0, 1, 2, 3, 4], slice(4)), "processor0": ([2, 3, 4], slice(2, 4))}
    parts["processor1"] = ([0, 1, 2], slice(2))
    for name, (edges, cells) in parts.items():
        write_row(Path("case", name), edges, form)
        for k in range(whole_times, 3) if name else range(whole_times):
            before = "dimensions [1 -1 -2 0 0 0 0];\ninternalField nonuniform List<scalar>"
            path = Path("case", name, str(k), "p")
            write_foam(path, "volScalarField", PRESSURE[cells, k], form, before, ";")
    Path("case/case.foam").touch()
    return Path("case")


@pytest.mark.parametrize("form", ["ascii", "binary", "gz"])
@pytest.mark.parametrize(
    ("whole_times", "order", "inlet"),
    [(3, [0, 1, 2, 3], [0]), (1, [0, 1, 2, 3], [0]), (0, [2, 3, 0, 1], [0, 2])],
)
def test_a_case_keeps_its_digits_and_its_order_of_cells(form, whole_times, order, inlet):
    case = write_case(form, whole_times)
    data = load(case)
    np.testing.assert_array_equal(data, PRESSURE[order])
    np.testing.assert_allclose(data.coordinates["x"].ravel(), np.add(order, 0.5))
    instant = pickle.loads(pickle.dumps(read_file(case).instants[-1]))
    assert (instant.name, instant.read().variables["p"].unit) == ("time 2", "Pa")
    patches = {name: (p.is_wall, list(p.cells)) for name, p in foam_patches(case).items()}
    assert patches == {"inlet": (False, inlet), "walls": (True, [0, 1, 2, 3])}


@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_a_case_with_a_field_cut_off_or_lost(form):
    path = write_case(form, 1) / "processor1" / "2" / "p"
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match=r"processor1.2.p is cut off"):
        load("case")
    path.unlink()
    with pytest.raises(InputError, match=r"processor1.2.p is missing"):
        load("case")


def test_a_macro_in_place_of_the_values_at_time_0():
    (write_case("ascii", 3) / "0" / "p").write_text(
        "FoamFile { class volScalarField; }\n// internalField uniform 0;\ninternalField uniform $p;"
    )
    data = load("case")
    np.testing.assert_array_equal(data, PRESSURE[:, 1:])
    assert "time 0" in data.warnings[0]


def test_a_case_whose_mesh_moves():
    case = write_case("ascii", 3)
    points = [(x + 0.5, y, z) for x in range(5) for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))]
    write_foam(case / "1" / "polyMesh" / "points", "vectorField", points, "ascii")
    np.testing.assert_array_equal(load(case), PRESSURE)
    later = read_file(case).instants[2].read().variables["p"]
    np.testing.assert_allclose(later.coordinates["x"].read(), [1, 2, 3, 4])

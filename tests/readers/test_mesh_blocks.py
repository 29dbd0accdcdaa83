"""Blocks that share nodes, Exodus' names, and XDMF's plane grids and sizes."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, load
from modelflows_lcsvd.readers.formats.detection import read_file
from modelflows_lcsvd.readers.formats.meshes.blocks import one_mesh

pyvista = pytest.importorskip("pyvista")
VALUES = np.arange(12.0).reshape(3, 4)


def cube(x, **fields):
    block = pyvista.ImageData(dimensions=(2, 2, 2), origin=(x, 0, 0)).cast_to_unstructured_grid()
    for name, value in fields.items():
        block.point_data[name] = np.full(8, value)
    return block


def as_polyhedron(block):
    faces = [[4, *face.point_ids] for face in cube(0).get_cell(0).faces]
    stream = [6, *np.array(faces)[:, [0, 1, 2, 4, 3]].ravel()]
    polyhedron = pyvista.UnstructuredGrid([len(stream), *stream], [42], block.points)
    polyhedron.point_data.update(block.point_data)
    return polyhedron


@pytest.mark.parametrize("shaped", [lambda block: block, as_polyhedron])
def test_shared_nodes_count_once_and_keep_their_cells(shaped):
    mesh, _ = one_mesh([shaped(cube(0, p=1.0)), shaped(cube(1, p=3.0, T=5.0))])
    x = mesh.points[:, 0]
    assert mesh.n_points == 12
    np.testing.assert_array_equal(mesh["p"], x + 1)
    np.testing.assert_array_equal(mesh["T"], np.where(x > 0, 5, np.nan))
    np.testing.assert_allclose(np.abs(mesh.compute_cell_sizes()["Volume"]), 1)


def test_nodes_that_the_file_numbers_apart_stay_apart():
    assert one_mesh([cube(x, p=1.0, vtkNodeNumber=x) for x in (0, 1)])[0].n_points == 16


def test_a_second_solution_on_the_same_cells_is_not_averaged_in():
    mesh, notes = one_mesh([cube(0, p=1.0), cube(0, p=3.0)])
    assert list(mesh["p"]) == [1] * 8 and "first" in notes[0]


def test_exodus_components_answer_to_both_names():
    path = ROOT / "tests" / "layouts" / "exodus-displacement" / "run.e"
    whole = np.asarray(load(path, variables="Velocity"))
    np.testing.assert_array_equal(load(path, variables="VelocityY,VelocityX"), whole[[1, 0]])


def item(values, shape=None):
    shape = shape or " ".join(map(str, np.shape(values)))
    return f'<DataItem Dimensions="{shape}">{" ".join(map(str, np.ravel(values)))}</DataItem>'


def read_xdmf(field, kind="2DCoRectMesh", geometry="ORIGIN_DXDY", axes=([5, 20], [2, 10])):
    Path("run.xdmf").write_text(
        f'<Xdmf><Domain><Grid><Topology TopologyType="{kind}" Dimensions="3 4"/>'
        f'<Geometry GeometryType="{geometry}">{"".join(map(item, axes))}</Geometry>'
        f'<Attribute Name="p" Center="Node">{field}</Attribute></Grid></Domain></Xdmf>'
    )
    return read_file(Path("run.xdmf")).variables["p"]


@pytest.mark.parametrize("grid", [(), ("2DRectMesh", "VXVY", ([20, 30, 40, 50], [5, 7, 9]))])
def test_a_plane_grid_lies_on_x_and_y(grid):
    field = read_xdmf(item(VALUES), *grid)
    np.testing.assert_array_equal(field.values(), VALUES)
    np.testing.assert_array_equal(field.coordinates["x"].read()[0], [20, 30, 40, 50])
    np.testing.assert_array_equal(field.coordinates["y"].read()[:, 0], [5, 7, 9])


@pytest.mark.parametrize(
    ("field", "words"),
    [
        (item(VALUES.ravel()), "shape 12, but its grid needs 3 4"),
        (item(VALUES.T), "shape 4 3"),
        (item(VALUES[:2], "3 4"), "needs 12 numbers, and has 8"),
        ('<DataItem Format="HDF" Dimensions="3 4">run.h5:/p</DataItem>', "shape 12"),
    ],
)
def test_an_array_that_does_not_fit_its_grid(field, words):
    with h5py.File("run.h5", "w") as file:
        file["p"] = VALUES.ravel()
    with pytest.raises(InputError, match=words):
        read_xdmf(field)


@pytest.mark.parametrize("grid", [(), ("2DRectMesh", "VXVY", ([20, 30, 40, 50], [5, 7, 9]))])
@pytest.mark.parametrize("is_heavy", [False, True])
def test_a_plane_vector_may_have_two_components(grid, is_heavy):
    with h5py.File("run.h5", "w") as file:
        file["U"] = values = np.dstack([VALUES, -VALUES])
    heavy = '<DataItem Format="HDF" Precision="8" Dimensions="3 4 2">run.h5:/U</DataItem>'
    vector = f'<Attribute Name="U" AttributeType="Vector">{heavy if is_heavy else item(values)}'
    read_xdmf(f"{item(VALUES)}</Attribute>{vector}", *grid)
    variables = read_file(Path("run.xdmf")).variables
    np.testing.assert_array_equal(variables["U:0"].values(), VALUES)
    np.testing.assert_array_equal(variables["U:1"].values(), -VALUES)

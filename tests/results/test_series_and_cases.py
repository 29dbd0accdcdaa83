"""Fields go back to OpenFOAM and ParaView, and are read by those programs' own code."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, files_in, wake

from modelflows_lcsvd import InputError, lchodmd, lcsvd, load, reconstruct, repair

pyvista = pytest.importorskip("pyvista")
QUIET = {"figures": False, "openfoam": True}


@pytest.fixture(params=["foam-field-absent-at-start", "foam-continued-in-parallel"])
def case(request):
    source = ROOT / "tests" / "exports" / request.param
    return Path(shutil.copytree(next(source.rglob("controlDict")).parents[1], "case"))


def by_vtk(folder, time, layout):
    """Return the cell arrays that ParaView's reader finds, in the order of the data."""
    reader = pyvista.POpenFOAMReader(f"{folder}/openfoam/case.foam")
    reader.case_type = (
        "reconstructed" if Path(folder, "openfoam/constant/polyMesh").exists() else "decomposed"
    )
    reader.set_active_time_point(int(np.abs(np.subtract(reader.time_values, time)).argmin()))
    mesh = reader.read()["internalMesh"]
    order = mesh.find_containing_cell(layout.mesh.cell_centers().points)
    return {name: mesh.cell_data[name][order] for name in mesh.cell_data}


def test_modes_and_estimates_return_as_cases(case):
    before, data = files_in(case), load(case, variables="U")
    plan = lcsvd(data, sensors=2, modes=2, output="plan", **QUIET)
    fields = by_vtk("plan", data.layout.times[-1], data.layout)
    np.testing.assert_allclose(fields["U_mode_2"].T, plan.modes[..., 1], atol=1e-6)
    np.testing.assert_allclose(fields["U_mean"].T, np.mean(data, axis=-1), atol=1e-5)
    assert files_in(case) == before
    shutil.rmtree(case)
    field = reconstruct("plan", plan.readings, output="field", **QUIET)
    last = max(Path("field/openfoam").rglob("U"), key=lambda path: float(path.parent.name))
    assert b"dimensions [0 1 -1 0 0 0 0];" in last.read_bytes()
    fields = by_vtk("field", float(last.parent.name), data.layout)
    np.testing.assert_allclose(fields["U"].T, field.reconstruction(-1), atol=1e-5)
    np.testing.assert_array_equal(load("field/openfoam").layout.mesh.n_cells, data.shape[1])


@pytest.mark.skipif(not shutil.which("postProcess"), reason="needs OpenFOAM")
def test_openfoam_reads_the_modes():
    solved = Path(os.environ.get("LCSVD_FOAM_CASE", "no case"))
    if not solved.is_dir():
        pytest.skip("needs LCSVD_FOAM_CASE")
    plan = lcsvd(solved, variables="U", modes=2, output="plan", **QUIET)
    command = ["postProcess", "-case", "plan/openfoam", "-func", "mag(U_mode_2)"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    time = float(re.findall(r"Time = (\S+)", log)[-1])
    sizes = by_vtk("plan", time, load(solved).layout)["mag(U_mode_2)"]
    np.testing.assert_allclose(sizes, np.linalg.norm(plan.modes[..., 1], axis=0), rtol=1e-5)


def test_other_data_is_refused_before_the_work():
    with pytest.raises(InputError, match="or use paraview"):
        lcsvd(wake(), output="plan", **QUIET)


@pytest.mark.parametrize("workflow", ["reconstruct", "repair", "lchodmd"])
def test_a_series_opens_in_paraview(workflow):
    flow, options = wake(), {"time_step": 0.5}
    saving = {"paraview": True, "figures": False, "output": "out"}
    if workflow == "reconstruct":
        plan = lcsvd(flow, sensors=6, **options)
        result, time = reconstruct(plan, plan.readings, **saving), 4.0
    else:
        result, time = (
            {"repair": repair, "lchodmd": lchodmd}[workflow](flow, **options, **saving),
            3.5,
        )
    reader = pyvista.get_reader(next(Path("out/paraview").glob("*.pvd")))
    assert len(reader.time_values) == flow.shape[-1]
    reader.set_active_time_value(time)
    vectors = reader.read()[0]["velocity"].reshape(*flow.shape[1:3], 3)
    np.testing.assert_allclose(np.moveaxis(vectors[..., :2], -1, 0), result.reconstruction(7))

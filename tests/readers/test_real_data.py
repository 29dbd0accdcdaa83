"""Files that other people wrote, against values from a full SVD."""

import pytest
from support import saved, summary_of

EXTRAS = {"ocean": "netCDF4", "fenics": "pyvista", "cavity": "pyvista"}


def needs_extra(path):
    pytest.importorskip(EXTRAS.get(path.split("/")[0], "numpy"))


@pytest.mark.parametrize(
    ("path", "variables", "points", "largest", "best_of_3"),
    [
        ("cylinder", None, 105, 114.128, 6.4670),
        ("jet/jet.npy", None, 6840, 3923.66, 31.623),
        ("jet/text", None, 6840, 592.812, 18.058),
        ("vortex", None, 1230, 1737.98, 3.2955),
        ("paraview", "U", 7219, 2379.55, 3.7692),
        ("openpiv/test.mat", "uf,vf", 1482, 41.9535, 70.551),
        ("waves", None, 1024, 347.141, 56.593),
        ("ocean/ostia_monthly.nc", None, 5721, 167198, 0.14926),
        ("ocean/sst_ndjfm_anom.nc", None, 450, 55.9523, 53.959),
        ("ocean/Arctic20_1to5Feb_2016.nc", "u,v", 55023, 59.1104, 13.280),
        ("fenics", None, 137, 37.1004, 1.2635),
    ],
)
def test_reference_values(real_data, cli, path, variables, points, largest, best_of_3):
    needs_extra(path)
    chosen = ["--variables", variables] if variables else []
    flags = ["--sensors", "all", "--modes", 3, "--no-figures", "--output", "out"]
    assert cli("lcsvd", real_data / path, *chosen, *flags)[0] == 0
    assert saved("out/singular_values.mat")[0, 0] == pytest.approx(largest, rel=1e-5)
    assert summary_of("out")["rrmse_percent"] == pytest.approx(best_of_3, rel=1e-4)
    assert summary_of("out")["valid_points"] == points


@pytest.mark.parametrize(
    ("path", "phrases"),
    [
        ("cavity", ["OpenFOAM", "3 x 400 x 6", "p: 400"]),
        ("matlab73/testfile14.mat", ["data: 3 x 1 x 4 x 2", "axes cyxt"]),
        ("matlab73/testfile1.mat", ["data.arr_two_three: 3 x 2", "keys: char", "--variables"]),
        ("matlab73/testfile13.mat", ["A: sparse", "no array with both space and time"]),
        ("matlab73/testfile15.mat", ["x_0_10: empty"]),
    ],
)
def test_info(real_data, cli, path, phrases):
    needs_extra(path)
    code, text = cli("info", real_data / path)
    assert code == 0 and [phrase for phrase in phrases if phrase not in text] == []

"""Layouts that solvers and PIV programs write, against values worked out without our readers."""

import json
import re

import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lcsvd, load

EXPORTS = ROOT / "tests" / "exports"
CASES = json.loads((EXPORTS / "expected.json").read_text(encoding="utf-8"))
# expected.json states meanings; these are the words that must carry them.
WORDS = {
    "foam-field-absent-at-start": "time 0.*Q",
    "foam-macro-at-start": "time 0",
    "foam-raw-one-instant": "one instant",
    "netcdf-units-differ": "units",
    "vtk-cut-off": r"s5\.vtk.*cut off",
    "vtk-lost-block": r"s2_1\.vtu.*missing",
}
NEEDS = {
    "excel": "openpyxl",
    "netcdf": "netCDF4",
    "zarr": "zarr",
    "vtk|xdmf|foam-(continued|field|macro)": "pyvista",
}


@pytest.mark.parametrize("name", CASES)
def test_an_export_is_read_right_or_refused_for_the_right_reason(name):
    case = CASES[name]
    for pattern, package in NEEDS.items():
        if re.match(pattern, name):
            pytest.importorskip(package)
    path = EXPORTS / name / case["data"]
    options = {flag[2:]: value for flag, value in zip(case["flags"][::2], case["flags"][1::2])}
    if "refused" in case:
        with pytest.raises(InputError, match=WORDS[name]):
            load(path, **options)
        return

    data = load(path, **options)
    result = lcsvd(data, sensors="all", modes=2)
    if "or" in case and len(result.temporal_coefficients) == case["or"]["snapshots"]:
        case = case["or"]
    assert len(result.temporal_coefficients) == case["snapshots"]
    assert result.summary["valid_points"] == case["valid_points"]
    np.testing.assert_allclose(result.singular_values, case["singular_values"], rtol=2e-5)
    if "warns" in case:
        assert re.search(WORDS[name], " ".join(result.warnings), re.IGNORECASE)
    if "x" in case:
        assert [data.coordinates["x"].min(), data.coordinates["x"].max()] == case["x"]
    if "components" in case:
        assert len(data.components) == case["components"]

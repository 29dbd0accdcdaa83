"""Layouts that other programs write, against values worked out without our readers."""

import json
import re

import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lcsvd, load

CASES = {
    name: {**case, "data": folder / name / case["data"]}
    for folder in (ROOT / "tests" / kind for kind in ("exports", "layouts", "misreads"))
    for name, case in json.loads((folder / "expected.json").read_text(encoding="utf-8")).items()
}
# expected.json states meanings; these are the words that must carry them. It allows more
# refusals than these, but what is read today must stay readable.
REFUSALS = {
    "dedalus-file-per-process": "pieces",
    "foam-raw-one-instant": "one instant",
    "netcdf-units-differ": "units",
    "series-first-file-short": r"lacks.*\bv\b",
    "tdms-spectra": "spectra",
    "vtk-cut-off": r"s5\.vtk.*cut off",
    "vtk-lost-block": r"s2_1\.vtu.*missing",
    "xdmf-flat-array-crash": "shape",
}
WARNINGS = {
    "foam-field-absent-at-start": "time 0.*Q",
    "foam-macro-at-start": "time 0",
    "lvm-single-values": "Delta_X.*placeholder",
    "matlab-labels-named-Y": "guess",
    "netcdf-blank-end-frames": "(?=.*left out).*snapshots",
    "pivmat-struct-square": "square",
    "scanner-folder-of-runs": "record",
    "scanner-log-no-header": "guess",
    "scanner-log-temperatures": "guess.*columns",
    "tdms-offsets": "start at different times",
}
NEEDS = {
    "excel": "openpyxl",
    "netcdf|pivpy": "netCDF4",
    "tdms": "nptdms",
    "zarr": "zarr",
    "cgns|ensight|exodus|fluent-encas|vtk|xdmf": "pyvista",
    "foam-(continued|field|macro|poly|region)": "pyvista",
}


@pytest.mark.parametrize("name", CASES)
def test_a_layout_is_read_right_or_doubted_for_the_right_reason(name):
    case = CASES[name]
    for pattern, package in NEEDS.items():
        if re.match(pattern, name):
            pytest.importorskip(package)
    options = {flag[2:]: value for flag, value in zip(case["flags"][::2], case["flags"][1::2])}
    if name in REFUSALS:
        assert "refused" in case
        with pytest.raises(InputError, match=REFUSALS[name]):
            load(case["data"], **options)
        return

    data = load(case["data"], **options)
    result = lcsvd(data, sensors="all", modes=2)
    sizes = result.summary["valid_points"], len(result.temporal_coefficients)
    x = data.coordinates.get("x", np.full(1, np.nan))

    def fits(outcome):
        return (
            sizes == (outcome.get("valid_points"), outcome.get("snapshots"))
            and np.allclose(result.singular_values, outcome["singular_values"], rtol=2e-5, atol=0)
            and ("x" not in outcome or np.allclose([x.min(), x.max()], outcome["x"], rtol=1e-4))
            and len(data.components) == outcome.get("components", len(data.components))
            and ("warns" not in outcome or name in WARNINGS)
        )

    outcome = next(filter(fits, [case, case.get("or", {})]), None)
    assert outcome is not None, (sizes, result.singular_values, x)
    if "warns" in outcome:
        assert any(re.search(WARNINGS[name], text, re.IGNORECASE) for text in result.warnings)

"""Layouts that were once misread, against values worked out without our readers."""

import json
import re

import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lcsvd, load

CASES = {
    name: {**case, "data": folder / name / case["data"]}
    for folder in (ROOT / "tests" / "layouts", ROOT / "tests" / "misreads")
    for name, case in json.loads((folder / "expected.json").read_text(encoding="utf-8")).items()
}
# expected.json states meanings; these are the words that must carry them.
WORDS = {
    "dedalus-file-per-process": "pieces",
    "lvm-single-values": "Delta_X.*placeholder",
    "matlab-labels-named-Y": "guess",
    "pdebench-run-axis": "axes",
    "pivlab-text-no-header-derivatives": "no column names",
    "pivmat-struct-square": "square",
    "scanner-folder-of-runs": "record",
    "scanner-log-no-header": "guess",
    "scanner-log-temperatures": "guess.*columns",
    "series-first-file-short": r"lacks.*\bv\b",
    "tdms-offsets": "start at different times",
    "tdms-spectra": "spectra",
    "xdmf-flat-array-crash": "shape",
}
NEEDS = {
    "netcdf|pivpy": "netCDF4",
    "tdms": "nptdms",
    "cgns|ensight|exodus|fluent-encas|foam-(poly|region)|xdmf": "pyvista",
}


@pytest.mark.parametrize("name", CASES)
def test_a_layout_is_read_right_or_doubted_for_the_right_reason(name):
    case = CASES[name]
    for pattern, package in NEEDS.items():
        if re.match(pattern, name):
            pytest.importorskip(package)
    options = {flag[2:]: value for flag, value in zip(case["flags"][::2], case["flags"][1::2])}
    try:
        data = load(case["data"], **options)
    except InputError as error:
        assert "refused" in case and re.search(WORDS[name], str(error)), error
        return

    result = lcsvd(data, sensors="all", modes=2)
    sizes = result.summary["valid_points"], len(result.temporal_coefficients)

    def fits(outcome):
        x = data.coordinates.get("x", np.full(1, np.nan))
        return (
            sizes == (outcome.get("valid_points"), outcome.get("snapshots"))
            and np.allclose(result.singular_values, outcome["singular_values"], rtol=2e-5, atol=0)
            and np.allclose([x.min(), x.max()], outcome.get("x", 0), rtol=1e-4) >= ("x" in outcome)
            and len(data.components) == outcome.get("components", len(data.components))
        )

    outcome = next(filter(fits, [case, case.get("or", {})]), None)
    assert outcome is not None, (sizes, result.singular_values, data.coordinates.get("x"))
    if "warns" in outcome:
        assert re.search(WORDS[name], " ".join(result.warnings), re.IGNORECASE)

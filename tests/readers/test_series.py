"""Series of files: their order, and what is missing from them."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support import wake

from modelflows_lcsvd import InputError, load

FLOW = wake((2, 4, 5), instants=6)
Y, X = np.mgrid[:4, :5] * 0.5


@pytest.mark.parametrize(
    "names",
    [
        "1 2 9 10 11 100",
        "0.1 0.25 0.3 1 1.5 10",
        "0.8 0.9 0.10 0.11 0.12 0.13",
        "-2 -0.5 0 5e-05 0.001 3",
        "0p1 0p25 0p3 1 1p5 10",
        "0,1 0,25 0,3 1 1,5 10",
        "30-12-2023 31-12-2023 01-01-2024 02-01-2024 01-02-2024 13-02-2024",
        "12.30.2023 12.31.2023 01.01.2024 01.02.2024 02.01.2024 02.13.2024",
        "1_9 1_10 2_1 2_2 2_10 10_1",
    ],
)
def test_numeric_order_and_stray_files(names):
    for instant, name in enumerate(names.split()):
        np.save(f"t_{name}.npy", FLOW[..., instant])
    Path("notes.txt").write_text("a remark")
    np.save("mean.npy", FLOW[..., 0])
    data = load(".")
    np.testing.assert_array_equal(data, FLOW)
    assert data.warnings[-1] == "Left out 2 stray files: mean.npy, notes.txt."
    assert len(data.warnings) == (3 if names.startswith("1 2 9") else 1)  # that one has gaps
    np.testing.assert_array_equal(load(sorted(os.listdir())), FLOW)


def test_series_of_other_formats():
    for folder in ("mat", "parts", "spans", "grids"):
        os.mkdir(folder)
    for k in range(6):
        scipy.io.savemat(
            f"mat/f{k}.mat",
            {"u": FLOW[0, ..., k], "v": FLOW[1, ..., k], "x": X, "y": Y, "t": k / 2},
        )
        np.savetxt(f"grids/f{k}.csv", FLOW[0, ..., k], delimiter=",")
        for name, part in zip("uv", FLOW):
            np.save(f"parts/{name}_{k}.npy", part[..., k])
    for number, span in enumerate(np.split(FLOW, [2], axis=-1)):
        np.save(f"spans/part{number}.npy", span)
    for data in (
        load("mat", variables="u,v"),
        load("parts"),
        load("parts", axes="cyxt"),
        load("spans", axes="cyxt"),
    ):
        np.testing.assert_array_equal(data, FLOW)
    assert set(load("mat", variables="u").coordinates) == {"x", "y"}
    np.testing.assert_allclose(load("grids"), FLOW[0])


@pytest.mark.parametrize(
    ("names", "warning"),
    [
        ("10 20 30 50 60 70", "missing after t_30.npy"),
        ("01-01-2024 02-01-2024 03-01-2024 01-02-2024 02-02-2024 03-02-2024", "day, month, year"),
    ],
)
def test_doubts_about_the_order_are_told(names, warning):
    for instant, name in enumerate(names.split()):
        np.save(f"t_{name}.npy", FLOW[..., instant])
    np.testing.assert_array_equal(load("."), FLOW)
    assert warning in load(".").warnings[0]


def test_times_that_disagree_with_the_names_are_told():
    for k, time in enumerate([0, 1, 3, 2, 4, 5]):
        scipy.io.savemat(f"f{k}.mat", {"u": FLOW[0, ..., k], "t": time})
    assert "2 follows 3" in load(".").warnings[0]


@pytest.mark.parametrize("missing", [["v_2"], ["v_2", "u_4"]])
def test_components_are_paired_by_number(missing):
    for name in {f"{letter}_{k}" for letter in "uv" for k in range(6)} - set(missing):
        np.save(name, FLOW[0, ..., 0])
    with pytest.raises(InputError, match="the number of u_2.npy"):
        load(".")

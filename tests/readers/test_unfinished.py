"""Files that a program left unfinished or in disorder, and cases with times of several kinds."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lchodmd, lcsvd, load
from modelflows_lcsvd.workflows.info.run import info

X, T = np.linspace(0, 6, 30)[:, None], np.arange(50) / 10
FLOW = 2 + np.sin(X - 3 * T) + 0.3 * np.cos(2 * X + 5 * T)


@pytest.mark.parametrize("limit", [None, "20kB"])
@pytest.mark.parametrize("storage", [{}, {"chunks": (1, 30)}, {"fillvalue": -1}])
def test_instants_that_were_never_written_are_left_out(storage, limit):
    with h5py.File("run.h5", "w") as file:
        file.create_dataset("u", (50, 30), "f8", **storage)[:32] = FLOW.T[:32]
        file.create_dataset("t", (50,), "f8")[:32] = T[:32]
    data = load("run.h5", axes="tx", memory_limit=limit)
    np.testing.assert_array_equal(data, FLOW.T[:32])
    np.testing.assert_array_equal(data.layout.times, T[:32])
    assert len(data.warnings) == 1 and "18 snapshots with one value" in data.warnings[0]


def test_a_flow_may_start_at_rest():
    np.save("run.npy", FLOW * (T > 0.25) * (np.arange(50) != 20))
    data = load("run.npy", axes="xt")
    assert data.shape == (30, 49) and ": 20 (counted from 0)" in data.warnings[0]


@pytest.mark.parametrize("order", [np.arange(50)[::-1], np.r_[:10, 20:30, 10:20, 30:50]])
def test_times_that_do_not_rise_give_no_frequencies_in_silence(order):
    fields = {"u": FLOW[:, order], "t": T[order], "x": X[:, 0]}
    assert "times do not rise" in load(fields).warnings[0]
    with pytest.raises(InputError, match="needs times that rise.*time_step"):
        lchodmd(fields, sensors="all")
    assert lchodmd(fields, sensors="all", time_step=0.1).frequencies.size


@pytest.mark.parametrize("blank", [np.nan, np.inf])
@pytest.mark.parametrize("lost", [[3], [3, 20, 49]])
def test_a_missing_time_is_named(blank, lost):
    fields = {"u": FLOW, "t": np.where(np.isin(np.arange(50), lost), blank, T), "x": X[:, 0]}
    assert "snapshot 3 is missing" in load(fields).warnings[0]


@pytest.mark.parametrize("sensors", [20, "all"])
def test_small_pressures_on_a_large_offset_keep_their_modes(sensors):
    x, t = np.linspace(0, 6, 400)[:, None], np.arange(300) / 10
    waves = sum(0.1 * 0.55**n * np.sin((n + 1) * (x - t)) for n in range(3))
    values = (1e5 + waves).astype("f4")
    result = lcsvd(values, sensors=sensors, modes=6, subtract_mean=True)
    exact = np.linalg.svd(waves - waves.mean(axis=1, keepdims=True), compute_uv=False)
    count = len(result.singular_values)
    assert count >= 4
    np.testing.assert_allclose(result.singular_values, exact[:count], rtol=0.1)


@pytest.fixture
def case():
    pytest.importorskip("pyvista")
    return Path(shutil.copytree(ROOT / "tests" / "layouts" / "foam-region" / "case", "case"))


@pytest.mark.parametrize("variables", [None, "U"])
def test_times_that_only_a_function_object_writes_are_left_out(case, variables):
    expected = np.asarray(load(case))
    for time in ("0.07", "0.12", "0.2"):
        (case / time / "fluid").mkdir(parents=True)
        shutil.copy(case / "0.1" / "fluid" / "U", case / time / "fluid" / "vorticity")
    data = load(case, variables=variables)
    np.testing.assert_array_equal(data, expected)
    assert "3 times without U" in data.warnings[0]
    assert load(case, variables="vorticity").layout.times.tolist() == [0.07, 0.12, 0.2]


def test_a_field_of_the_first_time_alone_is_not_offered(case):
    first = min(case.glob("0*"), key=lambda folder: float(folder.name)) / "fluid"
    shutil.copy(first / "U", first / "C")
    assert not [line for _, line in info({"data": case}) if "C:0" in line]
    with pytest.raises(InputError, match="Only time .* holds C"):
        load(case, variables="C")


def test_tdms_files_continue_each_other_to_the_nanosecond():
    nptdms = pytest.importorskip("nptdms")
    from nptdms.timestamp import TdmsTimestamp

    step, values = 1 / 51200, np.random.default_rng(0).random((3, 120))
    for number in range(3):
        start = TdmsTimestamp(3_800_000_000, int(40 * number * step * 2**64))
        waveform = {"wf_increment": step, "wf_start_time": start, "wf_samples": 40}
        with nptdms.TdmsWriter(f"log{number}.tdms") as file:
            file.write_segment(
                [
                    nptdms.ChannelObject("g", f"p{n}", row[40 * number :][:40], waveform)
                    for n, row in enumerate(values)
                ]
            )
    data = load("log*.tdms")
    np.testing.assert_allclose(data.layout.times, step * np.arange(120), atol=2e-9)
    assert not data.warnings

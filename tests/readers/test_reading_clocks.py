"""Logs as rigs keep them: their clocks, and the names of their channels."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import COMMAND, readings_of, wake

from modelflows_lcsvd import InputError, os_lcsvd, reconstruct
from modelflows_lcsvd.readers.inputs.channel_log import read_channels
from modelflows_lcsvd.readers.inputs.clock import fit_clock

FLOW = wake(instants=220)[0]
NAMES = ["sensor_0_p", "sensor_1_p"]
TICKS = np.arange(100)


@pytest.fixture(scope="module")
def plan():
    return os_lcsvd({"p": FLOW[..., :120]}, sensors=2, history="all", time_step=0.1, axes="yxt")


def log(plan, names=NAMES, **clock):
    readings = readings_of(FLOW[None, ..., 120:], plan.sensors)[0]
    return pd.DataFrame({**clock, **dict(zip(names, readings))})


def written(pattern):
    def cells(seconds):
        moments = pd.Timestamp("2026-03-04 23:59:55") + pd.to_timedelta(seconds, "s").round("ms")
        return list(moments.strftime(pattern))

    return cells


CLOCKS = [
    *[(name, lambda t: t) for name in ("Seconds", "Relative Time", "T (s)", "time")],
    *[(name, lambda t: 1000 * t) for name in ("time [ms]", "t_ms")],
    *[
        ("When", written(pattern))
        for pattern in (
            "%H:%M:%S.%f", "%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p",
            "%Y-%m-%dT%H:%M:%S.%f+01:00",
        )
    ],
]  # fmt: skip


@pytest.mark.parametrize("heading, cells", CLOCKS)
def test_a_clock_with_an_empty_cell_is_read_and_its_rate_checked(plan, heading, cells):
    table = log(plan, **{heading: cells(0.1 * TICKS)})
    table.loc[7, heading] = None
    table.to_csv("log.csv", index=False)
    for given in ("log.csv", table):
        channels = read_channels(given)
        assert channels.names == NAMES
        assert_allclose(np.diff(channels.times), 100 if channels.time_unit == "ms" else 0.1)
        assert not reconstruct(plan, given).warnings
    with pytest.raises(InputError, match=r"theirs is 0\.3"):
        reconstruct(plan, log(plan, **{heading: cells(0.3 * TICKS)}).to_dict("list"))


@pytest.mark.parametrize("lost", [[], [700], [300, 301, 302, 1500, *range(2000, 2100)]])
@pytest.mark.parametrize("fault", ["none", "1500 Hz", "800 Hz", "seconds", "jitter", "waiting"])
def test_an_even_clock_is_fitted(fault, lost):
    ticks, noise = np.arange(3000), np.random.default_rng(0).uniform(-0.1, 0.1, 3000)
    step, stamps = {
        "none": (0.001, ticks / 1000),
        "1500 Hz": (1 / 1500, np.round(ticks / 1500, 3)),
        "800 Hz": (1 / 800, np.round(ticks / 800 + 1e-5, 3)),
        "seconds": (0.1, ticks // 10.0),
        "jitter": (1, ticks + 1.7 * noise),
        "waiting": (1, np.cumsum(1 + noise)),
    }[fault]
    clock = fit_clock(np.delete(stamps, lost))
    assert clock.step == pytest.approx(step, rel=3e-3)
    # Such stamps cannot tell a long gap's length to one row.
    is_vague = fault in ("seconds", "waiting") and len(lost) > 100
    assert abs(clock.dropped - len(lost)) <= is_vague
    misplaced = np.abs(clock.ticks - np.delete(ticks, lost)) > is_vague
    assert misplaced.sum() <= 20 * (fault in ("1500 Hz", "800 Hz", "seconds"))


@pytest.mark.parametrize(
    "stamps",
    [TICKS**1.2, np.cumsum(1 + 0.3 * (TICKS > 50)), TICKS + 1e9 * (TICKS > 50), 0.0 * TICKS],
)
def test_stamps_of_no_even_clock_are_refused(stamps):
    with pytest.raises(InputError, match="not evenly sampled"):
        fit_clock(stamps)


def test_dropped_rows_become_empty_instants(plan):
    table = log(plan, time=0.1 * TICKS)
    field = reconstruct(plan, table.drop([40, 41]))
    assert "lacks 2 rows" in " ".join(field.warnings)
    table.loc[[40, 41], NAMES] = np.nan
    assert_allclose(field.reconstruction(), reconstruct(plan, table).reconstruction())


def test_the_unit_of_the_plan_is_minded():
    columns = {f"p{n}": row for n, row in enumerate(FLOW.reshape(-1, 220)[::7])}
    pd.DataFrame({"time [ms]": 2.0 * np.arange(220), **columns}).to_csv("taps.csv", index=False)
    os_lcsvd("taps.csv", sensors=2, history="all", output="plan", figures=False)
    table = pd.read_csv("plan/readings.csv").assign(Seconds=0.002 * np.arange(220))
    assert "to the plan's ms" in " ".join(reconstruct("plan", table).summary["notes"])
    assert "No time" not in " ".join(reconstruct("plan", "plan/readings.csv").warnings)


def test_a_table_without_time_is_warned_of_and_an_array_is_not(plan):
    assert "No time was found" in " ".join(reconstruct(plan, log(plan)).warnings)
    field = reconstruct(plan, log(plan).to_numpy())
    assert not field.warnings and "No time was found" in field.summary["notes"][0]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".tdms", ".lvm", ".npz"])
def test_channels_name_the_readings(plan, suffix):
    table, path = log(plan, ["Dev1/ai1", "Dev1/ai0"], time=0.1 * TICKS), Path("log" + suffix)
    if suffix == ".tdms":
        nptdms = pytest.importorskip("nptdms")
        with nptdms.TdmsWriter(str(path)) as file:
            file.write_segment([nptdms.ChannelObject("g", n, table[n].to_numpy()) for n in table])
    elif suffix == ".xlsx":
        pytest.importorskip("openpyxl")
        table.to_excel(path, index=False)
    elif suffix == ".npz":
        np.savez(path, **table)
    elif suffix == ".lvm":
        rows = table.rename(columns={"time": "X_Value"}).to_csv(sep="\t", index=False)
        path.write_bytes(f"LabVIEW Measurement\n{rows}".encode())
    else:
        table.to_csv(path, index=False)
    right = reconstruct(plan, log(plan)).reconstruction()
    pairs = dict(zip(["Dev1/ai1", "Dev1/ai0"], NAMES))
    for channels in (list(pairs), pairs, dict(zip(NAMES, pairs))):
        for given in (path, table, table.to_dict("list")):
            field = reconstruct(plan, given, channels=channels)
            assert_allclose(field.reconstruction(), right, atol=1e-6)
    assert read_channels(path).names == list(pairs)


@pytest.mark.parametrize(
    "channels, words",
    [
        (None, "channels which of Ch1, Ch2"),
        ("Ch1", "lists 1"),
        ("Ch1,Ch3", "no column 'Ch3'"),
        ("Ch1=sensor_0_p,Ch2=sensor_0_p", "twice"),
        ("Ch1=sensor_2_p", "does not pair"),
    ],
)
def test_wrong_channels_are_refused(plan, channels, words):
    with pytest.raises(InputError, match=words):
        reconstruct(plan, log(plan, ["Ch1", "Ch2"]), channels=channels)


def test_probes_arrays_and_scanners_give_their_channels():
    Path("p").write_text(
        "# Probe 0 (1 2 0)\n# Probe 1 (3 4 0)\n# Time\n1 5 6\n2 7 8\n3 1 1\n5 2 2\n"
    )
    probes = read_channels("p")
    assert probes.names == ["p_0", "p_1"]
    assert_array_equal(probes.values[:, 0], [5, 7, 1, np.nan, 2])
    bare = read_channels(np.column_stack([TICKS, TICKS / 4, np.sin(TICKS)]))
    assert bare.names == ["column3"] and bare.times[1] == pytest.approx(0.25)
    clock = {"Frame": TICKS, "Seconds": TICKS // 4, "Nanoseconds": TICKS % 4 * 2.5e8}
    scanner = read_channels({**clock, "T": np.sin(TICKS)})
    assert scanner.names == ["T"] and scanner.times[1] == pytest.approx(0.25)


def test_the_menu_asks_for_channels(plan):
    plan.save("plan", figures=False)
    log(plan, ["Ch1", "Ch2"], time=0.1 * TICKS).to_csv("log.csv", index=False)
    answers = ["4", "plan", "log.csv", "", "Ch1,Ch9", "Ch1,Ch2", "", "", "out", "", "6"]
    done = subprocess.run(COMMAND, input="\n".join(answers) + "\n", capture_output=True, text=True)
    said = done.stdout + done.stderr
    assert "Its columns: Ch1, Ch2" in said and "no column 'Ch9'" in said, said
    assert "--channels" in said and Path("out/summary.json").exists(), said

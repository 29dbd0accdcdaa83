"""Choosing a log's columns, long tables of probes, and LabVIEW's clocks."""

import json

import numpy as np
import pandas
import pytest
from support import ROOT

from lcsvd_menus.cli import main
from modelflows_lcsvd import InputError, lcsvd, load
from modelflows_lcsvd.snapshots.stored import StoredMatrix

TAPS = np.random.default_rng(0).normal(size=(12, 3)).round(4)
TIMES = np.arange(12) / 4
LOG = pandas.DataFrame(
    {"Time": TIMES, "Tamb [K]": 293.0, **{f"P{n + 1} [Pa]": TAPS[:, n] for n in range(3)}}
)
LVM = ROOT / "tests" / "layouts" / "lvm-single-values" / "log.lvm"


def saved(frame, path, **options):
    frame.to_csv(path, index=False, **options)
    return path


def values(data):
    instants = np.array(
        [StoredMatrix.of(data).column(n) for n in range(data.layout.snapshot_count)]
    )
    return np.moveaxis(instants.reshape(len(instants), -1), 0, data.axes.index("t"))


@pytest.mark.parametrize(
    "choice",
    [
        {"columns": "P*"},
        {"columns": "3:5"},
        {"columns": [3, "p2", "P3 [Pa]"]},
        {"variables": "P1,P2,P3"},
    ],
)
def test_columns_are_chosen_in_a_file_a_frame_and_a_series(tmp_path, choice):
    (tmp_path / "parts").mkdir()
    for n in range(2):
        saved(LOG[6 * n : 6 * n + 6], tmp_path / "parts" / f"log{n}.csv")
    for source in (saved(LOG, tmp_path / "log.csv"), LOG, tmp_path / "parts"):
        data = load(source, **choice)
        assert data.axes == "tp" and list(data.layout.units.values()) == ["Pa"]
        assert np.allclose(values(data), TAPS) and np.allclose(data.layout.times, TIMES)


def test_columns_make_the_rows_instants_without_a_header(tmp_path):
    data = load(saved(LOG, tmp_path / "log.csv", header=False), columns="5,3:4")
    assert data.axes == "tp" and np.allclose(values(data), TAPS[:, [2, 0, 1]])


def test_numbers_are_those_of_the_file(tmp_path):
    pytest.importorskip("openpyxl")
    LOG.to_excel(tmp_path / "log.xlsx", index=False, startcol=2)
    assert np.allclose(values(load(tmp_path / "log.xlsx", columns="5:7")), TAPS)
    assert np.allclose(values(load(LOG.set_index("Time"), columns="2:4")), TAPS)
    assert np.allclose(values(load(LVM, columns="3:4"))[0], [1.0325, 0.8171])


@pytest.mark.parametrize(
    ("data", "columns", "cause"),
    [
        (LOG, "P9", "no column 'P9'"),
        (LOG, "3:6", "from 1 to 5"),
        (LOG, "0:3", "from 1 to 5"),
        (LOG, "1:4", "is the time"),
        (TAPS, "1:2", "option columns"),
    ],
)
def test_a_wrong_choice_is_refused(data, columns, cause):
    with pytest.raises(InputError, match=cause):
        load(data, columns=columns)


def test_columns_survive_the_saved_settings(tmp_path):
    log, out = saved(LOG, tmp_path / "log.csv"), tmp_path / "out"
    first = lcsvd(log, columns="3:5", sensors="all", modes=2, output=out, figures=False)
    main(["run", str(next(out.rglob("config.toml"))), "--output", str(tmp_path / "again")])
    summary = json.loads(next((tmp_path / "again").rglob("summary.json")).read_text())
    assert summary["valid_points"] == first.summary["valid_points"] == 3


def long_table(probes):
    columns = {"time": TIMES.repeat(3), "probe": list(probes) * 12, "p [Pa]": TAPS.ravel()}
    return pandas.DataFrame(columns)


@pytest.mark.parametrize("probes", [(2, 7, 11), ("nose", "mid", "tail")])
def test_a_long_table_is_points_by_instants(tmp_path, probes):
    by_probe = long_table(probes).iloc[np.arange(36).reshape(12, 3).T.ravel()]
    for source in (saved(long_table(probes), tmp_path / "long.csv"), by_probe):
        data = load(source)
        assert np.allclose(values(data), TAPS.T) and data.layout.units == {"p": "Pa"}


def test_a_long_table_with_faults_is_not_read_in_silence():
    table = long_table((1, 2, 3))
    assert "lacks 1 of" in " ".join(load(table.drop(index=7)).warnings)
    in_turn = load(table.assign(time=np.arange(36.0)))
    assert np.allclose(values(in_turn), TAPS.T) and "in turn" in " ".join(in_turn.warnings)
    with pytest.raises(InputError, match="each once"):
        load(pandas.concat([table, table[:1]]))


def test_a_log_that_numbers_its_test_points_is_no_long_table():
    data = load(LOG.assign(point=np.arange(12) // 4), columns="P*")
    assert np.allclose(values(data), TAPS)


def test_the_placeholder_step_gives_way_to_time_step():
    assert load(LVM).layout.labels["t"] != "t [s]"
    assert np.allclose(np.diff(load(LVM, time_step=0.1).layout.times), 0.1)


def test_tdms_signals_are_read_beside_spectra(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    timed = {"wf_increment": 2.0, "wf_xunit_string": "ms"}
    channels = [nptdms.ChannelObject("run", f"ai{n}", TAPS[:, n].copy(), timed) for n in range(3)]
    spectrum = {"wf_increment": 5.0, "wf_xunit_string": "Hz"}
    with nptdms.TdmsWriter(str(tmp_path / "log.tdms")) as writer:
        writer.write_segment([*channels, nptdms.ChannelObject("run", "fft", TIMES, spectrum)])
    data = load(tmp_path / "log.tdms")
    assert np.allclose(values(data), TAPS) and "spectra" in " ".join(data.warnings)
    assert np.allclose(np.diff(data.layout.times), 0.002)
    assert np.allclose(values(load(tmp_path / "log.tdms", columns="2:3")), TAPS[:, 1:])

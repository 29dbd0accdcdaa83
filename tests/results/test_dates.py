"""Calendar times are shown as dates, and as numbers wherever a date could be wrong."""

import sys

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from modelflows_lcsvd import load
from modelflows_lcsvd.results.figures.dates import date_names
from modelflows_lcsvd.results.figures.temporal import Series, coefficient_figures
from modelflows_lcsvd.workflows.steps.playing import frame_names


def last_name(units, times):
    return frame_names(np.arange(len(times)), np.array(times, float), f"time [{units}]")[-1]


@pytest.mark.parametrize(
    "units, times, name",
    [
        ("seconds since 1970-01-01 00:00:00", [1454414400, 1454500800], "2016-02-03"),
        ("days since 1800-1-1 00:00:00", [59548.5, 59914], "1964-01-16"),
        ("days since 2000-02-28T23:00Z", [0, 0.0416666], "2000-02-29 00:00"),
        ("s since 1992-10-8 15:15:42.5 -6:00", [0, 0.25], "1992-10-08 15:15:42.750"),
        ("Days since 1-1-1, proleptic_gregorian calendar", [0, 365], "0002-01-01"),
        ("months since 1960-01-01", [0, 1], "t = 1"),
        ("days since the start", [0, 1], "t = 1"),
        ("days since 2000-13-01", [0, 1], "t = 1"),
        ("days since 2000-01-01, none calendar", [0, 1], "t = 1"),
        ("days since 2000-01-01", [0, 1e30], "t = 1e+30"),
    ],
)
def test_a_frame_is_named_by_its_date_if_that_is_certain(units, times, name):
    assert last_name(units, times) == name


@pytest.mark.parametrize(
    "units, days, name",
    [
        ("days since 2000-01-01, noleap calendar", 59, "2000-03-01"),
        ("days since 2000-01-01, 360_day calendar", 59, "2000-02-30"),
        ("days since 1582-10-04", 1, "1582-10-15"),
    ],
)
def test_other_calendars_need_cftime(units, days, name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "cftime", None)
        assert last_name(units, [0, days]) == f"t = {days}"
    pytest.importorskip("cftime")
    assert last_name(units, [0, days]) == name


def time_axis(label, starts):
    times = 1454328000 + 86400.0 * np.arange(5)
    series = Series(times, label, np.ones((5, 1)), np.array(starts), None, "Hz", np.ones((1, 1)))
    sheet = Figure()
    next(coefficient_figures(series, [("", "")])).draw(sheet)
    FigureCanvasAgg(sheet).draw()
    return sheet.axes[0].child_axes[0].xaxis


def test_a_time_axis_shows_dates():
    ticks = time_axis("time [seconds since 1970-01-01]", [0]).get_ticklabels()
    assert [tick.get_text() for tick in ticks] == ["2016-02-01", "2016-02-03", "2016-02-05"]


def test_joined_records_keep_numbers_and_their_offset_stays_legible():
    axis = time_axis("time [seconds since 1970-01-01], one condition after another", [0, 3])
    assert axis.get_offset_text().get_text()
    assert axis.label.get_window_extent().y1 <= axis.get_offset_text().get_window_extent().y0


def test_a_files_calendar_reaches_its_dates():
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("cftime")
    attributes = {"units": "days since 2000-01-01", "calendar": "360_day"}
    array = xarray.DataArray(
        np.random.default_rng(0).random((3, 4, 5)),
        {"time": ("time", [0.0, 59.0, 360.0], attributes)},
        ("time", "y", "x"),
    )
    layout = load(array).layout
    dates = date_names(layout.times, layout.labels["t"], np.arange(3))
    assert dates == ["2000-01-01", "2000-02-30", "2001-01-01"]

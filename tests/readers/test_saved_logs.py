"""Logs as people save them: their headings, their negative numbers and their ends."""

from pathlib import Path

import numpy as np
import pytest

from modelflows_lcsvd import InputError, load
from modelflows_lcsvd.readers.inputs.channel_log import read_channels

TIMES = np.arange(1, 9) / 10
VALUES = np.random.default_rng(0).normal(0, 1, (3, 8))


def log(header, separator=",", form="{:.4f}".format, values=VALUES):
    rows = [separator.join([f"{t}", *map(form, row.tolist())]) for t, row in zip(TIMES, values.T)]
    return "\n".join([header, *rows])


def saved(text, name="log.txt", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def check(name):
    data, channels = load(name), read_channels(name)
    assert data.axes == "tp" and not data.warnings
    for values, times in ((data, data.layout.times), (channels.values, channels.times)):
        np.testing.assert_allclose(values, VALUES.T, atol=1e-4)
        np.testing.assert_allclose(times, TIMES)


@pytest.mark.parametrize(
    "clock", ["Elapsed", "Elapsed Time", "Rel. time [s]", "Seconds", "run_time_s", "Zeit (min)"]
)
def test_data_and_readings_know_the_same_clocks(clock):
    check(saved(log(f"{clock},P1,P2,P3")))


def test_temperatures_are_no_clocks():
    name = saved(log("time,T_min,T_h,T"))
    assert read_channels(name).names == ["T_min", "T_h", "T"] and load(name).shape == (8, 3)


@pytest.mark.parametrize("separator", ["\t", "  "])
@pytest.mark.parametrize(
    "header",
    [
        "Elapsed Time     P 1     P 2     P 3",
        "Elapsed Time   P1    P2    P3\n   (s)    (Pa)  (Pa)  (Pa)",
        "Elapsed Time P1 P2 P3",
        "Time (s) P1 (Pa) P2 (Pa) P3 (Pa)",
        "Time [s]\tP1 [Pa]   P2 [Pa]   P3 [Pa]",
    ],
)
def test_a_heading_may_be_aligned_with_spaces(header, separator):
    check(saved(log(header, separator)))


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("negative", ["({:.1f})", "{:.1f}-"])
@pytest.mark.parametrize("signs", [[-1, 1, 1], [-1, -1, -1]])
def test_a_negative_number_of_accountants_is_named(negative, separator, signs):
    def form(value):
        return negative.format(-value) if value < 0 else str(value)

    values = np.outer(signs, np.arange(3, 11) / 10)
    with pytest.raises(InputError, match=r"line 2: '\(?0.3[-)]' is not a number.*minus sign"):
        load(saved(log(separator.join("tabc"), separator, form, values)))


FORMS = ["{:.6f}".format, "{:.6e}".format, repr, lambda value: f"{value:.6f}".replace(".", ",")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_a_file_cut_inside_its_last_number_is_refused(form, encoding):
    text = log("t;P1;P2;P3", ";", form)
    text = text.replace(".", ",") if "," in text else text
    check(saved(text, encoding=encoding))
    for read in (load, read_channels):
        with pytest.raises(InputError, match="line 9: .* may be cut off"):
            read(saved(text[:-5], encoding=encoding))
    assert load(saved(text[:-5] + "\n")).shape == (8, 3)


def test_dropped_zeros_are_not_taken_for_a_cut():
    for seed in range(40):
        values = np.random.default_rng(seed).normal(0, 1, (3, 8)).round(seed % 4 + 1)
        np.testing.assert_allclose(load(saved(log("t,a,b,c", ",", repr, values))), values.T)


def test_a_file_that_ends_unlike_the_rest_of_its_series_is_named():
    for number in range(4):
        text = log("x,u,v,w", form="{:g}".format) + "\n"
        saved(text[:-2] if number == 3 else text, f"B{number}.csv")
    assert "but not B3.csv" in load(".").warnings[0]
    assert not load(".", snapshot_range=":3").warnings

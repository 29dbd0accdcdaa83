"""What Tecplot, COMSOL, Fluent and Dantec write, with values worked out by hand."""

from pathlib import Path

import numpy as np
import pytest

from modelflows_lcsvd import InputError, load
from modelflows_lcsvd.errors import ChoiceNeeded
from modelflows_lcsvd.readers.tables.table import read_table

XYU = 'VARIABLES = "X" "Y" "U"\n'
SQUARE = "0 0 1\n1 0 2\n0 1 3\n1 1 4\n"


def saved(text, name="a.dat"):
    Path(name).write_bytes(text.encode())
    return Path(name)


ZONES = {
    "repeats": "ZONE I=2 J=2 F=BLOCK\n0 1 0 1 2*0, 2*1.\n# u\n1.D0 0.2D+01 3 4\n",
    "rows over several lines": "ZONE I=2,J=2,F=POINT\n0 0\n1\n1 0\n2\n0 1\n3\n1 1\n4\n",
    "a keyword in a title": 'ZONE T="zone I=9, F=BLOCK"\n AUXDATA N="7"\n I=2 J=2\n' + SQUARE,
    "triangles": "ZONE N=4 E=2 F=FEPOINT ET=TRIANGLE\n" + SQUARE + "1 2 3\n2 4 3\n",
    "a drawing": "ZONE I=2 J=2\n" + SQUARE + "GEOMETRY X=0 Y=0 T=LINE\n1\n2\n0 0\n5 5\n",
    "a boundary": "ZONE I=2 J=2\n" + SQUARE + 'ZONE T="wall" I=2\n0 0 0\n1 0 0\n',
    "two parts": "ZONE I=2\n0 0 1\n1 0 2\nZONE I=3\n1 0 2\n0 1 3\n1 1 4\n",
    "no counts": 'ZONE T="a"\n' + SQUARE,
}


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("zone", ZONES)
def test_tecplot_zones(zone, line_end):
    table = read_table(saved((XYU + ZONES[zone]).replace("\n", line_end)))
    assert table.header == ["X", "Y", "U"]
    assert table.values.tolist() == [[0, 0, 1], [1, 0, 2], [0, 1, 3], [1, 1, 4]]
    assert any("wall" in warning for warning in table.warnings) == (zone == "a boundary")


def test_tecplot_values_on_ordered_cells_lie_at_their_centres():
    zone = "ZONE I=3 J=2 DATAPACKING=BLOCK VARLOCATION=([3]=CELLCENTERED)\n"
    table = read_table(saved(XYU + zone + "0 2 6 0 2 6\n3*0 3*1\n7 8\n"))
    assert table.values.tolist() == [[1, 0.5, 7], [4, 0.5, 8]]


def test_tecplot_instants_that_share_their_mesh():
    zone = "ZONE NODES=4, ELEMENTS=2, ZONETYPE=FEQUADRILATERAL, DATAPACKING=BLOCK\n"
    zone += " VARLOCATION=([3]=CELLCENTERED), SOLUTIONTIME="
    first = zone + "0.5\n0 3 0 3\n0 0 3 3\n7 8\n1 2 3 3\n2 4 3 3\n"
    second = zone + "0.75 VARSHARELIST=([1-2]=1) CONNECTIVITYSHAREZONE=1\n9 5\n"
    data = load(saved(XYU + first + second))
    np.testing.assert_array_equal(data, [[7, 9], [8, 5]])
    assert data.coordinates["x"].ravel().tolist() == [1, 2]
    assert data.layout.times.tolist() == [0.5, 0.75]


def test_tecplot_files_of_several_instants_are_joined_along_time():
    for k in (0, 2):
        zones = (f"ZONE I=2 SOLUTIONTIME={t}\n0 0 {t}\n1 0 {t * t}\n" for t in (k, k + 1))
        saved(XYU + "".join(zones), f"a{k // 2}.dat")
    np.testing.assert_array_equal(load("."), [[0, 1, 2, 3], [0, 1, 4, 9]])


def test_tecplot_zones_without_times_are_instants_with_a_warning():
    data = load(saved(XYU + "ZONE I=2\n0 0 1\n1 0 2\nZONE I=2\n0 0 3\n1 0 5\n"))
    np.testing.assert_array_equal(data, [[1, 3], [2, 5]])
    assert "read as instants" in data.warnings[0]


COMSOL = "% Model:   a.mph\n% Nodes:   2\n% Expressions:   4\n% Length unit:   mm\n"
ROWS = "\n0 0 1 2 3 4\n5 1 5 6 7 9\n"


@pytest.mark.parametrize("gap", [" ", "      "])
@pytest.mark.parametrize("stamp", ["t={}", "1: t={} s, Re=100"])
def test_comsol_headings(gap, stamp):
    names = [f"{name} @ {stamp.format(t)}" for t in ("0", "1E-1") for name in ("p (Pa)", "T (K)")]
    data = load(saved(COMSOL + gap.join(["% r", "z", *names]) + ROWS), variables="T")
    np.testing.assert_array_equal(data, [[2, 4], [6, 9]])
    assert data.layout.times.tolist() == [0, 0.1]
    assert data.coordinates["x"].ravel().tolist() == [0, 5]


def test_a_fluent_report_that_was_restarted():
    head = '"a-rfile"\n"Time Step" "p1 etc.."\n("Time Step" "p1" "p2" "delta-time" "flow-time")\n'
    rows = "1 4 5 0.5 0.5\n2 0 0 0.5 1\n", "2 6 7 0.5 1\n3 9 8 0.5 1.5\n"
    path = saved(head + rows[0] + head + rows[1], "a.out")
    assert read_table(path).header == ["Time Step", "p1", "p2", "delta-time", "flow-time"]
    data = load(path)
    np.testing.assert_array_equal(data, [[4, 5], [6, 7], [9, 8]])
    assert data.axes == "tp"
    assert data.layout.times.tolist() == [0.5, 1, 1.5]


@pytest.mark.parametrize("status", [(0, 16, 1), ("Valid", "Substituted", "Rejected")])
def test_dantec_status_and_millimetres(status):
    for k in range(2):
        head = (
            f">>*HEADER*<<\nGridSize:{{Width=3, Height=1}}\nTimeStamp:#{k}, 0.{k} s\n>>*DATA*<<\n"
        )
        names = "x,y,x (pix)[pix],y (pix)[pix],x (mm)[mm],y (mm)[mm],U[m/s],V[m/s],Status\n"
        rows = (f"{n},0,{16 * n},8,{n + 0.5},1,{n + k},7,{flag}\n" for n, flag in enumerate(status))
        saved(head + names + "".join(rows), f"a{k}.csv")
    data = load(".")
    np.testing.assert_array_equal(np.asarray(data)[0], [[0, 1], [1, 2], [np.nan, np.nan]])
    assert data.coordinates["x"].ravel().tolist() == [0.5, 1.5, 2.5]
    assert data.layout.times.tolist() == [0, 0.1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (XYU + "ZONE I=3 J=2 F=POINT\n" + SQUARE, "12 numbers.*need 18.*cut off"),
        (XYU + "ZONE I=3 F=POINT\n" + SQUARE, "12 numbers.*need 9"),
        (XYU + "ZONE N=4 E=1 F=FEPOINT ET=TRIANGLE\n" + SQUARE + "1 2 5\n", "nodes that it lacks"),
        (XYU + "ZONE I=2 J=2\n0 1 0 1\n0 0 1 1\n1 2 3 4\n", "Add DATAPACKING"),
        (XYU + "ZONE I=2 J=2 F=BLOCK\n0 1 0 1\n0 0 1 1\n1 2 ***** 4\n", "is not a number"),
        ('VARIABLES = "t" "u"\nZONE T="a"\n0 1\n1 2\nZONE T="b"\n0 3\n1 4\n', "zones .'a', 'b'"),
        (COMSOL + "% x  y  u @ t=0  u @ t=1  u @ t=2  u @ t=3" + ROWS[:13], "says 2 nodes"),
        (COMSOL + "% x y u @ t=0, a=1 u @ t=1, a=1 u @ t=0, a=2 u @ t=1, a=2" + ROWS, "sweep"),
        (COMSOL + "% Grid\n0 1\n0 1\n% Data\n1 2\n3 4\n", "as a spreadsheet"),
        ('<?xml version="1.0"?>\n<a>\n1 2 3\n4 5\n</a>\n', "is XML"),
        ("#!TDV112\0\0", "binary"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read_table(path := saved(text)), load(path)


@pytest.mark.parametrize(
    ("head", "sign"),
    [
        ("x,p,rho", "coordinates beside"),
        ("u,v,p", "components"),
        ("lon,lat,p", "coordinates among"),
        ('VARIABLES = "a" "b" "c"\nZONE I=3', "Tecplot header"),
        ("# Rig 2\n# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n# Time", "probes"),
    ],
)
def test_signs_of_another_layout_are_asked_about(head, sign):
    path = saved(head + "\n0.5,2,3\n0.7,1,9\n3.5,8,2\n")
    with pytest.raises(ChoiceNeeded, match=sign + ".*--variables table"):
        load(path)
    np.testing.assert_array_equal(np.asarray(load(path, variables="table"))[:, -1], [3, 9, 2])


def test_names_that_say_nothing_get_a_warning():
    rows = "\n0.5,2,3\n0.7,1,9\n3.5,8,2\n"
    assert "left, mid, right" in load(saved("left,mid,right" + rows)).warnings[0]
    assert not load(saved("snap1,snap2,snap3" + rows)).warnings


def test_quotes_that_open_no_remark_join_no_rows():
    for remark in ('"', '2" pipe'):
        text = f"t\ta\tnote\n0\t1\tok\n1\t2\t{remark}\n2\t5\t{remark}\n3\t4\tok\n"
        assert read_table(saved(text)).values[:, 1].tolist() == [1, 2, 5, 4]


def test_an_infinity_is_not_the_largest_float():
    assert np.isinf(read_table(saved("a,b\n1,2\n3,inf\n")).values[1, 1])
    assert np.isnan(read_table(saved("a,b\n1,2\n3,-1.79769313486232e+308\n")).values[1, 1])


def test_aligned_names_of_several_words():
    data = load(
        saved("# Time (s)    Probe 1    Probe 2\n0    1    2\n0.5    4    3\n2    5    9\n")
    )
    assert data.axes == "tp"
    np.testing.assert_array_equal(data, [[1, 2], [4, 3], [5, 9]])


def test_a_comsol_probe_table_whose_names_run_together():
    names = "% Time (s)       p (Pa), Point Probe 1 p (Pa), Point Probe 2"
    data = load(saved(f"% Model: a.mph\n{names}\n0 1 2\n0.5 4 3\n2 5 9\n"))
    assert data.layout.times.tolist() == [0, 0.5, 2]
    np.testing.assert_array_equal(data, [[1, 2], [4, 3], [5, 9]])


@pytest.mark.parametrize("separator, units", [(";", ""), (",", "%,-,-,-,-\n")])
def test_a_comsol_file_that_went_through_a_spreadsheet(separator, units):
    text = (
        "% Model,a.mph\n% x,y,u (m/s) @ t=1,u (m/s) @ t=2,u (m/s) @ "
        f"t=3\n{units}0,0,1,2,3\n0.3,1,4,5,6\n1,0.2,7,8,9\n"
    )
    data = load(saved(text.replace(",", separator)))
    assert np.asarray(data).tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]

"""Text tables as instruments and people save them."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.io
from support import matrix, wake

from modelflows_lcsvd import InputError, lcsvd, load, reconstruct

FLOW = wake((2, 4, 5), instants=6).round(4)
Y, X = np.mgrid[:4, :5] * 0.5


def rows_of(text, change):
    return "\n".join(change(n, line) for n, line in enumerate(text.splitlines())) + "\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


VARIANTS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: ("Señal a 20 °C\n" + text).encode("cp1252"),
    "decimal commas": european,
    "decimal commas and spaces": lambda text: european(text).replace(";", "  "),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text),
    "sep line": lambda text: "sep=;\n" + european(text),
    "title": lambda text: "Run 12, exported 2024-03-01\nRate,2000\n\n" + text,
    "padded title": lambda text: "Run 12" + "," * text.split("\n")[0].count(",") + "\n" + text,
    "units row": lambda text: text.replace(
        "\n", "\n" + ",".join("-" * (text.split("\n")[0].count(",") + 1)) + "\n", 1
    ),
    "no header": lambda text: text.partition("\n")[2],
    "commented header": lambda text: "# " + text,
    "empty rows": lambda text: rows_of(text, lambda n, line: line + ("\n\n,,," if n % 2 else "")),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "index column": lambda text: rows_of(text, lambda n, line: f"{n - 1 if n else ''},{line}"),
    "index column, no header": lambda text: rows_of(
        text.partition("\n")[2], lambda n, line: f"{n + 1},{line}"
    ),
    "remarks": lambda text: rows_of(
        text, lambda n, line: line + (",checked twice" if n else ",Remarks")
    ),
    "total row": lambda text: text + "Total" + ",7" * text.split("\n")[0].count(",") + "\n",
    "upper case": str.upper,
    "spaces": lambda text: text.replace(",", " , "),
    "old line ends": lambda text: text.replace("\n", "\r"),
}


def write(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def piv_text(instant, header="x,y,u,v", extra=""):
    columns = zip(X.ravel(), Y.ravel(), *FLOW[..., instant].reshape(2, -1))
    return header + "\n" + "".join(",".join(map(str, row)) + extra + "\n" for row in columns)


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_of_a_matrix(variant):
    text = (
        pandas.DataFrame(matrix(FLOW)).add_prefix("snap").to_csv(index=False, lineterminator="\n")
    )
    np.testing.assert_allclose(load(write("a.csv", VARIANTS[variant](text))), matrix(FLOW))


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_of_a_piv_series(variant):
    for instant in range(6):
        write(f"frame{instant}.txt", VARIANTS[variant](piv_text(instant)))
    np.testing.assert_allclose(load("."), FLOW)


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_of_readings_and_positions(flow_file, variant):
    result = lcsvd(flow_file, sensors=4, output="plan", figures=False)
    readings = write("r.csv", VARIANTS[variant](Path("plan/readings.csv").read_text()))
    np.testing.assert_allclose(
        reconstruct("plan", readings).reconstruction(),
        reconstruct(result, result.readings).reconstruction(),
    )
    positions = write("p.csv", VARIANTS[variant](Path("plan/sensors.csv").read_text()))
    np.testing.assert_array_equal(lcsvd(flow_file, positions=positions).sensors, result.sensors)


@pytest.mark.parametrize("stamp", ["{}.5", "2024-03-01 10:00:0{}", "0{}/02/2024"])
@pytest.mark.parametrize("header", [True, False])
def test_readings_with_a_time_column(flow, stamp, header):
    result = lcsvd(flow, sensors=3, output="plan", figures=False)
    table = pandas.read_csv("plan/readings.csv")[:5]
    table.insert(0, "time", [stamp.format(n + 1) for n in range(5)])
    table.to_csv("r.csv", index=False, header=header)
    np.testing.assert_allclose(
        reconstruct("plan", "r.csv").reconstruction(),
        reconstruct(result, result.readings[..., :5]).reconstruction(),
    )


@pytest.mark.parametrize("index", [True, False])
def test_a_matrix_as_pandas_saves_it(index):
    pandas.DataFrame(matrix(FLOW)).to_csv("a.csv", index=index)
    np.testing.assert_allclose(load("a.csv"), matrix(FLOW))


def test_matrices_with_a_time_or_a_coordinate_column():
    pandas.DataFrame(matrix(FLOW).T, index=pandas.Index(np.arange(6) / 10, name="Time (s)")).to_csv(
        "a.csv"
    )
    assert load("a.csv").axes == "tp"
    np.testing.assert_allclose(load("a.csv"), matrix(FLOW).T)
    pandas.DataFrame(
        matrix(FLOW), pandas.Index(np.arange(40) / 4, name="x"), np.arange(6) / 10
    ).to_csv("b.csv")
    assert load("b.csv").axes == "xt"
    np.testing.assert_allclose(load("b.csv"), matrix(FLOW))


def test_a_long_table_of_all_instants():
    write(
        "a.csv", "x,y,u,v,t\n" + "".join(piv_text(k, "", f",{k / 4}") for k in reversed(range(6)))
    )
    np.testing.assert_allclose(load("a.csv"), FLOW)


EXPORTS = {
    "DaVis 8": lambda k: (
        piv_text(k, '#DaVis 8.1 2D-vector 32 4 5 "position" "mm" "position" "mm" "velocity" "m/s"')
        .replace(",", "\t")
        .replace(".", ",")
    ),
    "DaVis 10": lambda k: piv_text(
        k, "x [mm],y [mm],Velocity u [m/s],Velocity v [m/s],isValid", ",1"
    ).replace(",", ";"),
    "Insight": lambda k: piv_text(
        k,
        'TITLE="a" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", ZONE I=5, J=4, F=POINT',
        ",1",
    ),
    "Tecplot": lambda k: piv_text(
        k,
        'TITLE = "a"\nVARIABLES = "X"\n"Y"\n"U"\n"V"\nZONE T="a"\n I=5 J=4 K=1\n'
        " DT=(SINGLE SINGLE SINGLE SINGLE)",
    ).replace(",", " "),
    "OpenPIV": lambda k: piv_text(k, "# x,y,u,v,flags,mask", ",0,0").replace(",", "\t"),
    "old OpenPIV": lambda k: piv_text(k, "", ",1.7").replace(",", "  "),
    "PIVlab": lambda k: piv_text(
        k,
        "PIVlab, ASCII chart output - 14-Mar-2017\nFRAME: 1, filenames: a & b, conversion factor "
        "xy (px -> m): 0.1, conversion factor uv: 0.1\nx [m],y [m],u [m/s],v [m/s]",
    ),
    "PIVlab with spaces": lambda k: piv_text(
        k, "x [m],y [m],u [m/s],v [m/s],vector type [-]", ",1"
    ).replace(",", " "),
    "STAR-CCM+": lambda k: piv_text(
        k, '"X (m)","Y (m)","Velocity[i] (m/s)","Velocity[j] (m/s)","Pressure (Pa)"', ",3"
    ),
    "ParaView": lambda k: piv_text(k, '"Points:0","Points:1","U:0","U:1","Points:2","p"', ",0,3"),
    "Fluent": lambda k: rows_of(
        piv_text(k, "x-coordinate, y-coordinate,  x-velocity,  y-velocity"),
        lambda n, line: f"{n or 'nodenumber':>10}, {line}",
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports(export):
    for instant in range(6):
        write(f"B{instant:05}.dat", EXPORTS[export](instant))
    data = load("B*.dat")
    np.testing.assert_allclose(data, FLOW)
    np.testing.assert_array_equal(data.coordinates["y"], Y[:, :1])


def test_rejected_vectors_are_gaps():
    for instant in range(6):
        write(f"a{instant}.vec", EXPORTS["Insight"](instant).replace(",1\n", ",-1\n", instant == 2))
    assert np.argwhere(np.isnan(load("."))).tolist() == [[0, 0, 0, 2], [1, 0, 0, 2]]


def test_a_point_cloud_whose_rows_change_order():
    rng = np.random.default_rng(0)
    places = rng.random((20, 2))
    for instant in range(6):
        table = pandas.DataFrame(
            np.column_stack([places, FLOW[..., instant].reshape(2, -1).T]), columns=list("xyuv")
        )
        table.iloc[rng.permutation(20) if instant else slice(None)].to_csv(
            f"a{instant}.csv", index=False
        )
    assert load(".").axes == "cpt"
    np.testing.assert_allclose(load("."), FLOW.reshape(2, 20, 6))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "".join(text.splitlines(True)[:16]), "a3.csv has another size"),
        (lambda text: text[:-12], "a3.csv, line 21: 3 values.*cut off"),
        (lambda text: text.replace("2.0,", "2.5,"), "a3.csv has other coordinates"),
        (
            lambda text: text.replace("0.0,0.0,", "#DIV/0!,0.0,"),
            "line 2: '#DIV/0!' is not a number",
        ),
        (
            lambda text: re.sub(r"(?m)^([\d.]+),", r"\1 mm,", text),
            "line 2: '0.0 mm' is not a number",
        ),
    ],
)
def test_a_bad_file_in_a_series_is_named(change, message):
    for instant in range(6):
        write(f"a{instant}.csv", (change if instant == 3 else str)(piv_text(instant)))
    with pytest.raises(InputError, match=message):
        load(".")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\n"1,234",2\n"2,500",3\n', "decimals or thousands"),
        ("".join(f"{n / 10},{n % 3}.5,{n % 2}.1\n" for n in range(9)), "Add a header line"),
        (piv_text(0), "holds one instant"),
        ("x,t,u\n0,0,1\n,0,2\n0,1,3\n1,1,4\n", "empty cells in a coordinate column"),
    ],
)
def test_what_is_ambiguous_is_named(text, message):
    with pytest.raises(InputError, match=message):
        load(write("a.csv", text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x;y\n1,5;-2\n6,4;2\n", [3, 125]),
        ("X_Index,Y_Index\n3,0\n13,8\n", [3, 125]),
        ("point\n3\n125\n", [3, 125]),
        ("3,0\n13,8\n", "needs a header"),
        ("x,y\n1500,0\n", "outside the data"),
        ("point,x,y\n3,2,-2\n", "disagree"),
    ],
)
def test_positions(flow_file, text, expected):
    if isinstance(expected, list):
        assert list(lcsvd(flow_file, positions=write("p.csv", text)).sensors) == expected
    else:
        with pytest.raises(InputError, match=expected):
            lcsvd(flow_file, positions=write("p.csv", text))


def test_times_that_may_be_read_as_data_are_pointed_out():
    rows = pandas.DataFrame(matrix(FLOW).T).add_prefix("P")
    rows.set_axis(pandas.Index(np.arange(6) / 10, name="Aika (s)")).to_csv("unit.csv")
    rows.set_axis(pandas.Index(np.arange(6) / 10, name="Aika")).to_csv("column.csv")
    np.savetxt("row.csv", np.vstack([np.arange(6) / 10, matrix(FLOW)]), delimiter=",")
    assert load("unit.csv").axes == "tp"
    assert "Aika" in " ".join(load("column.csv").warnings)
    assert "among the points: point 0" in " ".join(load("row.csv").warnings)


def test_a_series_that_changes_its_units_is_refused():
    for instant, unit in enumerate(["m/s", "m/s", "m/s", "mm/s"]):
        write(f"a{instant}.csv", piv_text(instant, f"x,y,u [{unit}],v [{unit}]"))
    with pytest.raises(InputError, match="a3.csv gives u in mm/s, and a0.csv in m/s"):
        load(".")


@pytest.mark.parametrize("form", ["csv", "day first", "month name", "frame", "zone", "durations"])
def test_dates_are_time(form):
    dates = pandas.date_range("2024-02-27", periods=6, freq="D")
    index = {
        "day first": dates.strftime("%d-%m-%y"),
        "month name": dates.strftime("%d-%b-%Y"),
        "zone": dates.tz_localize("UTC"),
        "durations": dates - dates[0],
    }.get(form, dates)
    frame = pandas.DataFrame(matrix(FLOW).T, index).add_prefix("probe")
    frame.to_csv("a.csv")
    frame.to_pickle("a.pkl")
    for data in map(
        load, ["a.csv"] if form in ("csv", "day first", "month name") else [frame, "a.pkl"]
    ):
        assert data.axes == "tp"
        np.testing.assert_allclose(data, matrix(FLOW).T)
        assert list(data.layout.times) == [
            n if form in ("day first", "month name") else 86400 * n for n in range(6)
        ]


@pytest.mark.parametrize("stamp", ["2024-03-01T10:00:0{}", "2024-03-01 10:00:0{}.5Z"])
def test_a_long_table_with_dates(stamp):
    rows = (piv_text(k, "", "," + stamp.format(k)) for k in reversed(range(6)))
    np.testing.assert_allclose(load(write("a.csv", "x,y,u,v,time\n" + "".join(rows))), FLOW)
    indexed = pandas.read_csv("a.csv").set_index(["time", "y", "x"])
    np.testing.assert_allclose(load(indexed), FLOW)


@pytest.mark.parametrize("heading", ["time_{}", "t=0.{} [s]", "u_{}"])
def test_a_column_for_each_instant(heading):
    columns = {heading.format(k): FLOW[0, ..., k].ravel() for k in range(6)}
    pandas.DataFrame({"x": X.ravel(), "y": Y.ravel(), **columns}).to_csv("a.csv", index=False)
    np.testing.assert_allclose(load("a.csv"), FLOW[0])


def test_runs_of_columns_are_components():
    columns = {
        f"{name}_{k}": part[..., k].ravel() for k in range(6) for name, part in zip("uv", FLOW)
    }
    pandas.DataFrame({"x": X.ravel(), "y": Y.ravel(), **columns}).to_csv("a.csv", index=False)
    np.testing.assert_allclose(load("a.csv"), FLOW)


@pytest.mark.parametrize("heading", ["flow-time", "Time_sec", "t/s", "Physical Time (s)"])
def test_names_of_time(heading):
    frame = pandas.DataFrame(matrix(FLOW).T, pandas.Index(np.arange(6) ** 2, name=heading))
    np.testing.assert_allclose(load(frame.add_prefix("probe")), matrix(FLOW).T)


def test_a_temperature_that_starts_uniform():
    heat = 300 + np.arange(6) * FLOW[0]
    for k in range(6):
        columns = {"x": X, "y": Y, "u": FLOW[0, ..., k], "T": heat[..., k]}
        pandas.DataFrame({name: c.ravel() for name, c in columns.items()}).to_csv(f"a{k}.csv")
    np.testing.assert_allclose(load(".", variables="u,T"), [FLOW[0], heat])


def test_a_temperature_beside_dates():
    data = load(write("a.csv", "date,T,p\n2024-03-01,300,1\n2024-03-02,302,5\n2024-03-03,301,2\n"))
    np.testing.assert_array_equal(data, [[300, 1], [302, 5], [301, 2]])


def test_a_plane_with_round_off_in_z():
    for k in range(6):
        text = piv_text(k, "x,y,u,v")
        write(f"a{k}.csv", rows_of(text, lambda n, line: f"{line},{n * 1e-18 if n else 'z'}"))
    np.testing.assert_allclose(load("."), FLOW)


def test_points_outside_a_resampled_mesh_are_gaps():
    for k in range(6):
        text = piv_text(k, "Points:0,Points:1,U:0,U:1,vtkValidPointMask", ",1")
        write(f"a{k}.csv", text.replace(",1\n", ",0\n", 1))
    assert np.argwhere(np.isnan(load(".")).all(axis=(0, 3))).tolist() == [[0, 0]]


def test_positions_among_words_and_in_another_unit():
    for k in range(6):
        write(f"a{k}.dat", piv_text(k, "x [mm],y [mm],u,v"))
    write(
        "p.csv", "name,kind,x [cm],y_m,by,remark\na,hot wire,0.2,0,me,5 min\nb,tap,0,0.0015,me,no\n"
    )
    assert list(lcsvd("*.dat", positions="p.csv").sensors) == [4, 15]
    with pytest.raises(InputError, match=r"gives x \[px\], but the data has x \[mm\]"):
        lcsvd("*.dat", positions=write("p.csv", "x [px],y [px]\n1,1\n"))


def test_readings_as_named_columns(flow):
    result = lcsvd(flow, sensors=3, output="plan", figures=False)
    expected = reconstruct(result, result.readings).reconstruction()
    frame = pandas.read_csv("plan/readings.csv").iloc[:, ::-1].assign(sensor_temp=20.5)
    frame.to_pickle("r.pkl")
    scipy.io.savemat("r.mat", {name: frame[name].to_numpy() for name in frame})
    for readings in (frame.to_dict("list"), "r.pkl", "r.mat"):
        np.testing.assert_allclose(reconstruct(result, readings).reconstruction(), expected)
    np.testing.assert_allclose(
        reconstruct(result, frame.iloc[4], sensor_noise=0).reconstruction(), expected[..., 4:5]
    )


def test_square_readings_are_refused(flow):
    result = lcsvd(flow[0], sensors=5)
    with pytest.raises(InputError, match="either axis.*1 x 5 x 5"):
        reconstruct(result, result.readings[0, :, :5])

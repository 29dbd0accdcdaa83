"""The option names, from every way of loading to every file that shows a name."""

import html
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
from support import ROOT, summary_of, wake

from modelflows_lcsvd import InputError, lcsvd, load, os_lcsvd, reconstruct, run


@pytest.fixture
def fields():
    return dict(zip(("Ux", "Uy", "p"), wake((3, 9, 14))))


def log_probes(field, readings, places=None):
    """Write (components, sensors, instants) as the solver does."""
    places = places or [f"({n} 0 0)" for n in range(readings.shape[1])]
    cell = "{}" if len(readings) == 1 else "({})"
    lines = [f"# Probe {n} {place}" for n, place in enumerate(places)] + ["# Time"]
    for time, instant in enumerate(readings.T):
        cells = (cell.format(" ".join(map(repr, sensor.tolist()))) for sensor in instant)
        lines.append(f"{time} {' '.join(cells)}")
    Path("log/0").mkdir(parents=True, exist_ok=True)
    Path("log/0", field).write_text("\n".join([*lines, ""]))


def test_every_way_of_loading_takes_names(flow, flow_file):
    first = load(flow, names="a,b")
    for data in (
        load(flow, names="u,v"),
        load(flow_file, names=["u", "v"]),
        load(first, names="u,v"),
        load(load(flow, names="u,v"), snapshot_range=":20"),
        load([flow, flow], conditions=True, names="u,v"),
        load([first, first], conditions=True, names="u,v"),
    ):
        assert data.components == ("u", "v") and data.layout.file_names == ("c1", "c2")
        assert lcsvd(data, sensors=5).summary["components"] == ["u", "v"]
    assert first.components == ("a", "b")


def test_info_shows_both_names(flow_file, cli):
    assert "2: u, v (read as c1, c2)" in cli("info", flow_file, "--names", "u,v")[1]


def test_names_do_not_pass_to_other_variables(fields):
    data = load(fields, variables="Ux,Uy", names="a,b")
    assert load(data, variables="p,Ux").components == ("p", "Ux")


@pytest.mark.parametrize(
    "names, message",
    [("u", "1 name, but .* 2 components: c1, c2"), ("u,u", "twice"), ("u,\beta", "control")],
)
def test_bad_names_are_refused(flow, names, message):
    with pytest.raises(InputError, match=message):
        load(flow, names=names)


def test_units_and_directions_stay():
    xarray = pytest.importorskip("xarray")
    units = {"v": "m/s", "p": "Pa", "u": "mm/s"}
    dataset = xarray.Dataset(
        {
            name: (("y", "x", "time"), values, {"units": units[name]})
            for name, values in zip(units, wake((3, 9, 14)))
        }
    )
    layout = load(dataset, variables="v,p,u", names="across,u,along").layout
    assert layout.directions == {0: 1, 2: 0}
    assert layout.units == {"across": "m/s", "u": "Pa", "along": "mm/s"}


@pytest.mark.parametrize(
    "names, directions",
    [
        ("streamwise,vertical,wall-normal", {0: 0, 1: 1, 2: 2}),
        ("w,u,salt", {0: 2, 1: 0}),
        ("along,across,p", {0: 0, 1: 1}),
        ("u,p,T", {}),
    ],
)
def test_names_say_what_nameless_components_are(names, directions):
    assert load(wake((3, 9, 14)), names=names).layout.directions == directions


@pytest.mark.parametrize(
    "measures, shown, in_file",
    [("b", ["b"], "Uy"), ("Uy", ["b"], "Uy"), ("p,a", ["p", "a"], "p,Ux"), ("p", ["p"], "p")],
)
def test_measures_takes_either_name(fields, measures, shown, in_file):
    data = load(fields, variables="Ux,Uy")
    plan = lcsvd(data, sensors=5, names="a,b", measures=measures)
    assert plan.summary["measures"] == shown
    assert np.array_equal(plan.readings, lcsvd(data, sensors=5, measures=in_file).readings)


@pytest.mark.parametrize("names", [None, "u,v"])
def test_another_nameless_variable_does_not_pass_for_the_data(flow, names):
    plan = lcsvd({"A": flow, "B": flow + 100}, variables="A", names=names, measures="B", sensors=5)
    assert plan.summary["measures"] == ["B:0", "B:1"] and plan.readings.min() > 90


def test_measures_names_a_component_once(fields):
    with pytest.raises(InputError, match="twice"):
        lcsvd(fields, variables="Ux,Uy", names="a,b", measures="a,Ux")


@pytest.mark.parametrize("measures, read", [("U", ["u", "b", "c"]), ("b", ["b"])])
def test_the_solver_keeps_its_names(measures, read):
    pytest.importorskip("pyvista")
    shutil.copytree(ROOT / "tests" / "exports" / "foam-macro-at-start" / "case", "case")
    plan = os_lcsvd(
        "case", names="u,b,c", measures=measures, sensors=3, modes=2, output="plan", figures=False
    )
    assert plan.summary["measures"] == read and "fields (U);" in Path("plan/probes").read_text()
    velocity = np.asarray(load("case"))[:, plan.sensors]
    log_probes("U", velocity)
    for model in (plan, "plan"):
        assert np.allclose(
            reconstruct(model, "log").reconstruction(),
            reconstruct(plan, plan.readings).reconstruction(),
        )


def test_names_choose_the_probes_of_a_nameless_array(flow):
    plan = lcsvd(flow, sensors=4, names="w,p")
    log_probes("U", plan.readings[:1] * np.reshape([0, 0, 1], (3, 1, 1)))
    with pytest.raises(InputError, match="sensors read p"):
        reconstruct(plan, "log")
    log_probes("p", plan.readings[1:])
    assert np.allclose(
        reconstruct(plan, "log").reconstruction(), reconstruct(plan, plan.readings).reconstruction()
    )


def test_names_stay_text_and_come_back(flow_file):
    names = ['=1+"<b>ü</b>"', r"../$\no{x}$"]
    plan = lcsvd(flow_file, names=names, sensors=5, output="plan")
    page = Path("plan/report.html").read_text(encoding="utf-8")
    assert html.escape(names[0]) in page and "<b>ü" not in page
    headings = list(pandas.read_csv("plan/readings.csv"))
    assert headings[:2] == ["sensor_0_1_b_ü_b", "sensor_0_.._no_x"]
    field = reconstruct("plan", "plan/readings.csv")
    assert np.allclose(field.reconstruction(), reconstruct(plan, plan.readings).reconstruction())
    run("plan/config.toml", output="again", figures=False)
    assert field.summary["components"] == summary_of("again")["components"] == names

"""A guessed layout is read right or doubted, and sound data is left in peace."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from support import COMMAND, summary_of

from modelflows_lcsvd import lcsvd, load


def flow(rng, shape, is_resolved=True):
    """Return waves or unrelated eddies on a mean flow, with time last."""
    places = np.meshgrid(*(np.linspace(0, 1, n) for n in shape[:-1]), indexing="ij")
    field = 1 + sum(np.sin(rng.uniform(3, 7) * x + rng.uniform(0, 6)) for x in places)[..., None]
    for _ in range(4):
        phase = sum(rng.uniform(5, 20) * x for x in places)[..., None]
        clock = rng.uniform(0.05, 0.3) * np.arange(shape[-1])
        clock = clock if is_resolved else rng.uniform(0, 7, shape[-1])
        field = field + 0.15 * np.sin(phase - clock)
    return field


def taps(rng, count=12, instants=200):
    """Return a log whose taps each have a level of their own."""
    waves = np.sin(0.2 * np.arange(instants) + rng.uniform(0, 6, (count, 1)))
    return rng.uniform(-200, 50, (count, 1)) + 5 * waves + rng.standard_normal((count, instants))


def is_doubted(data):
    return any("is a guess" in warning for warning in data.warnings)


@pytest.mark.parametrize("seed", range(12))
def test_sound_data_gets_no_warning(seed):
    rng = np.random.default_rng(seed)
    for values in (
        flow(rng, (300, 60)),
        flow(rng, (30, 40, 50)),
        flow(rng, (300, 60), is_resolved=False),
        np.stack([flow(rng, (20, 30, 40), is_resolved=False) for _ in "uv"]),
        taps(rng),
    ):
        data = load(values)
        assert not data.warnings and data.axes.endswith("t")


@pytest.mark.parametrize("seed", range(12))
def test_transposed_data_is_read_right_or_doubted(seed):
    rng = np.random.default_rng(seed)
    for values in (taps(rng), flow(rng, (40, 300)), flow(rng, (20, 25, 150))):
        data = load(np.moveaxis(values, -1, 0))
        assert data.axes[0] == "t" or is_doubted(data), values.shape


LABELS = {
    "counter": lambda n, rng: np.arange(n) + rng.integers(1000),
    "clock": lambda n, rng: 1.7e9 + 0.002 * np.arange(n) + rng.uniform(0, 1e-4, n),
    "nanoseconds": lambda n, rng: (np.arange(n) * 2e7) % 1e9,
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("label", LABELS)
def test_a_label_among_the_values_is_doubted(label, seed):
    rng = np.random.default_rng(seed)
    log, field = taps(rng), flow(rng, (200, 40))
    extra = LABELS[label](200, rng)
    assert is_doubted(load(np.insert(log, rng.integers(12), extra, axis=0)))
    assert is_doubted(load(np.column_stack([extra, field])))
    table = pd.DataFrame({"t": np.arange(200), **{f"P{n}": tap for n, tap in enumerate(log)}})
    assert not load(table).warnings
    assert "P12" in load(table.assign(P12=extra)).warnings[0]


def test_coordinates_among_the_components_are_doubted():
    rng = np.random.default_rng(0)
    u = flow(rng, (20, 30, 40))
    x = np.broadcast_to(np.arange(30.0)[:, None], u.shape)
    assert "among the components: c1" in load(np.stack([x, u, 2 * u])).warnings[0]
    assert not load(np.stack([x, u, 2 * u]), axes="cyxt").warnings
    assert not load(np.stack([u, 2 * u, 0 * u])).warnings


def test_two_signs_together_settle_the_axes():
    log = np.column_stack([taps(np.random.default_rng(0)).T, np.full(200, 22.0)])
    data = load(log)
    assert data.axes == "tp" and "not pt" in data.warnings[0]
    assert load(log, axes="pt").axes == "pt"


@pytest.mark.parametrize("is_exchanged", [False, True])
def test_the_divergence_tells_x_from_y_on_a_square_grid(is_exchanged):
    line = np.linspace(0, 3, 40)
    y, x, t = np.meshgrid(line, line, np.arange(30) / 5, indexing="ij")
    u, v = np.cos(2 * y) * np.sin(3 * x - t), -1.5 * np.sin(2 * y) * np.cos(3 * x - t)
    if is_exchanged:
        u, v = u.swapaxes(0, 1), v.swapaxes(0, 1)
    data = load({"u": u, "v": v, "x": line, "y": line}, variables="u,v")
    assert data.axes == ("cxyt" if is_exchanged else "cyxt") and not is_doubted(data)
    assert "square" in load({"u": u, "x": line, "y": line}).warnings[0]


def test_repeated_times_and_several_runs_are_doubted():
    field = flow(np.random.default_rng(0), (30, 20))
    assert "times repeat" in load({"V": field, "t": np.arange(20) // 2}).warnings[0]
    for speed in (100, 200):
        for instant in range(5):
            np.save(f"Re{speed}_{instant}.npy", field[:, instant].reshape(5, 6))
    assert "several runs" in " ".join(load("Re*.npy").warnings)
    assert not load("Re100*.npy").warnings


def test_an_unconfirmed_guess_is_in_the_headline(cli):
    np.save("wave.npy", np.sin(0.3 * np.arange(50)[:, None] - 0.2 * np.arange(70)))
    bare = ("--sensors", 5, "--no-figures")
    assert "Guess:" in cli("lcsvd", "wave.npy", *bare)[1]
    assert "Guess:" not in cli("lcsvd", "wave.npy", "--axes", "pt", *bare)[1]
    assert not lcsvd(flow(np.random.default_rng(0), (300, 60))).summary["time_axis_is_a_guess"]


def test_the_menu_asks_about_a_doubt():
    np.save("log.npy", taps(np.random.default_rng(0)).T)
    answers = [
        "1",
        "log.npy",
        "",
        "tp",
        "",
        "4",
        "",
        "",
        "y",
        "figures",
        "no",
        "done",
        "out",
        "",
        "",
    ]
    subprocess.run(COMMAND, input="\n".join(answers) + "\n", text=True, capture_output=True)
    assert summary_of("out")["axes"] == "tp"


def test_times_that_fit_two_axes_confirm_neither():
    line = np.linspace(0, 1, 50)
    fields = {"C": np.sin(9 * line[:, None] - 5 * line), "x": line, "t": line}
    assert "the times fit axis 1" in load(fields).warnings[0]
    assert not load(fields, axes="tx").warnings


@pytest.mark.parametrize("places", ["x", "xy", "xyz"])
def test_coordinates_among_unnamed_columns_are_doubted(places):
    rng = np.random.default_rng(0)
    columns = dict(zip(places, rng.random((3, 200))))
    for instant, u in enumerate(flow(rng, (200, 6)).T):
        np.save(f"f{instant}.npy", np.column_stack([*columns.values(), u]))
        np.savez(f"f{instant}.npz", **columns, u=u)
    assert "coordinates may be among the values" in " ".join(load("*.npy").warnings)
    assert not load("*.npy", axes="yxt").warnings
    assert load("*.npz").shape == (200, 6) and not load("*.npz").warnings


@pytest.mark.parametrize("count", [2, 8, 20])
def test_an_axis_that_may_count_runs_is_doubted(count):
    rng = np.random.default_rng(0)
    runs = np.stack([np.moveaxis(flow(rng, (24, 16, 30)), -1, 0) for _ in range(count)])
    places = {"time": np.arange(30.0), "x": np.arange(24.0), "y": np.arange(16.0)}
    for variables in ("p", "p,rho"):
        data = load({"p": runs, "rho": runs, **places}, variables=variables)
        assert "may count runs" in data.warnings[0]
        axes = data.warnings[0].split()[-1].strip(".")
        assert not load({"p": runs, "rho": runs, **places}, variables=variables, axes=axes).warnings
    apart = load([{"p": run, **places} for run in runs], conditions=True)
    assert apart.shape == (30 * count, 24, 16) and not apart.warnings


@pytest.mark.parametrize("count", [2, 4, 6])
def test_a_few_long_cases_are_not_taken_for_points_in_silence(count):
    rng = np.random.default_rng(0)
    assert is_doubted(load(flow(rng, (3000, count), is_resolved=False).T))
    assert load(taps(rng, count)).is_time_a_guess
    records = [flow(rng, (200, 60)) for _ in range(count)]
    assert is_doubted(load(np.stack(records)))
    for number, record in enumerate(records):
        np.save(f"Re{100 + 20 * number}.npy", record)
    assert "named like separate runs" in load(".").warnings[0]
    assert not load(".", conditions=True).warnings

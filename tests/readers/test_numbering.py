"""The numbers in the names of a series: what is missing, and what counts twice."""

import re
from pathlib import Path

import numpy as np
import pytest

from modelflows_lcsvd import InputError, load
from modelflows_lcsvd.readers.series.numbering import in_order, leaps, uneven_spacing


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([], []),
        ([1, 2], []),
        ([1, 1, 2], [2]),
        ([3, 1, 1], [0]),
        ([1, 2, 1], [1]),
        ([1, 1, 2, 2, 3, 1, 2, 1], [2, 3, 4, 6]),
        ([1, 1, 1, 45, 1], [3]),
        ([0.033, 0.034, 0.067, 0.033, 0.033], [2]),
        ([1, 1, 1, 1.5, 1, 1], []),
        ([1, 1, 1, 2, 2, 2], []),
        ([2, 2, 2, 1, 1, 1], []),
        ([1, 1, 2, 2, 2, 2, 2, 1, 1], []),
        ([1, 1, 1, 2, 2, 2, 2, 2, 4, 2], [8]),
        ([1, 1, 1, 2, 4, 8, 16], []),
        (1.2 ** np.arange(30), []),
        ([0, 0, 1, 0], []),
    ],
)
def test_a_leap_is_a_multiple_of_the_step_around_it(steps, expected):
    assert leaps(np.cumsum([5, *steps]).tolist()) == expected


def save(names, value=None):
    for number, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        np.save(name, np.full((4, 5), float(number if value is None else value)))


NAMINGS = {
    "padded": lambda n: f"B{n:04d}.txt",
    "counter after a dot": lambda n: f"flow0.{n}.csv",
    "ParaView from 20": lambda n: f"velocity0.{n + 20}.csv",
    "decimal times": lambda n: f"U_{n / 4:g}.csv",
    "tenths": lambda n: f"U_{n / 10}.csv",
    "rounded times": lambda n: f"t={n / 30:.3f}.dat",
    "exponents": lambda n: f"u_{(n + 1) * 2e-5:.2e}.dat",
    "iterations": lambda n: f"Re100-{250 * n}.dat",
    "counter and time": lambda n: f"f{n}_t{n / 2}.dat",
    "folders": lambda n: f"{n / 8:g}/line.xy",
    "days": lambda n: f"sst_{np.datetime64('2023-12-20') + n}.nc",
    "months": lambda n: f"sst_{2020 + n // 12}{n % 12 + 1:02d}.nc",
    "clock times": lambda n: f"piv_{10 + n // 6}{n % 6}000.txt",
}
LOSSES = [(), (5,), (10, 20, 30), (3, 4, 9, 15, 16, 21)]


@pytest.mark.parametrize("naming", NAMINGS)
def test_lost_files_are_named_and_keep_their_place_in_time(naming):
    for lost in LOSSES:
        kept = [n for n in range(24 if len(lost) == 6 else 36) if n not in lost]
        run = [Path(NAMINGS[naming](n)) for n in kept]
        assert in_order(sorted(run), []) == run
        spacing = uneven_spacing(run)
        if not lost:
            assert spacing is None
            continue
        assert spacing.ticks == kept
        before = [path for path, n in zip(run, kept) if n + 1 in lost]
        assert spacing.before_gaps == [path.as_posix() for path in before]


def test_a_solver_with_a_varying_step_raises_no_alarm():
    iterations = np.cumsum(np.random.default_rng(0).integers(85, 115, 200))
    assert uneven_spacing([Path(f"u_{n}.dat") for n in iterations]) is None


def test_a_gap_is_not_closed_up_in_time():
    kept = [n for n in range(25) if n not in (10, 20)]
    save(f"flow0.{n}.npy" for n in kept)
    data = load(".", time_step=0.5)
    np.testing.assert_allclose(data.layout.times, 0.5 * np.array(kept))
    assert "missing after flow0.9.npy, flow0.19.npy" in data.warnings[0]
    np.testing.assert_allclose(load(".", time_range="11:19").layout.times, range(11, 20))


def test_one_number_twice_is_refused():
    save(["B0001.npy", "B0002.npy", "B0003.npy", "B1.npy"])
    with pytest.raises(InputError, match="B0001.npy and B1.npy have the same number"):
        load(".")


@pytest.mark.parametrize(
    ("meant", "other"),
    [
        ("vec_{}.npy", "vec_{}_smooth.npy"),
        ("Cam{}.NPY.npy", "Raw{}.npy"),
        ("U[m]_{}.npy", "p[Pa]_{}.npy"),
        ("{}.npy", "{}_old.npy"),
        ("Pair_{}/field.npy", "Pair_{}/field_smooth.npy"),
        ("Pair_{}/field.npy", "Pair_{}_old/field.npy"),
    ],
)
def test_the_glob_that_is_advised_chooses_one_series(meant, other):
    save((meant.format(n) for n in range(4)), 1)
    save((other.format(n) for n in range(4)), 2)
    with pytest.raises(InputError, match="several series") as refusal:
        load(".")
    data = load(re.search('such as "(.*)"', str(refusal.value))[1])
    assert data.shape == (4, 5, 4) and np.ptp(np.asarray(data)) == 0


@pytest.mark.parametrize("name", ["f{}.npy", "pair_{}/field.npy"])
def test_what_a_file_manager_leaves_is_passed_over(name):
    save(name.format(n) for n in range(4))
    for folder in [Path(), *Path().glob("pair_*")]:
        for litter in ("Thumbs.db", "desktop.ini", ".DS_Store"):
            (folder / litter).write_bytes(b"\0\1")
    Path("__MACOSX").mkdir()
    data = load(".")
    assert not data.warnings and np.asarray(data)[0, 0].tolist() == [0, 1, 2, 3]

"""A run is followed through purges and stops, and no instant is lost or counted twice."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lcsvd, progress

POINTS, INSTANTS = np.arange(48).reshape(6, 8, 1), np.arange(130)
FLOW = 2 + sum(np.sin(0.3 * k * POINTS + 0.21 * k * k * INSTANTS) / k for k in range(1, 9))
OPTIONS = {"positions": [1, 9, 20, 30, 41, 46], "modes": 3}
FIXTURE = ROOT / "tests" / "checkpoint_1.npz"  # of FLOW[..., :100]; never regenerate it
# Its last snapshot must match to the bit, and the sine is rounded otherwise on Windows.
FLOW[..., 99] = np.load(ROOT / "tests" / "checkpoint_1_last.npy")


def write(numbers, flow=FLOW):
    Path("run").mkdir(exist_ok=True)
    for number in numbers:
        np.save(f"run/u_{number:03}.npy", flow[..., number])


def assert_equals_the_whole(result, flow):
    expected = lcsvd(flow, axes="yxt", **OPTIONS)
    np.testing.assert_allclose(result.singular_values, expected.singular_values, rtol=1e-9)


def test_a_purged_series_goes_on_from_its_checkpoint():
    write(range(100))
    lcsvd("run", checkpoint="sums", **OPTIONS)
    shutil.rmtree("run")
    write([*range(98, 110), *range(113, 130)])
    result = lcsvd("run", checkpoint="sums", **OPTIONS)
    assert_equals_the_whole(result, np.delete(FLOW, [110, 111, 112], -1))
    assert any("3 between 109 and 113" in warning for warning in result.warnings)


def test_following_waits_for_a_first_and_a_half_written_file_and_survives_a_stop():
    def half_write():
        write(range(6))
        Path("run/u_005.npy").write_bytes(Path("run/u_005.npy").read_bytes()[:200])

    steps = [half_write, lambda: write(range(5, 9)), progress.interrupt]

    def solver(label, *_):
        if label == "Following the run":
            steps.pop(0)()

    with progress.listening(solver), pytest.raises(KeyboardInterrupt, match="sums is whole"):
        lcsvd("run", follow=30, checkpoint="sums", **OPTIONS)
    for number in range(8):
        Path(f"run/u_{number:03}.npy").unlink()
    write(range(9, 12))
    assert_equals_the_whole(lcsvd("run", follow=0.2, checkpoint="sums", **OPTIONS), FLOW[..., :12])


def test_a_checkpoint_of_version_1_takes_the_rest_of_a_record():
    shutil.copy(FIXTURE, "sums")
    assert_equals_the_whole(lcsvd(FLOW, axes="yxt", checkpoint="sums", **OPTIONS), FLOW)


@pytest.mark.parametrize(
    ("flow", "changes", "reason"),
    [
        (FLOW + 1, {}, "other data"),
        (np.tile(FLOW, (2, 1, 1)), {}, "other data"),
        (FLOW, {"subtract_mean": True}, "other options: subtract_mean"),
    ],
)
def test_other_data_or_options_are_refused(flow, changes, reason):
    shutil.copy(FIXTURE, "sums")
    with pytest.raises(InputError, match=reason):
        lcsvd(flow, axes="yxt", checkpoint="sums", **OPTIONS, **changes)
    assert Path("sums").read_bytes() == FIXTURE.read_bytes()


def test_a_file_that_is_no_checkpoint_is_left_alone():
    np.savez("mine.npz", flow=FLOW)
    with pytest.raises(InputError, match="not a checkpoint"):
        lcsvd(FLOW, checkpoint="mine.npz", **OPTIONS)
    assert list(np.load("mine.npz")) == ["flow"]

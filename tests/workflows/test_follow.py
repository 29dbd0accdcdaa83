"""A run is followed through purges and stops, and no instant is lost or counted twice."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lcsvd, progress
from modelflows_lcsvd.holding import holding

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


def followed(steps, data="run", **options):
    """Follow a solver that takes one of the steps after each look."""

    def solver(label, *_):
        if label == "Following the run" and steps:
            steps.pop(0)()

    with progress.listening(solver):
        return lcsvd(data, **{"follow": 0.3, **OPTIONS, **options})


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_spoilt_instant_spares_the_checkpoint(value):
    flow = FLOW.copy()
    flow[..., [4, 19]] = value
    write(range(20), flow)
    lcsvd("run", checkpoint="sums", **OPTIONS)
    write(range(20, 30))
    result = lcsvd("run", checkpoint="sums", **OPTIONS)
    assert_equals_the_whole(result, np.delete(FLOW[..., :30], [4, 19], -1))
    np.testing.assert_array_equal(result._record.layout.times, np.delete(np.arange(30), [4, 19]))


def test_a_checkpoint_of_version_2_remembers_its_blank_snapshot():
    shutil.copy(FIXTURE.with_name("checkpoint_2.npz"), "sums")  # as version 1, with 7 blank
    result = lcsvd(FLOW, axes="yxt", checkpoint="sums", **OPTIONS)
    assert_equals_the_whole(result, np.delete(FLOW, 7, -1))


def test_a_second_run_is_refused_until_the_first_is_killed():
    write(range(10))
    code = "from modelflows_lcsvd.workflows.incremental.checkpoint import locked\n"
    code += "with locked('sums'): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="Another run"):
            lcsvd("run", checkpoint="sums", **OPTIONS)
        first.kill()
    assert_equals_the_whole(lcsvd("run", checkpoint="sums", **OPTIONS), FLOW[..., :10])


@pytest.mark.parametrize("path", ["run", "absent/sums", "run/u_000.npy/sums", "s" * 300])
def test_a_checkpoint_that_cannot_be_written_is_refused_at_once(path):
    write(range(5))
    with pytest.raises(InputError, match="checkpoint"):
        lcsvd("run", follow=600, checkpoint=path, **OPTIONS)


@pytest.mark.parametrize("refusals", [2, 1000])
def test_a_checkpoint_that_a_scanner_holds_does_not_end_the_run(refusals, monkeypatch):
    write(range(10))
    left, replace = [None] * refusals, os.replace

    def held(source, target):
        if left and left.pop() is None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr("time.sleep", lambda _: None)
    result = lcsvd("run", checkpoint="sums", **OPTIONS)
    assert_equals_the_whole(result, FLOW[..., :10])
    assert Path("sums").exists() != any("up to date" in text for text in result.warnings)
    assert Path("sums").exists() == (refusals == 2)


@pytest.mark.parametrize("data", ["run", "run/u_*.npy"])
def test_instants_that_are_purged_while_we_start_are_still_taken(data):
    write(range(5))
    with holding(data) as hold:
        for number in range(5, 20):
            with hold.swept():
                write([number])
                Path(f"run/u_{number - 5:03}.npy").unlink()
        assert_equals_the_whole(followed([], data), FLOW[..., :20])
        assert len(os.listdir(hold.twin_root)) == 5  # the purged ones take no more room
    assert os.listdir() == ["run"] and len(os.listdir("run")) == 5


def test_a_disk_without_hard_links_is_followed_as_it_is(monkeypatch):
    def refused(*_):
        raise OSError(1, "Operation not permitted")

    monkeypatch.setattr(os, "link", refused)
    write(range(5))
    assert_equals_the_whole(followed([lambda: write(range(5, 9))]), FLOW[..., :9])


def test_a_growing_step_is_no_loss():
    Path("run").mkdir()
    for number in range(30):
        np.save(f"run/u_{100 * 1.2**number:.0f}.npy", FLOW[..., number])
    assert not any("purged" in text for text in followed([]).warnings)

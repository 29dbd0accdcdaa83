"""A blank snapshot is named and left out, and spoils neither the modes nor the times."""

import pickle

import numpy as np
import pytest
from support import wake

import modelflows_lcsvd as lc

FLOW = wake(instants=130)
OPTIONS = {"positions": [3, 20, 45, 70, 99, 120], "modes": 4}


def blanked(instants, value=np.nan, kept_points=0):
    flow = FLOW.copy()
    flow.reshape(2, -1, 130)[:, kept_points:, instants] = value
    return flow


def assert_is_the_rest(result, instants, **options):
    expected = lc.lcsvd(np.delete(FLOW, instants, -1), **{**OPTIONS, **options})
    np.testing.assert_allclose(result.singular_values, expected.singular_values, rtol=1e-8)
    named = ", ".join(map(str, instants))
    assert any("blank" in text and f": {named} (" in text for text in result.warnings)


@pytest.mark.parametrize("instants", [[0], [129], [0, 7, 8]])
@pytest.mark.parametrize("value", [np.nan, 9.99e9])
@pytest.mark.parametrize("options", [{}, {"gaps": "fill"}, {"positions": None, "sensors": "all"}])
def test_blank_snapshots_are_left_out(instants, value, options):
    flow = blanked(instants, value, kept_points=2)
    assert_is_the_rest(lc.lcsvd(flow, **{**OPTIONS, **options}), instants, **options)


@pytest.mark.parametrize("workflow", [lc.lcsvd, lc.os_lcsvd])
def test_the_other_snapshots_keep_their_times(workflow):
    for number, snapshot in enumerate(np.moveaxis(blanked([5]), -1, 0)):
        np.save(f"u_{number}.npy", snapshot)
    result = workflow("u_*.npy", time_step=0.5, sensors=6, modes=2)
    np.testing.assert_array_equal(result._record.layout.times, 0.5 * np.delete(np.arange(130), 5))
    assert any("uneven" in text for text in result.warnings)


def test_a_hole_in_the_record_gives_no_false_frequencies():
    with pytest.raises(lc.InputError, match="even"):
        lc.lchodmd(blanked([50]))


def test_scattered_gaps_are_no_blank_snapshots():
    flow = np.where(np.random.default_rng(0).random(FLOW.shape) < 0.3, np.nan, FLOW)
    with pytest.raises(lc.InputError, match="fill"):
        lc.lcsvd(flow, **OPTIONS)


@pytest.mark.parametrize("instants", [[0], [0, 1, 96], [97, 129]])
@pytest.mark.parametrize("kept_points", [0, 30])
def test_a_stream_leaves_out_what_would_spoil_it(instants, kept_points):
    stream = lc.IncrementalLcSVD(axes="cyxt", **OPTIONS)
    for number, snapshot in enumerate(np.moveaxis(blanked(instants, np.nan, kept_points), -1, 0)):
        stream.partial_fit(snapshot)
        stream = pickle.loads(pickle.dumps(stream)) if number == 100 else stream
    assert_is_the_rest(stream.result(), instants)


@pytest.mark.parametrize("level", [0.0, 1.0])
@pytest.mark.parametrize("sensors", [12, "all"])
def test_a_stream_may_start_at_rest(level, sensors):
    flow = np.concatenate([np.full((2, 9, 14, 200), level), FLOW], -1)
    result = lc.IncrementalLcSVD(sensors=sensors, modes=4).partial_fit(flow).result()
    exact = np.linalg.svd(flow.reshape(-1, 330), compute_uv=False)[:4]
    np.testing.assert_allclose(result.singular_values, exact, rtol=0.03)
    error = np.linalg.norm(flow - result.reconstruction()) / np.linalg.norm(flow)
    assert result.rrmse_percent == pytest.approx(100 * error, rel=1e-6)

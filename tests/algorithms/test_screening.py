"""The marks on readings that cannot be trusted."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import with_holes, with_noise

from modelflows_lcsvd.algorithms.estimation import faults
from modelflows_lcsvd.algorithms.estimation.faults import (
    STUCK_RUN,
    WILD,
    faulty_readings,
    recalibrated,
)
from modelflows_lcsvd.algorithms.estimation.innovations import ReadingsModel
from modelflows_lcsvd.algorithms.estimation.live_faults import StuckWatch, WildWatch

WAVES = np.sin(0.37 * np.arange(200)[:, None] + 0.5 * np.arange(6))
TRAINING, SOUND = np.split(with_noise(WAVES, 0.02), 2)
RANGE = np.array([[-1.0], [2.0]])
both_ways = pytest.mark.parametrize("is_causal", [True, False])


def cells(marked):
    return [tuple(cell) for cell in np.argwhere(marked).tolist()]


def stuck_readings(readings, is_causal):
    watch = StuckWatch(np.zeros(readings.shape[1], bool))
    return (
        np.array([*map(watch.marked, readings)]) if is_causal else faults.stuck_readings(readings)
    )


def wild_readings(readings, trained, is_causal):
    if is_causal:
        return np.array([*map(WildWatch(trained).marked, readings)])
    return faults.wild_readings(readings, trained)


MODEL = ReadingsModel.validated(TRAINING, np.full(6, 4e-4), np.zeros(6), [np.arange(6)])


def faulty(readings):
    return faulty_readings(MODEL.innovations(readings), partial(MODEL.innovations, readings), 6)


@both_ways
@pytest.mark.parametrize("length", [STUCK_RUN - 1, STUCK_RUN, 30])
def test_a_frozen_value_is_marked_once_it_has_lasted(length, is_causal):
    readings = SOUND.copy()
    readings[40 : 40 + length, 2] = 0.123
    marked = range(40 + (STUCK_RUN - 1) * is_causal, 40 + length) if length >= STUCK_RUN else []
    assert cells(stuck_readings(readings, is_causal)) == [(instant, 2) for instant in marked]


@both_ways
@pytest.mark.parametrize("limits", [(-9, 0.7), (-0.7, 9), (-0.7, 0.7)])
def test_a_clipped_reading_is_marked_whenever_it_is_at_its_limit(limits, is_causal):
    readings = SOUND.clip(*limits)
    marked, is_clipped = stuck_readings(readings, is_causal), readings != SOUND
    assert_array_equal(marked[25 * is_causal :], is_clipped[25 * is_causal :])
    assert not marked[~is_clipped].any()


@both_ways
def test_coarse_and_steady_readings_are_not_stuck(is_causal):
    for readings in (SOUND, np.ones((50, 3))):
        assert not stuck_readings(readings, is_causal).any()
    # Until it has been through a cycle, a slow reading cannot be told from a clipped one.
    assert not stuck_readings(np.repeat(SOUND, 6, axis=0), is_causal)[6 * 17 * is_causal :].any()


@both_ways
def test_wild_cells_lie_far_beyond_the_training_range_and_are_few(is_causal):
    readings = SOUND.copy()
    readings[10:14, 1] = 2.1 + WILD, 1.9 + WILD, -0.9 - WILD, -1.1 - WILD
    readings[20] = 9999
    assert cells(wild_readings(readings, RANGE, is_causal)) == [
        (10, 1),
        (13, 1),
        *((20, n) for n in range(6)),
    ]
    assert not wild_readings(with_holes(SOUND + 300, 0.7), RANGE, is_causal).any()


@pytest.mark.parametrize("offset, drift, gain", [(0.5, 0, 1), (0, 2, 1), (0, 0, 2), (1, -1, -1)])
def test_an_offset_a_drift_and_a_gain_are_found_and_mended_alike(offset, drift, gain):
    readings = SOUND.copy()
    readings[:, 3] = offset + drift * np.linspace(0, 1, 100) + gain * SOUND[:, 3]
    marked = faulty(readings)
    assert marked[:, 3].all() and marked.sum() == 100
    mended, doubt = recalibrated(readings, MODEL.innovations(readings, marked), marked, np.zeros(6))
    assert_array_equal(np.isfinite(mended), marked)
    assert_allclose(mended[:, 3], SOUND[:, 3], atol=0.02)
    assert 0 < doubt < 0.25


def test_spikes_and_noise_are_only_left_out():
    assert not faulty(SOUND).any()
    readings = SOUND.copy()
    readings[50, 4] += 3
    assert cells(faulty(readings)) == [(50, 4)]
    readings[:, 4] = with_noise(SOUND[:, 4], 0.5, 3)
    marked = faulty(readings)
    assert marked[:, 4].all() and marked.sum() == 100
    misfit = MODEL.innovations(readings, marked)
    assert np.isnan(recalibrated(readings, misfit, marked, np.zeros(6))[0]).all()


def test_a_fault_that_passes_is_marked_only_while_it_lasts():
    readings = np.tile(SOUND, (3, 1))
    readings[100:160, 1] += 0.5
    marked = faulty(readings)
    assert marked[100:160, 1].all() and marked.sum() <= 60 + 24


def test_no_probe_is_blamed_for_another_flow():
    assert not faulty(with_noise(SOUND, 0.5, 7)).any()


@pytest.mark.parametrize("seed", range(12))
def test_no_causal_mark_depends_on_later_readings(seed):
    rng, readings = np.random.default_rng(seed), with_holes(SOUND, 0.02 * (seed % 3), seed)
    for fault in rng.permutation(6)[:4]:
        start = rng.integers(90)
        part = readings[start : start + rng.integers(1, 60), rng.integers(6)]
        part[:] = [part + 1, part[0], part.clip(-0.5, 0.5), 9999, part.round(1), -part][fault]

    def marks(part):
        return np.array([stuck_readings(part, True), wild_readings(part, RANGE, True)])

    whole = marks(readings)
    assert whole.any()
    for stop in (1, 2, *rng.integers(3, 100, 5)):
        assert_allclose(marks(readings[:stop]), whole[:, :stop], atol=1e-8)

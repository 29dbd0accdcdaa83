"""A report answers the question that was asked, and advises only what can be done."""

import base64
import re

import numpy as np
import pytest

from modelflows_lcsvd import lcsvd, os_lcsvd, reconstruct, sensor_count
from modelflows_lcsvd.workflows.catalog import story_of


def films_of(page):
    """Return each film's frames, in the data's units."""
    pattern = r'data-levels="(.*?)" data-frames="(\d+)".*?<span>(.*?)</span>.*?<span>(.*?)</span>'
    return [
        np.frombuffer(base64.b64decode(levels), np.uint8).reshape(int(frames), -1)
        * ((float(high) - float(low)) / 254)
        + float(low)
        for levels, frames, low, high in re.findall(pattern, page)
    ]


@pytest.mark.parametrize(
    ("run", "options"), [(os_lcsvd, {"measures": "c1"}), (lcsvd, {"history": "all"})]
)
def test_a_run_for_the_field_opens_with_that_field_in_motion(flow, run, options):
    result = run(flow, sensors=6, modes=1, sensor_noise=1e-3, output="out", **options)
    story, page = story_of(result.summary), (result.folder / "report.html").read_text("utf-8")
    assert f"{result.noisy_held_out_rrmse_percent:.3g} %" in story.finding
    assert not re.search(r"\bmodes?\b", story.finding + story.trust)
    assert page.index('class="player"') < page.index("<dl>")
    truth, estimate, _ = films_of(page)
    assert len(truth) == 12  # the last 30 % of 40
    # One mode is the mean flow, which would miss all of the motion.
    assert np.std(truth - estimate) < 0.3 * np.std(truth - truth.mean(axis=0))


def test_a_run_for_the_modes_still_opens_with_them(flow):
    assert story_of(os_lcsvd(flow, sensors=10, modes=3).summary).finding.startswith("3 modes")


@pytest.mark.parametrize(
    ("criterion", "title"),
    [("field", "from the readings alone"), ("modes", "Reconstruction error")],
)
def test_a_study_opens_with_its_count_and_the_curve_that_decides(flow, criterion, title):
    study = sensor_count(flow, criterion=criterion, max_sensors=20, tolerance=20, output="out")
    page = (study.folder / "report.html").read_text("utf-8")
    assert story_of(study.summary).finding.startswith(f"Use {study.recommended_sensors} sensor")
    assert title in re.search('<img alt="(.*?)"', page.partition("<dl>")[0])[1]


def test_a_reconstruction_gives_its_frequency_and_what_no_sensors_would_give():
    x, t = np.linspace(0, 6, 50)[:, None], np.arange(80)
    wave = 2 + np.sin(x - 2 * np.pi * 0.09 * t)
    plan = os_lcsvd(wave, sensors=3)
    summary = reconstruct(plan, plan.readings, sensor_noise=0).summary
    mean_only = np.linalg.norm(wave - wave.mean(axis=1, keepdims=True)) / np.linalg.norm(wave)
    assert summary["frequency"] == pytest.approx(0.09, rel=0.01)
    assert summary["mean_only_rrmse_percent"] == pytest.approx(100 * mean_only, rel=1e-3)


def test_as_many_modes_as_snapshots_are_called_trivial_and_get_no_study():
    story = story_of(lcsvd(np.random.default_rng(0).random((9, 9, 5)), modes=5).summary)
    assert "trivially exact" in story.trust and "more snapshots" in story.advice


def test_dropped_points_come_before_more_modes_and_are_not_counted():
    data = np.random.default_rng(0).random((20, 10, 30))
    data[:2], data[2:11, :, 7] = np.nan, np.nan
    story = story_of(lcsvd(data, sensors=9).summary)
    assert story.advice.startswith("50 % of the measured points") and "fill" in story.advice
    assert dict(story.headline)["Compression"].startswith("10.0 points for each sensor (22.2 with")


def test_a_reference_velocity_far_below_the_core_is_warned_of(flow):
    jet = flow.copy()
    jet[0, 4] += 20
    assert not any("reference" in warning for warning in lcsvd(flow).warnings)
    assert any("reference_velocity" in warning for warning in lcsvd(jet).warnings)
    assert not any("reference" in text for text in lcsvd(jet, reference_velocity=20).warnings)

"""Models of a probe log or a nonlinear map keep their accuracy, live and from stored files."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, rrmse, summary_of

from modelflows_lcsvd import LiveEstimator, lcsvd, reconstruct
from modelflows_lcsvd.workflows.steps.stored_model import open_model

STORED = ROOT / "tests" / "format_3"


@pytest.mark.parametrize("plan", ["nonlinear", "probe_log"])
def test_a_model_of_version_3_gives_the_field_that_it_gave(plan):
    assert summary_of(STORED / plan)["format_version"] == 3
    field = reconstruct(STORED / plan, STORED / f"{plan}.csv")
    assert "nonlinear map" in field.summary["history_method"]
    values = field.reconstruction()
    np.testing.assert_allclose(values, np.load(STORED / f"{plan}.npy"), atol=0.02)
    assert rrmse(np.load(STORED / "truth.npy"), values.squeeze()) < 2


@pytest.mark.parametrize("has_gaps", [False, True])
def test_live_steps_at_the_rate_of_a_fast_log_equal_reconstruct(has_gaps):
    plan, log = STORED / "probe_log", pd.read_csv(STORED / "probe_log.csv")
    assert open_model(plan).filtering.rate > 1
    if has_gaps:
        log.loc[[50, 51, 90], "tap"] = np.nan
    whole = reconstruct(plan, log, history="past", sensor_noise=0.02)
    assert whole.summary["history_method"]
    live = LiveEstimator(plan, history="past", sensor_noise=0.02)
    for _ in range(2):
        steps = [live.step(row).field for row in log.to_dict("records")]
        np.testing.assert_allclose(np.stack(steps, -1), whole.reconstruction(), atol=1e-6)
        live.reset()


def test_a_long_window_gets_the_harmonics_from_one_noisy_probe():
    times, x = 0.2 * np.arange(1200), np.linspace(0, 6, 30)[:, None]
    flow = np.sin(x - 1.3 * times) + np.cos(2 * x - 2.6 * times)
    tap = np.sin(1.3 * times) + 0.1 * np.random.default_rng(0).standard_normal(len(times))
    fields = {"V": flow[:, 20:900:17], "t": times[20:900:17]}
    plan = lcsvd(fields, probe_log={"t": times[:920], "tap": tap[:920]}, history="all")
    field = reconstruct(plan, {"t": times[920:], "tap": tap[920:]})
    assert rrmse(flow[:, 920:], field.reconstruction()) < 10

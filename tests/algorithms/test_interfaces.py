"""What the estimator interface allows: the static map as one of them, and a shaped basis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import matrix, readings_of, rrmse, split, wake, with_holes

from modelflows_lcsvd import lcsvd, os_lcsvd, reconstruct
from modelflows_lcsvd.algorithms.estimation import training_data
from modelflows_lcsvd.algorithms.estimation.static_fit import fit_static

FLOW = wake(instants=60, noise=0.02)


def test_the_static_map_steps_smooths_and_exports_alike():
    plan = lcsvd(FLOW, sensors=4)
    fitted = plan._record.plan.sensor_model.estimator
    static = fitted.static_map(np.array([0.1, 0.1]))
    readings = fitted.standardised(plan.readings.reshape(8, -1))
    assert_allclose(
        static.state_space().outputs(readings), static.run(readings[:, None]).mean[:, 0]
    )
    gappy = with_holes(readings)[:, None]
    steps = [static.update(static.initial_state(), one[None])[1].mean[0] for one in gappy]
    assert_allclose(steps, static.smooth(gappy).mean, atol=1e-12)


@pytest.mark.parametrize("history", ["none", "past"])
def test_a_basis_may_be_shaped_by_the_coordinates(history, monkeypatch):
    def blind_to_the_right(examples):
        layout = examples.layout
        is_left = layout.by_row(layout.locations(np.arange(layout.point_count))[:, 0] < 7)
        return fit_static(examples)._replace(
            is_plain=False, shaping=lambda patterns, rows: patterns * is_left[rows]
        )

    monkeypatch.setattr(training_data, "STATIC_FITS", [blind_to_the_right])
    (known, unseen), options = split(FLOW), {"sensor_noise": 0, "history": history}
    plan = os_lcsvd(FLOW, sensors=6, **options)
    early = lcsvd(known, positions=plan.sensors, output="early", figures=False, **options)
    field = reconstruct(early.folder, readings_of(unseen, plan.sensors), history="none")
    rebuilt = field.reconstruction()
    assert_allclose(
        matrix(rebuilt[..., 7:, :]).T - known[..., 7:, :].mean(-1).ravel(), 0, atol=1e-9
    )
    assert rrmse(unseen[..., :7, :], rebuilt[..., :7, :]) < 5
    static = plan.summary["static_held_out_rrmse_percent"]
    assert static == pytest.approx(rrmse(unseen, rebuilt), rel=1e-3)

"""What the estimator interface allows: the static map as one of them."""

import numpy as np
from numpy.testing import assert_allclose
from support import wake, with_holes

from modelflows_lcsvd import lcsvd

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

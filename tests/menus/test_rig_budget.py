"""Plan a rig takes a budget in place of a count."""

import subprocess

import numpy as np
from support import COMMAND, summary_of


def test_a_budget_that_buys_nothing_is_asked_for_again(flow):
    np.savez("flow.npz", u=flow[0], v=flow[1])
    np.save("costs.npy", np.full(flow.shape[1:3], 30.0))
    answers = [
        "7", "flow.npz", "", "", "", "", "", "1", "budget 10", "costs.npy", "budget 100", "", "5",
        "y", "figures", "no", "done", "rig", "",
    ]  # fmt: skip
    done = subprocess.run(COMMAND, input="\n".join(answers) + "\n", capture_output=True, text=True)
    assert "buys no sensor" in done.stdout
    assert "90 of a budget of 100" in done.stdout
    assert summary_of("rig")["sensors"] == 3

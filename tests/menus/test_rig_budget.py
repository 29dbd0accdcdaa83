"""Plan a rig takes a budget in place of a count, and loads in place of the field."""

import subprocess

import numpy as np
from support import COMMAND, summary_of


def test_a_budget_that_buys_nothing_is_asked_for_again(flow):
    np.savez("flow.npz", u=flow[0], v=flow[1])
    np.save("costs.npy", np.full(flow.shape[1:3], 30.0))
    answers = [
        "7", "flow.npz", "", "", "", "", "", "", "1", "budget 10", "costs.npy", "budget 100", "",
        "5", "", "", "y", "figures", "no", "done", "rig", "",
    ]  # fmt: skip
    done = subprocess.run(COMMAND, input="\n".join(answers) + "\n", capture_output=True, text=True)
    assert "buys no sensor" in done.stdout
    assert "90 of a budget of 100" in done.stdout
    assert summary_of("rig")["sensors"] == 3


def test_a_rig_for_loads_with_a_spare_on_points_that_have_no_walls(flow):
    np.savez("flow.npz", p=flow[0].reshape(126, -1), x=np.arange(126.0), y=np.arange(126.0) % 7)
    np.savetxt("loads.csv", flow[1, 2, :2].T, delimiter=",", header="lift,drag", comments="")
    answers = [
        "7", "flow.npz", "", "2", "loads.csv:side", "loads.csv:lift", "", "wall", "", "0.01", "1",
        "20%", "y", "y", "y", "figures", "no", "done", "rig", "",
    ]  # fmt: skip
    done = subprocess.run(COMMAND, input="\n".join(answers) + "\n", capture_output=True, text=True)
    assert "no column 'side'" in done.stdout and "marks no walls" in done.stdout, done.stdout
    assert "anywhere, a region" in done.stdout and "allowed_mask" not in done.stdout
    summary = summary_of("rig")
    assert summary["criterion"] == "quantities" and summary["spare"] and summary["matlab"]
    assert summary["quantities"][0]["percent_with_worst_sensor_dead"] <= 20

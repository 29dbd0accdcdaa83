"""A config and the menu can follow a run, as the command line does."""

from pathlib import Path

import numpy as np
import pytest
from support import summary_of

from modelflows_lcsvd import lcsvd


def write_instants(flow, folder, steps):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for step in steps:
        np.save(f"{folder}/step_{step:03}.npy", flow[..., step])


def assert_holds_the_whole_flow(folder, flow):
    whole = lcsvd(flow, sensors=12, modes=2)
    assert summary_of(folder)["rrmse_percent"] == pytest.approx(whole.rrmse_percent)


def test_a_config_goes_on_from_its_checkpoint_after_a_purge(flow, cli):
    write_instants(flow, "case/run", range(20))
    Path("case/follow.toml").write_text(
        'workflow = "lcsvd"\ndata = "run"\nfollow = 0.1\ncheckpoint = "sums.npz"\n'
        "sensors = 12\nmodes = 2\nfigures = false\n"
    )
    assert cli("run", "case/follow.toml", "--output", "first")[0] == 0
    for step in range(15):
        Path(f"case/run/step_{step:03}.npy").unlink()
    write_instants(flow, "case/run", range(20, 40))
    assert cli("run", "case/follow.toml", "--output", "second")[0] == 0
    assert_holds_the_whole_flow("second", flow)


def test_the_menu_takes_the_instants_that_came_after_it_loaded_the_data(flow, cli, monkeypatch):
    def answers():
        yield from ("1", "run", "y", "12", "", "", "y")
        write_instants(flow, "run", range(20, 40))
        yield from ("modes", "2", "follow", "0.1", "figures", "n", "done", "out", "", "")

    write_instants(flow, "run", range(20))
    typed = answers()
    monkeypatch.setattr("builtins.input", lambda *_: next(typed))
    exit_code, text = cli()
    assert exit_code == 0, text
    assert "--follow 0.1" in text
    assert_holds_the_whole_flow("out", flow)

"""Nothing that a release offered may go. The records are never edited."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, wake
from surface import surface

from modelflows_lcsvd import open_results, run

RECORDS = sorted(Path(__file__).parent.glob("release_*.txt"))


def test_every_released_name_is_still_there():
    promised = {line for record in RECORDS for line in record.read_text().splitlines()}
    assert len(promised) > 600
    assert sorted(promised - surface()) == []


def test_every_released_keyword_is_still_a_config_key(flow_file):
    keywords = re.findall(r"^keyword os_lcsvd (\w+)=", RECORDS[0].read_text(), re.MULTILINE)
    lines = ["workflow: os-lcsvd", "data: flow.mat", *(f"{name}: null" for name in keywords)]
    Path("all.yaml").write_text("\n".join(lines))
    assert len(run("all.yaml", figures=False).sensors) == 35


@pytest.mark.parametrize("stage", ["empty", "waiting", "summed", "all"])
def test_a_stream_that_was_pickled_by_1_2_goes_on(stage):
    stored = pickle.loads((ROOT / "tests" / "streams_1_2.pickle").read_bytes())[stage]
    flow = wake((2, 4, 5), 130, noise=0.02).astype("f4")
    stream = pickle.loads(stored["pickled"]).partial_fit(flow[..., stored["taken"] :])
    np.testing.assert_allclose(stream.result().singular_values, stored["singular_values"], 1e-4)


def test_an_archive_of_1_3_gives_its_data_back():
    folder = ROOT / "tests" / "format_4"
    truth, back = (
        np.load(folder / "archived.npy"),
        open_results(folder / "archive").reconstruction(),
    )
    np.testing.assert_array_equal(np.isnan(back), np.isnan(truth))
    assert np.nansum((back - truth) ** 2) <= 0.01**2 * np.nansum(truth**2)

"""Nothing that a release offered may go. The records are never edited."""

import re
from pathlib import Path

from surface import surface

from modelflows_lcsvd import run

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

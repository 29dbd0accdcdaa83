"""The sample can be had wherever we are installed, and nothing is overwritten for it."""

import io
from pathlib import Path

import pytest
from support import SAMPLE

from lcsvd_menus.data_questions import ask_path
from lcsvd_menus.prompts import Prompts
from lcsvd_menus.sample import SAMPLE_FILES


def test_the_sample_is_written_once_and_completed(cli):
    code, text = cli("sample")
    assert code == 0 and "sample_data" in text
    for name in SAMPLE_FILES:
        assert Path("sample_data", name).read_bytes() == SAMPLE.with_name(name).read_bytes()
    assert cli("sample") == (0, "")
    Path("sample_data/lcsvd.yaml").unlink()
    assert cli("sample")[0] == 0 and Path("sample_data/lcsvd.yaml").exists()


def test_a_file_of_the_users_is_kept(cli):
    Path("mine").mkdir()
    Path("mine/lcsvd.yaml").write_text("edited")
    code, text = cli("sample", "mine")
    assert code == 2 and "lcsvd.yaml" in text
    assert [path.read_text() for path in Path("mine").iterdir()] == ["edited"]
    code, text = cli("sample", "mine/lcsvd.yaml")
    assert code == 2 and "cannot be written" in text


@pytest.mark.parametrize(("command", "name"), [("info", SAMPLE.name), ("run", "lcsvd.yaml")])
def test_a_missing_sample_names_the_command(cli, command, name):
    assert "modelflows-lcsvd sample" in cli(command, f"sample_data/{name}")[1]
    assert "modelflows-lcsvd sample" not in cli(command, f"elsewhere/{name}")[1]


@pytest.mark.parametrize("is_taken", [False, True])
def test_the_dataset_question_offers_the_sample(monkeypatch, capsys, is_taken):
    if is_taken:
        Path("sample").mkdir()
    monkeypatch.setattr("sys.stdin", io.StringIO("sample\n"))
    accepted = []
    ask_path("data", None, Prompts(), accepted.append)
    expected = Path("sample") if is_taken else Path("sample_data", SAMPLE.name)
    assert accepted[0].samefile(expected)
    assert ("type sample" in capsys.readouterr().out) != is_taken

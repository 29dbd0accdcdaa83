"""The docs' commands and examples run, and what they take from the code is current."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, ROOT

import modelflows_lcsvd

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "sample_data" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def blocks(page):
    found = re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )
    return [block for block in found if block[0] != "text"]


@pytest.mark.parametrize(
    "page", list(filter(blocks, PAGES)), ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_examples_run(page, cli):
    shutil.copytree(ROOT / "sample_data", "sample_data")
    session = {}
    for language, remark, code in blocks(page):
        if language == "python":
            exec(code, session)
        elif language == "toml":
            Path(remark).write_text(code)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "modelflows-lcsvd"
            if remark == "dask":  # in a process of its own, which takes its workers with it
                pytest.importorskip("distributed")
                subprocess.run([*COMMAND, *arguments], check=True)
            else:
                exit_code, text = cli(*arguments)
                assert exit_code == 0, text
    if page.name == "tutorial.md":
        assert '"recommended_sensors": 12' in Path("plan/summary.json").read_text()


def test_the_notebook_runs(cli):
    xarray = pytest.importorskip("xarray")
    shutil.copytree(ROOT / "sample_data", "sample_data")
    opening, *cells = json.loads((ROOT / "docs" / "yesterday.ipynb").read_bytes())["cells"]
    cli(*opening["source"][-1].split()[1:])
    code = "\n".join("".join(cell["source"]) for cell in cells)
    assert len(code.splitlines()) < 10
    exec(code, {})
    assert Path("shedding.pdf").read_bytes().startswith(b"%PDF")
    with xarray.open_dataset("modes.nc") as modes:
        assert modes.modes.dims == ("component", "y", "x", "mode")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [
                    heading.lower().replace(",", "").replace(" ", "-") for heading in headings
                ]


def test_the_table_of_options_is_current():
    table = runpy.run_path(str(ROOT / "docs" / "update_generated.py"))["options_table"]()
    assert (ROOT / "docs" / "options.md").read_text(encoding="utf-8").endswith(table)


def test_the_python_reference_has_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"::: modelflows_lcsvd\.(\w+)", page))
    assert set(modelflows_lcsvd.__all__) - listed == {"__version__"}


def test_every_picture_has_its_script():
    drawn = runpy.run_path(str(ROOT / "docs" / "pictures.py"))["PICTURES"]
    assert {p.name for p in (ROOT / "docs").iterdir() if p.suffix in (".png", ".gif")} == set(drawn)


def test_the_citation_has_our_version():
    assert f"\nversion: {modelflows_lcsvd.__version__}\n" in (ROOT / "CITATION.cff").read_text()

"""The benchmarks' tables are written between their marks, and nowhere else."""

import runpy
from types import SimpleNamespace

import pytest
from support import ROOT

tables = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "tables.py")))


def test_only_the_named_table_changes():
    page = "a\n<!-- table: x -->\n\n{}\n<!-- end: x -->\nb\n| other |\n"
    printed = tables.tables_in("\n| first |\n|---|\n\nnote\n| new |\n|---|\n| \\1 |\n")
    assert tables.spliced(page.format("| old |\n"), "x", printed[1]) == page.format(
        "| new |\n|---|\n| \\1 |\n"
    )


@pytest.mark.parametrize("page", ["", "<!-- table: x -->", "<!-- end: x --><!-- table: x -->"])
def test_missing_marks_are_refused(page):
    with pytest.raises(SystemExit, match="needs"):
        tables.spliced(page, "x", "| new |\n")


def test_the_page_has_a_place_for_each_table():
    page = tables.PAGE.read_text(encoding="utf-8")
    assert page.count("<!-- table:") == len(tables.TABLES)
    for name in tables.TABLES:
        (table,) = tables.tables_in(page.split(f": {name} -->")[1])
        assert tables.spliced(page, name, table) == page

"""Sections, grid files, numbered headings, and series that are not a plain row of files."""

import numpy as np
import pytest

from modelflows_lcsvd import InputError, lcsvd, load
from modelflows_lcsvd.readers.tables.table import read_table

PLACES = [(x, y) for x in range(3) for y in range(2)]
QUADS = "ZONE N=6, E=2, DATAPACKING=BLOCK, ZONETYPE=FEQUADRILATERAL"
GRID = f'FILETYPE=GRID\nVARIABLES="X","Y"\n{QUADS}\n0 2 6 0 2 6\n0 0 0 1 1 1\n1 2 5 4\n2 3 6 5\n'


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def field(instant, names="uv"):
    rows = [",".join(map(str, [x, y, *[instant + x * y] * len(names)])) for x, y in PLACES]
    return "\n".join([",".join("xy" + names), *rows])


def location(name, rows, header="X [ m ], Y [ m ], Pressure [ Pa ]"):
    return f"\n[Name]\n{name}\n\n[Data]\n{header}\n{rows}\n\n[Lines]\n0, 1\n"


def test_cfd_post_locations_are_joined_and_a_shared_node_counts_once(tmp_path):
    text = location("A", "0, 0, 5\n1, 0, 6") + location("B", "1, 0, 6\n2, 0, 7")
    assert read_table(write(tmp_path / "a.csv", text)).values[:, 2].tolist() == [5, 6, 7]
    chart = location("A", "0, 5\n1, 6", "Time [ s ], Pressure [ Pa ]") * 2
    with pytest.raises(InputError, match="several sections"):
        read_table(write(tmp_path / "a.csv", chart))


def test_basilisk_marks_gaps(tmp_path):
    table = read_table(write(tmp_path / "a", "# 1:x 2:y 3:u.x\n0 0 1e+30\n0 1 2\n\n1 0 3\n"))
    assert table.header == ["x", "y", "u.x"] and np.isnan(table.values[0, 2])


def test_cell_values_of_a_solution_file_sit_in_the_grid_files_cells(tmp_path):
    write(tmp_path / "grid.dat", GRID)
    for n in range(4):
        zone = f"{QUADS}, VARLOCATION=([3]=CELLCENTERED)\n6*1\n6*2\n{n} {n * n + 1}\n"
        write(tmp_path / f"s{n}.dat", f'FILETYPE=SOLUTION\nVARIABLES="U","V","P"\n{zone}')
    data = load(tmp_path, variables="P")
    assert data.coordinates["x"].ravel().tolist() == [1, 4]
    assert np.asarray(data)[:, 3].tolist() == [3, 10]
    write(tmp_path / "grid.dat", 'FILETYPE=GRID\nVARIABLES="X","Y"\nZONE I=2, F=POINT\n0 0\n1 1\n')
    with pytest.raises(InputError, match="sizes of the grid file"):
        load(tmp_path)


@pytest.mark.parametrize("title", ["", "PIVlab, ASCII chart output\nFRAME: 1, filenames: a & b\n"])
def test_pivlab_without_names_keeps_its_mask(tmp_path, title):
    for n in range(4):
        rows = [f"{x},{y},{n + x + 0.5},{n * y},{int(x + y > 0)}" + ",0.5" * 9 for x, y in PLACES]
        write(tmp_path / f"PIVlab_{n}.txt", title + "\n".join(rows))
    assert lcsvd(tmp_path, sensors="all", modes=1).summary["valid_points"] == 5


@pytest.mark.parametrize("line", ["# remark\n", "Setting 12 is on\n", "gain = 2\n"])
def test_a_long_title_is_refused_with_the_limit(tmp_path, line):
    with pytest.raises(InputError, match="first 300 lines"):
        read_table(write(tmp_path / "a.csv", line * 400 + field(0)))


def test_a_folder_for_each_instant(tmp_path):
    write(tmp_path / "README.txt", "About the data")
    for n in (7, 8, 9, 10, 12):
        write(tmp_path / f"t{n}" / "field.csv", field(n))
    assert np.asarray(load(tmp_path))[0, 0, 0].tolist() == [7, 8, 9, 10, 12]
    assert "after t10/field.csv" in " ".join(lcsvd(tmp_path, sensors="all", modes=1).warnings)
    for n in range(2):
        write(tmp_path / "t7" / f"snap{n}.csv", field(n))
    with pytest.raises(InputError, match="not instants"):
        load(tmp_path)


def test_a_short_first_file_passes_only_with_named_variables(tmp_path):
    for n in range(4):
        write(tmp_path / f"s{n}.csv", field(n, "uvw" if n else "uv"))
    with pytest.raises(InputError, match=r"s0\.csv lacks w"):
        load(tmp_path)
    assert len(load(tmp_path, variables="u,v").components) == 2


def test_names_of_processes_get_a_warning(tmp_path):
    for n in range(4):
        write(tmp_path / f"flow_rank{n}.csv", field(n))
    assert "pieces" in " ".join(lcsvd(tmp_path, sensors="all", modes=1).warnings)

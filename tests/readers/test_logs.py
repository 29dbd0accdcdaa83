"""Logs of solvers and laboratories, as data and as readings."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from modelflows_lcsvd import InputError, load
from modelflows_lcsvd.readers.formats.detection import named_faults, read_file
from modelflows_lcsvd.readers.inputs.readings import read_record
from modelflows_lcsvd.readers.series.listing import list_files

HEADER = "# Probe 0 (1 2 0)\n# Probe 1 (3 4 0)\n# Time 0 1\n"


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def names(*components):
    return [[f"sensor_{n}_{name}" for n in range(2)] for name in components]


def test_a_later_run_of_probes_wins_and_a_cut_line_is_dropped():
    write("probes/0/p", HEADER + "1 10 11\n2 20 21\n3 0 0\n")
    write("probes/2/p", HEADER + "3 30 31\n4 0 0\n")
    write("probes/2/p_3", HEADER + "4 40 41\n5 50 5")
    record = read_record(Path("probes"), names("p"))
    assert_array_equal(record.values, [[[10, 20, 30, 40], [11, 21, 31, 41]]])
    assert_array_equal(record.locations, [[1, 2, 0], [3, 4, 0]])
    assert_array_equal(record.times, [1, 2, 3, 4])
    assert load("probes/*/p*").shape == (2, 4)


def test_old_probes_give_the_components_of_the_plan():
    path = write("U", "# x 1 3\n# y 2 4\n# z 0 0\n# Time\n1 (1 2 3) (-1e+300 -1e+300 -1e+300)\n")
    values = read_record(path, names("u", "w")).values
    assert_array_equal(values[..., 0], [[1, np.nan], [3, np.nan]])
    with pytest.raises(InputError, match="sensors read p"):
        read_record(path, names("p"))


def test_the_name_of_a_set_tells_its_columns():
    for time in (2, 10):
        write(f"sets/{time}/a_line_p_U.xy", f"0 {time} 1 2 3\n1 7 4 5 6\n")
    last = read_file(Path("sets")).instants[-1]
    assert last.time == 10
    assert_array_equal(last.read().variables["p"].values(), [10, 7])
    assert_array_equal(last.read().variables["U:2"].values(), [3, 6])


def test_labview_segments_without_an_x_column():
    segment = "X0\t{0}\t{0}\nDelta_X\t0,5\t0,5\nX_Value\tUntitled\tUntitled 1\tComment\n"
    rows = "\t1,5\t2\n\t3\t4\tnote\n"
    text = "LabVIEW Measurement\n" + segment.format(0) + rows + segment.format(5) + rows
    record = read_record(write("a.lvm", text), names("p"))
    assert_array_equal(record.times, [0, 0.5, 5, 5.5])
    assert_array_equal(record.values[0], [[1.5, 3, 1.5, 3], [2, 4, 2, 4]])


def test_tdms_channels_are_readings():
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter("a.tdms") as file:
        for n, name in enumerate(names("p")[0]):
            channel = nptdms.ChannelObject("g", name, np.arange(3.0) + n, {"wf_increment": 0.1})
            file.write_segment([channel])
    record = read_record(Path("a.tdms"), names("p"))
    assert_allclose(record.times, [0, 0.1, 0.2])
    assert_array_equal(record.values[0], [[0, 1, 2], [1, 2, 3]])


def test_the_sheet_that_names_sensors_holds_the_readings():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append([1.5, 2.5])
    sheet = book.create_sheet("log")
    sheet.append(["date", *names("p")[0]])
    sheet.append(["2024-01-01 00:00:00", 1.5, 2])
    sheet.append(["2024-01-01 00:01:00", 3, 4])
    book.save("a.xlsx")
    record = read_record(Path("a.xlsx"), names("p"))
    assert_array_equal(record.values[0], [[1.5, 3], [2, 4]])
    assert_array_equal(record.times, [0, 60])


def test_an_empty_row_can_stay_an_instant():
    path = write("a.csv", "t,sensor_0_p,sensor_1_p\n0,1.5,2\n,,\n4,3,4\n,,\n")
    assert_array_equal(read_record(path, names("p")).times, [0, 4])
    record = read_record(path, names("p"), keep_empty_rows=True)
    assert_array_equal(record.values[0], [[1.5, np.nan, 3], [2, np.nan, 4]])
    assert_array_equal(record.times, [0, 2, 4])


def test_davis_vectors_keep_their_places(tmp_path):
    lvpyio = pytest.importorskip("lvpyio")
    vectors = np.zeros((2, 3), lvpyio.vec2c)
    vectors["u"], vectors["v"] = [[1, 2, 3], [4, 5, 6]], 1
    buffer = lvpyio.arrays_to_buffer(vectors)
    buffer[0].scales.y.slope = -1.0
    lvpyio.write_buffer(buffer, str(tmp_path / "B1.vc7"))
    field = read_file(tmp_path / "B1.vc7").variables
    assert_array_equal(field["u"].values(), [[4, 5, 6], [1, 2, 3]])
    assert (field["v"].values() == -1).all()
    assert (np.diff(field["u"].coordinates["y"].read()) > 0).all()


def test_numbered_meshes_are_a_series_and_a_workbook_is_no_rival():
    meshes = [write(f"a/s{n}.xdmf", "<") for n in (2, 10)]
    assert list_files([Path("a")]).series == [meshes]
    write("b/notes.xlsx", "PK")
    table = write("b/data.csv", "1")
    assert list_files([Path("b")]).files == [table]


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError("Unable to open file (unable to lock file)"), "locked"),
        (ImportError("No module named 'blosc'"), "needs a package"),
        (NotImplementedError("sparse"), "not supported"),
    ],
)
def test_a_healthy_file_is_not_called_damaged(error, words):
    with pytest.raises(InputError, match=words), named_faults("a.h5"):
        raise error

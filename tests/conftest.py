import importlib.util
import os
import shutil
import signal
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support import ROOT, SAMPLE, wake

from lcsvd_menus.cli import main
from modelflows_lcsvd import load


def pytest_addoption(parser):
    parser.addoption(
        "--one-in", type=int, default=1, help="run the promises, and 1 in N of the rest"
    )


def pytest_collection_modifyitems(config, items):
    share = config.getoption("--one-in")
    items[:] = [
        item
        for item in items
        if "promises" in item.nodeid or zlib.crc32(item.name.encode()) % share == 0
    ]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_reaches_children():
    """A shell starts background jobs with Ctrl-C ignored, and their children inherit that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("LCSVD_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "cylinder").is_dir():
        pytest.skip("the reference data is absent; see LCSVD_REFERENCE_DATA")
    return folder.resolve()


@pytest.fixture
def flow():
    return wake()


@pytest.fixture
def flow_file(flow, tmp_path):
    """The small wake as MATLAB would save it, with x = 0, 0.5, ... and y = -2, -1.5, ..."""
    variables = {"V": flow, "x": 0.5 * np.arange(14), "y": 0.5 * np.arange(9) - 2}
    scipy.io.savemat(tmp_path / "flow.mat", variables)
    return tmp_path / "flow.mat"


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process; gives the exit code and all that it printed."""

    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, "".join(capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def sample():
    return np.asarray(load(SAMPLE))


@pytest.fixture(autouse=True, scope="session")
def netcdf_is_written_in_any_folder():
    """On Windows xarray cannot work below a name with an accent, so it does so elsewhere."""
    if os.name != "nt" or not importlib.util.find_spec("xarray"):
        yield
        return
    import xarray

    write, read = xarray.Dataset.to_netcdf, xarray.load_dataset

    def through_a_plain_folder(dataset, path, **options):
        with tempfile.TemporaryDirectory(dir=os.environ["PUBLIC"]) as folder:
            plain = Path(folder, "written.nc")
            if options.get("mode") == "a":
                shutil.copyfile(path, plain)
            write(dataset, plain, **options)
            shutil.copyfile(plain, path)

    def from_a_plain_folder(path):
        with tempfile.TemporaryDirectory(dir=os.environ["PUBLIC"]) as folder:
            return read(shutil.copyfile(path, Path(folder, "read.nc")))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xarray.Dataset, "to_netcdf", through_a_plain_folder)
        patch.setattr(xarray, "load_dataset", from_a_plain_folder)
        yield

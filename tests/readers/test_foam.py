"""OpenFOAM's regions, polyhedra, tensors and names, and cases that cannot be read."""

import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from modelflows_lcsvd import InputError, lcsvd, load, progress
from modelflows_lcsvd.readers.formats.detection import read_file
from modelflows_lcsvd.snapshots import cells

pyvista = pytest.importorskip("pyvista")


@pytest.fixture
def case():
    return Path(shutil.copytree(ROOT / "tests" / "layouts" / "foam-region" / "case", "case"))


def probes_of(path):
    lcsvd(path, sensors=3, modes=1, output="plan", figures=False)
    return Path("plan/probes").read_text()


def test_a_polyhedron_has_its_centroid_and_volume_whichever_way_its_faces_turn():
    points = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [1, 1, 3.0]]) + 50
    faces = [5, 4, 0, 1, 2, 3, 3, 0, 1, 4, 3, 2, 1, 4, 3, 2, 3, 4, 3, 3, 0, 4]
    mesh = pyvista.UnstructuredGrid([len(faces), *faces, 5, *range(5)], [42, 14], points)
    assert np.allclose(cells.centres(mesh), [51, 51, 50.75])
    assert np.allclose(cells.sizes(mesh), 4)


def test_one_of_several_regions_is_chosen_by_its_folder(case):
    for folder in list(case.glob("*/fluid")):
        shutil.copytree(folder, folder.with_name("air"))
    shutil.rmtree(case / "0.15" / "air")
    with pytest.raises(InputError, match="several regions: air, fluid"):
        load(case)
    assert load(case / "constant" / "air").shape[-1] == 3
    assert "region fluid;" in probes_of(case / "constant" / "fluid")


def test_the_probes_keep_the_phase_of_a_field(case):
    for path in list(case.glob("*/fluid/U")):
        path.rename(path.with_name("U.water"))
    text = probes_of(case)
    assert "fields (U.water);" in text and "system/functions" in text


@pytest.mark.parametrize("name", ["U;x", "my U", "grad(U"])
def test_a_name_that_is_no_word_is_refused_for_the_probes(case, name):
    for path in list(case.glob("*/fluid/U")):
        path.rename(path.with_name(name))
    with pytest.raises(InputError, match="cannot be written"):
        probes_of(case)


@pytest.mark.parametrize("part", ["points", "faces", "owner"])
def test_a_huge_count_never_reaches_vtk(case, part):
    path = case / "constant" / "fluid" / "polyMesh" / part
    path.write_text(re.sub(r"\d+\s*\(", "2000000000\n(", path.read_text(), count=1))
    with pytest.raises(InputError, match="declares 2,000,000,000"):
        load(case)


def test_a_collated_case_is_told_so(case):
    (case / "processors2").mkdir()
    for name in ("0.05", "0.1", "0.15"):
        (case / name).rename(case / "processors2" / name)
    with pytest.raises(InputError, match=r"collated.*reconstructPar"):
        load(case)
    with pytest.raises(InputError, match="uncollated"):
        lcsvd(case, follow=600)


def test_a_half_purged_time_is_left_out_and_early_times_keep_a_follower_waiting(case):
    names = [f"{0.05 * number:g}" for number in range(4, 9)]
    rng = np.random.default_rng(0)

    def write(name):
        field = shutil.copytree(case / "0.1", case / name) / "fluid" / "U"
        field.write_text(re.sub(r"\(\S+ ", lambda _: f"({rng.random()} ", field.read_text()))

    def solver(label, *_):
        if label == "Following the run" and names:
            time.sleep(0.2)
            write(names.pop(0))

    with progress.listening(solver):
        late = lcsvd(case, follow=0.5, time_range="0.35:", sensors=3, modes=1)
    assert len(late.temporal_coefficients) == 2
    shutil.rmtree(case / "0", ignore_errors=True)
    for name in ("0.05", "0.2"):
        (case / name / "fluid" / "U").rename(case / name / "fluid" / "p")
    (case / "0.1" / "fluid" / "q").write_text("")
    result = lcsvd(case, follow=0.1, variables="U", sensors=3, modes=1)
    assert len(result.temporal_coefficients) == 6
    assert sum("Left out time" in text for text in result.warnings) == 2


def sampled(headings):
    path = Path("postProcessing/sets/1/line.xy")
    path.parent.mkdir(parents=True)
    row = " ".join(map(str, range(len(headings))))
    path.write_text(f"# x {' '.join(headings)}\n0 {row}\n1 {row}\n")
    contents = read_file(path, instant=True)
    return {name: v.values()[0] for name, v in contents.variables.items()}, contents.warnings


def test_a_sampled_symmetric_tensor_has_the_order_of_the_case():
    values, warnings = sampled(["UPrime2Mean..."] * 6)
    assert list(values) == [f"UPrime2Mean:{number}" for number in range(6)]
    assert list(values.values()) == [0, 3, 5, 1, 4, 2] and not warnings


def test_headings_that_are_cut_alike_lose_no_column():
    values, warnings = sampled(["turbulenceP..."] * 2)
    assert values == {"turbulenceP:0": 0, "turbulenceP:1": 1} and "are cut" in warnings[0]

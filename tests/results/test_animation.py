"""The GIF shows what the player does, and a folder holds only the pictures that were wanted."""

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image, ImageSequence

import modelflows_lcsvd
from modelflows_lcsvd.results.report.animation import save_animation
from modelflows_lcsvd.results.report.player import Film, Player
from modelflows_lcsvd.workflows.steps import saving


def frames_of(path):
    with Image.open(path) as gif:
        return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]


def flow():
    phase = np.linspace(0, 6, 12)[:, None] - np.linspace(0, 12, 20)
    wave = np.linspace(1, 2, 8)[:, None, None] * np.exp(1j * phase)
    return np.stack([1 + wave.real, wave.imag, 1e-18 * wave.real])


@pytest.mark.parametrize("shape", [(10, 40), (40, 10)])
def test_each_frame_has_its_colours_and_its_name(shape, tmp_path):
    pixels = np.zeros(shape, int)
    pixels[: shape[0] // 2] = -1
    films = [
        Film("$moving^", np.array([[2.0], [4], [4]]), {"cmap": "viridis", "vmin": 2, "vmax": 4}),
        Film("still", np.ones((1, 1)), {"cmap": "magma", "vmin": 0, "vmax": 1}),
    ]
    save_animation(tmp_path / "a.gif", Player(pixels, films, ["a", "b", "c"], "σ [m]"))
    frames = frames_of(tmp_path / "a.gif")
    assert len(frames) == 3  # the last two differ only in their names
    for frame, share in zip(frames, (0.0, 1.0, 1.0)):
        for name, level in (("viridis", share), ("magma", 1.0)):
            has_colour = (frame == colormaps[name](level, bytes=True)[:3]).all(axis=2)
            assert has_colour.sum() > 10_000
        no_data = (frame == 187).all(axis=2)
        assert np.median(np.nonzero(no_data)[0]) < np.median(np.nonzero(has_colour)[0])


def test_a_line_rises_with_its_values(tmp_path):
    values = np.array([[0.1, np.nan, 0.1], [0.9, np.nan, 0.9]])
    film = Film("", values, {"cmap": "viridis", "vmin": 0, "vmax": 1})
    save_animation(tmp_path / "a.gif", Player(np.arange(3)[None], [film], ["", ""], ""))
    low, high = (frame[..., 0].astype(int) for frame in frames_of(tmp_path / "a.gif"))
    assert np.nonzero(high < low)[0].max() < np.nonzero(low < high)[0].min()
    assert (low == high)[:, low.shape[1] // 2].all()


def test_close_limits_are_told_apart():
    film = Film("", np.zeros((1, 1)), {"vmin": 101300, "vmax": 101350})
    assert film.limit_names == ("101300", "101350")


def test_an_animation_needs_no_figures(tmp_path):
    result = modelflows_lcsvd.os_lcsvd(flow(), axes="cyxt", sensors=4, modes=3)
    folder = result.save(tmp_path / "with", figures=False, animation=True)
    assert len(frames_of(folder / "animation.gif")) == 20
    assert not list(folder.rglob("*.png"))
    assert "<canvas" not in (folder / "report.html").read_text(encoding="utf-8")
    assert not list(result.save(tmp_path / "without", figures=False).glob("*.gif"))


def test_a_component_of_rounding_gets_no_file_and_no_window(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(saving, "show_figures", shown.extend)
    result = modelflows_lcsvd.os_lcsvd(flow(), axes="cyxt", sensors=4, modes=1)
    folder = result.save(tmp_path / "results", show=True)
    assert list(folder.rglob("*Comp_2*")) and not list(folder.rglob("*Comp_3*"))
    assert {figure.component for figure in shown} == {None, 0, 1}

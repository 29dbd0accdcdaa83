"""Figures share a canvas and their axes, and must not show it."""

import numpy as np
import pytest
from matplotlib.image import imread

from modelflows_lcsvd.results.figures import curves, fields
from modelflows_lcsvd.results.figures.drawing import save_figures
from modelflows_lcsvd.results.figures.planes import surfaces
from modelflows_lcsvd.results.figures.sensors import sensors_figure
from modelflows_lcsvd.snapshots import Layout

RANDOM = np.random.default_rng(0)


def grid(rows, columns, name="u"):
    places = {"x": np.arange(columns)[None] * 0.5, "y": -np.arange(rows)[:, None] * 0.5}
    return Layout((rows, columns, 2), "yxt", "yxt", (name,), places)


def cloud():
    return Layout((90, 2), "pt", "pt", ("u",), dict(zip("xy", RANDOM.random((2, 90)))))


def field(layout, values, title, quantity="{}"):
    return next(fields.component_figures(layout, values, title, quantity, title, "Fields"))


def pictures(folder, figures):
    save_figures(folder, figures)
    return [imread(folder / figure.name) for figure in figures]


@pytest.mark.parametrize("layout", [grid(15, 30), grid(150, 210), cloud()])
def test_a_reused_plot_gives_the_same_picture_as_a_new_one(layout, tmp_path):
    noise = RANDOM.standard_normal(layout.point_count)
    first = np.arange(len(noise)) == 0
    figures = [
        field(layout, 1e-9 * noise, "tiny"),
        field(layout, np.where(first, 1e3, noise), "outlier", "another quantity"),
        field(layout, np.where(noise > 1, np.nan, 300 + noise), "gaps"),
        field(layout, np.full(len(noise), 2.0), "constant"),
    ]
    for figure, reused in zip(figures[1:], pictures(tmp_path, figures)[1:]):
        np.testing.assert_array_equal(reused, pictures(tmp_path, [figure])[0])


def test_an_image_shows_what_its_cells_would(tmp_path, monkeypatch):
    layout = grid(15, 30)
    figures = [field(layout, np.linspace(0, 1, 450) ** 2 + np.arange(450) % 30 / 30, "slope")]
    (cells,) = pictures(tmp_path, figures)
    monkeypatch.setattr(surfaces, "_MOST_DRAWN_CELLS", 0)
    assert np.abs(pictures(tmp_path, figures)[0] - cells).mean() < 0.002


def test_no_label_is_clipped(tmp_path):
    name = "a_very_long_name_" * 9
    values = -123456.789 + 1e-4 * RANDOM.random(450)
    figures = [
        fields.error_map_figure(grid(30, 15, name), 0, (0, 0), values, values + 1, 1.0),
        curves.density_figure([name, name], [name, name], RANDOM.standard_normal((2, 99))),
    ]
    for picture in pictures(tmp_path, figures):
        assert (picture[[0, -1]] == 1).all() and (picture[:, [0, -1]] == 1).all()


def test_spots_lie_on_their_markers_in_each_panel(tmp_path):
    layout = Layout((5, 9, 4, 2), "yxzt", "yxzt", ("u",))
    figure = sensors_figure(layout, np.array([0, 179]), RANDOM.random(180), "RMS")
    spots = save_figures(tmp_path, [figure])[figure.name]
    picture = imread(tmp_path / figure.name)
    assert len(spots) == 6
    for spot in spots:
        red, green, _ = picture[int(spot.top * len(picture)), int(spot.left * picture.shape[1])]
        assert red > 0.8 > 0.2 > green

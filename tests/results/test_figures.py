"""Figures share a canvas and their axes, and must not show it."""

import numpy as np
import pytest
from matplotlib.image import imread

from modelflows_lcsvd.results.figures import curves, fields
from modelflows_lcsvd.results.figures.drawing import save_figures
from modelflows_lcsvd.results.figures.planes import surfaces
from modelflows_lcsvd.results.figures.planes.pixels import centres
from modelflows_lcsvd.results.figures.planes.views import View, planes_through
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


def drawn(figure):
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    sheet = Figure()
    figure.draw(sheet)
    FigureCanvasAgg(sheet).draw()
    return sheet


@pytest.mark.parametrize("spread", [2, 6, 30])
def test_each_sensor_has_one_number_and_none_covers_another(spread):
    layout = grid(60, 120)
    rows, columns = np.divmod(RANDOM.choice(16 * spread**2 // 2, 30, replace=False), 4 * spread)
    points = np.append((rows % 58) * 120 + columns, 7199)
    sheet = drawn(sensors_figure(layout, points, RANDOM.random(7200), "RMS"))
    numbers = [text for axes in sheet.axes for text in axes.texts]
    assert sorted(int(text.get_text()) for text in numbers) == list(range(31))
    boxes = [text.get_window_extent() for text in numbers]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("kind", ["lattice", "scattered", "stretched", "dense"])
def test_a_cloud_is_drawn_whole_but_for_its_body(kind):
    x, y = np.random.default_rng(1).uniform(-2, 2, (2, 250_000 if kind == "dense" else 6000))
    if kind in ("lattice", "stretched"):
        line = np.linspace(-1, 1, 70)
        line = 2 * line if kind == "lattice" else 2 * np.sinh(2 * line) / np.sinh(2)
        x, y = (axis_values.ravel() for axis_values in np.meshgrid(line, line))
    x, y = (axis_values[np.maximum(abs(x), abs(y)) > 0.5] for axis_values in (x, y))
    view = View.of(Layout((len(x), 2), "pt", "pt", ("u",), {"x": x, "y": y}))
    picture = view.select(3 * x - y)
    across, up = np.meshgrid(*centres(view.bounds, picture.shape))
    distance = np.maximum(abs(across), abs(up))
    assert np.isnan(picture[distance < 0.4]).all()
    fluid = (distance > 0.75) & (distance < 1.8)
    np.testing.assert_allclose(picture[fluid], (3 * across - up)[fluid], atol=1e-4)


@pytest.mark.parametrize("on_cells", [True, False])
def test_a_plane_cuts_the_cells_that_vtk_finds(on_cells):
    pyvista = pytest.importorskip("pyvista")
    mesh = pyvista.RectilinearGrid(*(np.cumsum(RANDOM.uniform(0.5, 2, n)) for n in (9, 8, 7)))
    mesh = mesh.cast_to_structured_grid().rotate_z(20).rotate_x(10)
    mesh = mesh.extract_cells(np.flatnonzero(np.arange(mesh.n_cells) % 11))
    places = np.array(mesh.cell_centers().points if on_cells else mesh.points)
    coordinates = dict(zip("xyz", places.T))
    layout = Layout((len(places), 2), "pt", "pt", ("u",), coordinates, mesh=mesh, on_cells=on_cells)
    point = int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmin())
    for view in planes_through(layout, point):
        picture = view.select(np.arange(len(places)) if on_cells else places @ [1, 2, 3])
        probes = np.tile(places[point], (picture.size, 1))
        for axis, along in zip(view.shown, np.meshgrid(*centres(view.bounds, picture.shape))):
            probes[:, "xyz".index(axis)] = along.ravel()
        probes, picture = probes[::211], picture.ravel()[::211]
        cells = mesh.find_containing_cell(probes)
        expected = np.where(cells < 0, np.nan, cells if on_cells else probes @ [1, 2, 3])
        assert np.isclose(picture, expected, atol=1e-3, equal_nan=True).mean() > 0.99


@pytest.mark.parametrize("suffix, picture", [("pdf", b"/Subtype /Image"), ("svg", b"<image")])
@pytest.mark.parametrize("layout", [grid(15, 30), cloud()])
def test_a_vector_file_holds_its_field_as_a_picture(layout, suffix, picture, tmp_path):
    figure = field(layout, RANDOM.random(layout.point_count), "Wake")
    save_figures(tmp_path, [figure], suffix)
    content = (tmp_path / figure.name).with_suffix(f".{suffix}").read_bytes()
    assert (tmp_path / figure.name).exists() and picture in content
    assert (b">Wake, u</text>" if suffix == "svg" else b"/FontFile2") in content


def test_only_a_velocity_is_divided_by_the_reference():
    layout = Layout((3, 4, 5, 2), "cyxt", "cyxt", ("u", "v", "p"), units={"u": "m/s", "p": "Pa"})
    for component, label, top in ((0, r"|error| / $U_\mathrm{ref}$", 0.5), (2, "|error| [Pa]", 2)):
        figure = fields.error_map_figure(layout, component, (0, 0), np.zeros(20), np.full(20, 2), 4)
        (bar,) = drawn(figure).axes[-1].child_axes
        assert (bar.get_ylabel(), bar.get_ylim()[1]) == (label, top)


def dots_and_hatching(axes):
    from matplotlib.colors import same_color

    dots = [
        np.asarray(dots.get_offsets())
        for dots in axes.collections
        if len(dots.get_facecolor()) == 1 and same_color(dots.get_facecolor()[0], "limegreen")
    ]
    return dots, any(getattr(part, "hatches", None) for part in axes.collections)


@pytest.mark.parametrize("is_cloud", [False, True])
def test_where_little_is_allowed_that_is_marked_and_enlarged(is_cloud, tmp_path):
    layout = grid(40, 80)
    places = layout.coordinates_of(np.arange(3200))
    layout = Layout((3200, 2), "pt", "pt", ("u",), places) if is_cloud else layout
    is_allowed = (abs(places["x"] - 10) <= 1) & (abs(places["y"] + 8) <= 1)
    points, background = np.flatnonzero(is_allowed)[[0, -1]], RANDOM.random(3200)
    figure = sensors_figure(layout, points, background, "RMS", 0, ~is_allowed)
    whole, close_up = drawn(figure).axes
    (dots,), is_hatched = dots_and_hatching(close_up)
    assert len(dots) == 25 and (abs(dots - (10, -8)) <= 1).all() and not is_hatched
    assert np.ptp(close_up.get_xlim()) < np.ptp(whole.get_xlim()) / 4

    spots = save_figures(tmp_path, [figure])[figure.name]
    picture = imread(tmp_path / figure.name)
    assert [spot.text[:8] for spot in spots] == ["sensor 0", "sensor 1"] * 2
    for spot in spots:
        red, green, _ = picture[int(spot.top * len(picture)), int(spot.left * picture.shape[1])]
        assert red > 0.8 > 0.2 > green

    (whole,) = drawn(sensors_figure(layout, np.array([0]), background, "RMS", 0, is_allowed)).axes
    assert dots_and_hatching(whole) == ([], True)


def test_the_larger_of_two_distant_crowds_is_enlarged_on_each_plane():
    layout = Layout((60, 90, 60, 2), "yxzt", "yxzt", ("u",))
    corners = np.indices((2, 2, 2)).reshape(3, -1)
    points = np.ravel_multi_index(np.hstack([corners + 3, corners[:, :6] + 55]), (60, 90, 60))
    sheet = drawn(sensors_figure(layout, points, np.ones(layout.point_count), "RMS"))
    numbers = [sorted(int(text.get_text()) for text in axes.texts) for axes in sheet.axes]
    assert numbers == [list(range(8, 14)), list(range(8))] * 3


@pytest.mark.parametrize("has_body", [True, False])
def test_a_motionless_body_is_outlined_and_a_calm_far_field_is_not(has_body):
    from matplotlib.collections import LineCollection

    layout = grid(40, 80)
    x, y = (layout.coordinates_of(np.arange(3200))[name] for name in "xy")
    motion = np.exp(-((x - 12) ** 2 + (y + 10) ** 2) / 20)
    motion[y == 0] = 0
    motion[(np.hypot(x - 10, y + 10) < 2) & has_body] = 0
    figure = next(fields.mode_figures(layout, motion[None], motion >= 0, motion))
    walls = [part for part in drawn(figure).axes[0].collections if type(part) is LineCollection]
    assert len(walls) == has_body
    for wall in walls:
        (line,) = wall.get_segments()
        np.testing.assert_allclose(np.hypot(*(line - (10, -10)).T), 2, atol=0.3)

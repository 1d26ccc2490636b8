import json
import re

import numpy as np
import pytest
from matplotlib.path import Path as Polygon
from outlines import loop, rectangle, saved, sphere, sulci
from PIL import Image as Picture
from PIL import ImageDraw
from scipy.spatial import ConvexHull, KDTree

import imatlas
from imatlas.curves.drawing import enclosed
from imatlas.geometry import Curves, Grid
from imatlas.geometry.grid import affine_of
from imatlas.io.images import read_image
from imatlas.io.tables import read_table
from imatlas.report import figures
from imatlas.report.shape_atlas import shape_modes
from imatlas.report.shape_match import _cumulative
from imatlas.report.shape_methods import naming_words
from imatlas.report.shape_projection import sample_shapes
from imatlas.report.shape_scene import BLUE, ORANGE, Layer, Scene
from imatlas.report.shape_views import views_of
from imatlas.report.spectrum import SurfacePictures
from imatlas.stats.model import Model
from imatlas.store.atlas_folder import StoredAtlas
from imatlas.surfaces.patch import patch_of


def hemisphere(side):
    curves = sulci(24, samples=8)
    return curves.at((curves.points + np.array([36, 0, 0])) * [side, 1, 1])


def words_of(path):
    return re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", path.read_text(encoding="utf-8"), flags=re.DOTALL)


def names(shape, structure=""):
    return [view.name for view in views_of(shape, structure)]


def test_views_are_medial_and_lateral_only_where_the_side_is_known():
    left, right = hemisphere(-1), hemisphere(1)
    assert names(left) == ["Left lateral", "Left medial"]
    assert names(right) == ["Right lateral", "Right medial"]
    assert names(Curves.of([*left.pieces(), *right.pieces()])) == names(left) + names(right)
    unknown = ["From the left", "From the right"]
    assert names(left.at(left.points + 128)) == names(left, "CortexRight") == names(sphere(50)) == unknown
    assert names(sphere(50), "CortexRight") == names(right)
    assert names(Curves.of([("", np.pad(loop(), [(0, 0), (0, 1)]))], 2)) == [""]


def test_a_bent_sheet_is_not_seen_edge_on():
    sheet = rectangle(80, 10, 5)
    bent = sheet.at(sheet.points + np.outer(sheet.points[:, 0] ** 2 / 200, [0, 0, 1]))
    assert names(bent) == ["From above", "From below"]


@pytest.mark.parametrize("side", [-1, 1])
def test_each_curve_is_in_the_one_view_that_it_faces(side):
    curves = hemisphere(side)
    lateral, medial = views_of(curves)
    assert lateral.basis[0, 2] == side
    for piece in curves.pieces():
        assert lateral.shows(*piece) != medial.shows(*piece)
        depth = abs(piece[1][:, 0].mean())
        assert 22 < depth < 50 or lateral.shows(*piece) == (depth > 36)


def test_a_mesh_is_painted_where_its_letters_and_scale_say():
    ball = sphere(300, radius=20)
    is_front_left = (ball.points[:, 0] < 0) & (ball.points[:, 1] > 5)
    left, right = Scene(ball, "mm").mapped(np.where(is_front_left[:, None], [1.0, 0, 0], 0.8))
    red = [np.argwhere(panel.rgb[..., 0] > 3.0 * panel.rgb[..., 1]) for panel in (left, right)]
    assert len(red[0]) > 10 * len(red[1])
    assert left.axes[0][1] * (red[0][:, 1].mean() - left.rgb.shape[1] / 2) * left.pixel > 8
    assert (left.rgb.min(-1) < 250).sum() * left.pixel**2 == pytest.approx(np.pi * 20**2, rel=0.05)


def test_of_two_meshes_the_outer_is_seen():
    outer, inner = sphere(100, 20), sphere(100, 15)
    rgb = Scene(outer, "mm").layered([Layer(outer, BLUE), Layer(inner, ORANGE)])[0].rgb
    assert (rgb[..., 2] >= rgb[..., 0]).all()


def test_the_cumulative_line_passes_through_its_ticks():
    svg = _cumulative(dict.fromkeys(("a", "b", "c"), np.linspace(0, 4, 101)), "pixels")
    tick = re.search(r"translate\(([\d.]+) [^>]*><text[^>]*>2</text>", svg)[1]
    half = re.search(r"translate\(\S+ ([\d.]+)\)[^>]*><text[^>]*>60</text>", svg)[1]
    lines = [np.array([pair.split(",") for pair in line.split()], float) for line in re.findall('points="(.*?)"', svg)]
    across, down = max(lines, key=len).T
    assert np.interp(1.2 * float(tick), across, down) == pytest.approx(float(half), abs=0.2)


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    """An atlas of ovals, of which the last five have a bump."""
    folder, random = tmp_path_factory.mktemp("pictures"), np.random.default_rng(0)
    for number in range(10):
        picture, (width, height) = Picture.new("L", (48, 40)), random.integers(0, 2, 2).tolist()
        ImageDraw.Draw(picture).ellipse((6, 12, 40 + width, 34 + height), 255)
        if number >= 5:
            ImageDraw.Draw(picture).ellipse((16, 8, 30, 24), 255)
        picture.save(folder / f"oval{number}.png")
    imatlas.curves_build(
        sorted(folder.glob("*.png")),
        folder / "atlas",
        template=folder / "oval0.png",
        linear="none",
        deformation_width=16,
        match_width=4,
    )
    return folder


def test_shapes_from_pictures_are_measured_in_pixels(pictures, tmp_path):
    files = sorted(pictures.glob("*.png"))
    imatlas.curves_match(files[0], files[-1], tmp_path / "match", linear="none")
    imatlas.curves_distances(files[3:7], tmp_path / "distances", distance="kernel", linear="none")
    for folder in pictures / "atlas", tmp_path / "match", tmp_path / "distances":
        words = words_of(folder / "report.html")
        assert "lengths are in pixels" in words
        assert not re.search(r"\d mm\b", words)
    assert json.loads((pictures / "atlas" / "atlas.json").read_text())["in_pixels"]
    assert (tmp_path / "distances" / "report-figures" / "distances.svg").read_text().count("<!-- oval4 -->") >= 2


def test_modes_share_one_scale_and_samples_are_drawn(pictures, monkeypatch):
    atlas, drawn = StoredAtlas.open(pictures / "atlas"), {}
    monkeypatch.setattr(figures, "picture", lambda picture, name, *_, **__: drawn.setdefault(name, picture) and "")
    parts = shape_modes(Model.open(atlas), atlas.shape(), "template", 2)
    assert drawn["template-mode-1"].size == drawn["template-mode-2"].size
    assert parts[-1].count("<img") == 7
    sample_shapes(atlas, [saved(pictures / "atlas" / "sample_001.csv", atlas.shape())])
    assert set(drawn) == {"template-variability", "template-mode-1", "template-mode-2", "sample-shapes"}


@pytest.mark.parametrize(("groups", "differ"), [("aaaaabbbbb", True), ("ababababab", False)])
def test_only_a_significant_difference_is_coloured_and_a_bump_is_larger(pictures, tmp_path, groups, differ):
    table, out = tmp_path / "groups.csv", tmp_path / "out"
    table.write_text("subject,group\n" + "".join(f"oval{number},{group}\n" for number, group in enumerate(groups)))
    imatlas.compare(pictures / "atlas", out, table=table, by="group", permutations=200)
    words = words_of(out / "report.html")
    assert ("Nothing is significant" in words) != differ
    assert "shape and its inside" in words
    drawn = np.asarray(Picture.open(out / "report-figures" / "findings.png")).astype(int)
    above_the_keys = drawn[: len(drawn) // 2]
    assert (above_the_keys[..., 0] - above_the_keys[..., 2] > 60).any() == differ

    mask, outline = read_image(out / "mask.nii.gz"), StoredAtlas.open(pictures / "atlas").shape().points
    tested = mask.grid.to_world(np.argwhere(mask.values))
    outside = tested[~Polygon(outline[:, :2]).contains_points(tested[:, :2])]
    assert KDTree(outline).query(outside)[0].max() < mask.grid.voxel_size
    if differ:
        assert read_table(out / "clusters.tsv", []).numbers("peak_t")[0] > 0


def test_a_point_is_pinned_on_its_own_side_of_a_mesh():
    scene = Scene(sphere(200, 20), "mm")
    points = np.array([[-17.0, 3, 0], [17, 0, 3]])
    panels = scene.pinned(scene.layered([Layer(scene.shape, BLUE)]), points, (0, 255, 0))
    assert {panel.place: [pin.name for pin in panel.pins] for panel in panels} == {
        "From the left": ["1"],
        "From the right": ["2"],
    }


def test_a_coarse_mesh_encloses_its_volume_and_an_open_shape_none():
    ball, grid = sphere(40, 20), Grid((50, 50, 50), affine_of(np.eye(3), -24.5))
    hull = ConvexHull(ball.points)
    depth = -(
        grid.to_world(np.moveaxis(np.indices(grid.shape), 0, -1)) @ hull.equations[:, :3].T + hull.equations[:, 3]
    )
    inside = enclosed(ball, grid)
    assert inside[depth.min(-1) > 0].all()
    assert not inside[depth.min(-1) < -0.9].any()
    assert enclosed(ball.part(ball.points[ball.cells, 2].mean(1) > 0)[0], grid) is None


def test_a_legend_names_only_the_domains_that_are_drawn(monkeypatch):
    keys, pictures = [], SurfacePictures(patch_of(sphere(60), "ball"), "Other")
    monkeypatch.setattr(pictures, "figure", lambda drawings, key, *_: keys.append(key))
    pictures.domains(np.array([np.full(60, 1), 1 + np.arange(60) // 30]))
    assert [words for words, _ in keys[0].entries] == ["domain 1", "domain 2"]


def test_a_pin_lands_on_its_point_even_off_the_shape():
    square, off = Curves.of([("", np.array([[0, 0, 0], [10, 0, 0], [10, 10, 0], [0, 10, 0.0]]))]), [[20.0, 5, 0]]
    scene = Scene(square, "mm", [np.array(off)])
    panels = scene.pinned(scene.layered([Layer(square, BLUE)]), np.array(off), (0, 255, 0))
    drawn = np.asarray(scene.montage([panels])).astype(int)
    rows, columns = np.nonzero(drawn[..., 2] - drawn[..., 0] > 60)
    green = (drawn == (0, 255, 0)).all(-1)
    ring = np.flatnonzero(green[round((rows.min() + rows.max()) / 2)])
    assert (ring.min() + ring.max()) / 2 == pytest.approx(2 * columns.max() - columns.min(), abs=4)


def test_the_methods_say_that_curves_go_by_name_only_if_they_do():
    line = np.array([[0, 0, 0], [1, 0, 0.0]])
    assert "name by name" in naming_words(Curves.of([("a", line), ("b", line + 1)]))
    assert not naming_words(Curves.of([("", line), ("", line + 1)]))
    assert not naming_words(sphere(60))

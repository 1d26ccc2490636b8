"""The marks on a picture, against markers whose places in the world are known."""

import numpy as np
import pytest
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from phantoms import centred, nifti, stored_as, world
from PIL import Image as Picture
from scipy import ndimage

from imatlas.io.images import read_image
from imatlas.report import figures
from imatlas.report.annotations import ColourBar, Legend, Pen
from imatlas.report.fonts import other_font_file
from imatlas.report.montage import Panel, montage
from imatlas.report.planes import planes_through
from imatlas.report.plots import new_figure

CENTRE = np.array([-20.0, 30.0, 10.0])
SIDES = {"R": (1, 0, 0), "L": (-1, 0, 0), "A": (0, 1, 0), "P": (0, -1, 0), "S": (0, 0, 1), "I": (0, 0, -1)}
BLANK = Panel(np.zeros((20, 20, 3)), 1.0, None)


@pytest.fixture
def written(monkeypatch):
    """Where each text would be, if the rows fill the picture's width. None is drawn, so a picture holds only shapes."""
    places = {}
    monkeypatch.setattr(Pen, "write", lambda _, words, x, y, anchor: places.update({words: np.array([x, y])}))
    return places


def box(shape=(21, 25, 19), spacing=2.0, degrees=(0, 0, 0), codes="RAS"):
    """Its first volume is a block, and the other three hold each voxel's place in the world."""
    affine = centred(shape, spacing, degrees, CENTRE)
    volumes = [np.pad(np.ones(np.subtract(shape, 2)), 1), *np.moveaxis(world(shape, affine), -1, 0)]
    return [read_image(stored_as(nifti(volume.astype(np.float32), affine), codes)) for volume in volumes]


def red_ball(plane, coordinates, centre, radius):
    points = np.stack([plane.of(each) for each in coordinates], axis=-1)
    return plane.panel((np.linalg.norm(points - centre, axis=-1) < radius)[..., None] * np.array([255, 0, 0]))


def red_pixels(picture):
    """As x and y."""
    rgb = np.asarray(picture)
    return np.argwhere((rgb[..., 0] > 127) & (rgb[..., 1] < 127))[:, ::-1]


@pytest.mark.parametrize(
    ("codes", "degrees"), [("RAS", (0, 0, 0)), ("LPS", (0, 0, 0)), ("PIL", (0, 0, 0)), ("SLA", (8, -6, 10))]
)
def test_a_marker_on_a_side_of_the_head_is_beside_that_side_s_letter(written, codes, degrees):
    image, *coordinates = box(degrees=degrees, codes=codes)
    for plane, sides in zip(planes_through(image, 50, CENTRE), ("PAIS", "LRIS", "LRPA"), strict=True):
        for side in sides:
            written.clear()
            picture = montage([[red_ball(plane, coordinates, CENTRE + 14 * np.array(SIDES[side]), 5)]], 120)
            marker = red_pixels(picture).mean(0)
            assert set(written) & set(SIDES) == set(sides)
            assert min(sides, key=lambda letter: np.linalg.norm(written[letter] - marker)) == side


@pytest.mark.parametrize(
    ("spacing", "offset", "places"),
    [
        (2.0, (4, -30, -12), ["x = −16 mm", "y = 0 mm", "z = −2 mm"]),
        (0.1, (0.3, -0.2, 0.1), ["x = −19.7 mm", "y = 29.8 mm", "z = 10.1 mm"]),
    ],
)
def test_a_slice_says_where_it_lies(written, spacing, offset, places):
    image = box((21, 41, 19), spacing, codes="PIL")[0]
    planes = planes_through(image, 30, CENTRE + offset)
    montage([[plane.panel(np.zeros(plane.points.shape)) for plane in planes]], 60)
    assert [words for words in written if "=" in words] == places


@pytest.mark.parametrize(("shape", "spacing"), [((41, 51, 37), 1.0), ((41, 51, 9), (0.1, 0.1, 0.5))])
def test_the_scale_bar_measures_the_anatomy_in_every_view_and_both_ways(written, shape, spacing):
    image = box(shape, spacing)[0]
    radius = 15 * np.min(spacing)
    planes = planes_through(image, 300, CENTRE)
    balls = [np.linalg.norm(plane.points - CENTRE, axis=-1) < radius for plane in planes]
    panels = [plane.panel(ball[..., None] * np.array([255, 0, 0])) for plane, ball in zip(planes, balls, strict=True)]
    rgb = np.asarray(montage([panels], 400))
    [length] = [float(words.removesuffix(" mm")) for words in written if words[:1].isdigit()]
    pixels_a_mm = (rgb[..., 1] == 255).sum(axis=1).max() / length
    found = ndimage.find_objects(ndimage.label((rgb[..., 0] > 127) & (rgb[..., 1] < 127))[0])
    diameters = [(side.stop - side.start) / pixels_a_mm for ball in found for side in ball]
    assert diameters == pytest.approx([2 * radius] * 6, rel=0.015)


@pytest.mark.parametrize(
    ("values", "cut"), [([-2, 2, np.nan], (False, False)), ([0, 2.1], (False, True)), ([-3, 0], (True, False))]
)
def test_a_colour_bar_is_pointed_at_just_the_ends_that_values_pass(written, values, cut):
    bar = ColourBar.showing(ScalarMappable(Normalize(-2, 2), "autumn"), "t", np.array(values))
    rgb = np.asarray(montage([[BLANK]], 400, keys=[bar]))
    columns = np.flatnonzero(((rgb[..., 0] == 255) & (rgb[..., 2] == 0)).any(axis=0))
    assert (columns[0] < written["−2"][0], columns[-1] > written["2"][0]) == cut
    under_zero = rgb[:, round(written["0"][0])]
    assert np.abs(under_zero.astype(int) - [255, 128, 0]).sum(axis=1).min() < 4


def test_keys_may_have_one_value_or_no_entry(written):
    montage([[BLANK]], 60, keys=[ColourBar(ScalarMappable(Normalize(3, 3)), "flat"), Legend([])])
    assert "3" in written


def test_a_long_entry_of_a_legend_is_not_cut():
    rgb = np.asarray(montage([[BLANK]], 60, keys=[Legend([("the left lateral ventricle's inferior horn", (9, 9, 9))])]))
    assert rgb[-15:].any() and not rgb[-15:, -3:].any()
    assert rgb.shape[1] > 180


def test_letters_that_the_usual_font_lacks_are_drawn_in_another():
    """These two are only in other fonts that come with matplotlib. Two missing letters would be the same box."""
    drawn, plotted = [], []
    for name in "\N{MATHEMATICAL BOLD CAPITAL A}", "\N{MATHEMATICAL BOLD CAPITAL B}":
        pen = Pen(Picture.new("RGB", (40, 40)), 20, (255, 255, 255), (0, 0, 0))
        pen.write(name, 20, 20, "mm")
        drawn.append(np.asarray(pen.picture))
        figure, (axis,) = new_figure()
        axis.set_xticks([0], [name])
        figures.plot(figure, "plot", "")
        plotted.append(axis.get_xticklabels()[0].get_fontproperties().get_file())
    assert (drawn[0] != drawn[1]).any()
    assert all(plotted)
    assert other_font_file("Müller, Ελένη") is None

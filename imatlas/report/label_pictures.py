"""The picture of a labelled scan, and the key to its colours."""

import colorsys
from collections.abc import Sequence

import numpy as np
from PIL import Image as Picture

from ..geometry import Image
from .annotations import Colour, Legend, Pen
from .montage import BLACK, WHITE
from .planes import display_range, grey, planes_through, suited, tinted
from .sheets import Views, stacked

_PIXELS = 400
_GOLDEN = 0.618034  # hues this far apart stay distinct, however many there are
_CLOSE_VOTES = (0.75, (255, 225, 60)), (0.5, (255, 120, 0))  # below each confidence, its colour
_FIRST_HUE, _HUES = 0.23, 0.76  # the labels leave yellow and orange to those


def label_colours(ids: Sequence[int]) -> dict[int, Colour]:
    """`ids` are all of the atlas's, in order, so that a label has one colour in every scan."""
    colours = {}
    for rank, id in enumerate(ids):
        saturation, value = ((0.85, 255), (0.45, 255), (0.9, 175))[rank % 3]
        red, green, blue = colorsys.hsv_to_rgb(_FIRST_HUE + _HUES * (rank * _GOLDEN % 1), saturation, value)
        colours[id] = round(red), round(green), round(blue)
    return colours


def labelled_picture(image: Image, labels: Image, confidence: Image, ids: Sequence[int]) -> Picture.Image:
    """Its letters are large, since a report of many scans shows it small."""
    inside = np.nonzero(labels.values)
    # A little off the midline, where there is more than the fissure to see.
    centre = labels.grid.to_world(np.quantile(inside, 0.42, axis=1)) if len(inside[0]) else None
    pixels, limits, colours = suited(_PIXELS, image.grid), display_range(image.values), label_colours(ids)
    labelled, unsure = [], []
    for plane in planes_through(image, pixels, centre):
        view, voxels = grey(plane.of(image), limits), labels.grid.to_voxels(plane.points)
        labelled.append(plane.panel(_coloured(view, labels.at(voxels, "nearest"), colours)))
        shares = confidence.at(voxels, "nearest", fill=1)
        for below, colour in _CLOSE_VOTES:
            view[shares < below] = colour
        unsure.append(plane.panel(view))
    key = Legend([(f"confidence < {below}", colour) for below, colour in _CLOSE_VOTES])
    return stacked([Views("Labels", labelled), Views("Close votes", unsure)], pixels, [key], max(pixels // 17, 9))


def _coloured(view: np.ndarray, labels: np.ndarray, colours: dict[int, Colour]) -> np.ndarray:
    """A region's rim has its full colour, as in the key."""
    present, ranks = np.unique(labels, return_inverse=True)
    palette = np.array([colours.get(id, WHITE) for id in present.tolist()])
    is_rim = np.any([labels != np.roll(labels, step, axis) for step in (-1, 1) for axis in (0, 1)], axis=0)
    return tinted(view, np.where(is_rim, 0.95, 0.45) * (labels != 0), palette[ranks.reshape(labels.shape)])


def with_key(picture: Picture.Image, key: Legend) -> Picture.Image:
    size = max(picture.width // 65, 14)
    height = key.height(Pen(picture, size, WHITE, BLACK), picture.width)
    taller = Picture.new("RGB", (picture.width, picture.height + height), BLACK)
    taller.paste(picture)
    key.paint(Pen(taller, size, WHITE, BLACK), picture.height)
    return taller

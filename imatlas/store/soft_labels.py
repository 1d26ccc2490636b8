"""An atlas's labels as probabilities, which can be moved by less than a voxel. A map of ids cannot."""

from dataclasses import dataclass

import numpy as np

from ..diffeo.transform import Diffeomorphism
from ..geometry import Grid, Image
from ..geometry.rim import rim_points
from ..io.images import label_dtype, read_image
from ..registration.reading import bounding_box
from .atlas_folder import PROBABILITIES, AnyAtlas

_MARGIN = 3  # voxels


@dataclass(frozen=True, eq=False)
class SoftLabels:
    """Each label's probability in template space, by id, over only the box that it has been seen in."""

    maps: dict[int, Image]

    @classmethod
    def of(cls, atlas: AnyAtlas) -> "SoftLabels | None":
        """Where the label map is not the probabilities' majority, someone has edited it, and it alone counts."""
        majority = atlas.labels()
        if majority is None:
            return None
        ids = atlas.label_ids()
        return cls(_probabilities(atlas, ids, majority) or _indicators(ids, majority))

    def points(self) -> np.ndarray:
        """World points at the rim of every label."""
        return np.concatenate([np.empty((0, 3)), *map(rim_points, self.maps.values())])

    def carried(self, transform: Diffeomorphism) -> Image:
        """The likeliest label at each voxel of the moving grid. A tie goes as in the atlas."""
        grid = transform.moving
        labels: np.ndarray = np.zeros(grid.shape, label_dtype(min(self.maps, default=0), max(self.maps, default=0)))
        leading, background = np.zeros(grid.shape, np.float32), np.ones(grid.shape, np.float32)
        for id, soft in self.maps.items():
            box, window = _box_around(transform.forward(rim_points(soft)), grid)
            probability = transform.backward.pull(soft, window).values
            labels[box][probability > leading[box]] = id
            np.maximum(leading[box], probability, out=leading[box])
            background[box] -= probability
        labels[leading < background - 1e-6] = 0
        return Image(labels, grid)


def _probabilities(atlas: AnyAtlas, ids: list[int], majority: Image) -> dict[int, Image] | None:
    shape, maps = majority.grid.shape, {}
    chosen, leading, background = (np.full(shape, start, np.float32) for start in (0, 0, 1))
    for id in ids:
        file = atlas.folder / PROBABILITIES / f"label-{id}_probseg.nii.gz"
        if not file.exists() or not (image := read_image(file)).grid.matches(majority.grid):
            return None
        box = bounding_box(image.values > 0, margin=1)
        maps[id] = _cropped(image, box)
        probability = maps[id].values
        chosen[box] += probability * (majority.values[box] == id)
        np.maximum(leading[box], probability, out=leading[box])
        background[box] -= probability
    chosen += background * (majority.values == 0)
    return maps if (chosen > np.maximum(leading, background) - 1e-4).all() else None


def _indicators(ids: list[int], majority: Image) -> dict[int, Image]:
    masks = ((id, majority.values == id) for id in ids)
    return {id: _cropped(Image(mask, majority.grid), bounding_box(mask, margin=1)) for id, mask in masks if mask.any()}


def _cropped(image: Image, box: tuple[slice, ...]) -> Image:
    values = np.array(image.values[box], np.float32, order="C")
    return Image(values, image.grid.window([part.start for part in box], values.shape))


def _box_around(points: np.ndarray, grid: Grid) -> tuple[tuple[slice, ...], Grid]:
    voxels = grid.to_voxels(points).round().astype(int)
    low, high = np.maximum(voxels.min(0) - _MARGIN, 0), np.minimum(voxels.max(0) + _MARGIN + 1, grid.shape)
    return tuple(map(slice, low, high)), grid.window(low, high - low)

"""An atlas's labels as probabilities, which can be moved by less than a voxel. A map of ids cannot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..diffeo.transform import Diffeomorphism
from ..geometry import Grid, Image
from ..geometry.rim import rim_points
from ..io.images import label_dtype, read_image
from ..registration.reading import bounding_box
from .atlas_folder import PROBABILITIES, AnyAtlas

_MARGIN = 3  # voxels
_TRACE = 1e-3  # a probability that counts as none
_MOST_GAIN = 2  # of a target over what the probabilities add up to, either way
_STEPS = np.geomspace(2, 0.5, 16)


@dataclass(frozen=True, eq=False)
class SoftLabels:
    """Each label's probability in template space, by id, over only the box that it has been seen in.

    They `are_votes` unless they come from a label map that someone has put in place of the subjects' majority.
    `targets` is, by id, the volume that a label should have once it is carried, where that is known.
    """

    maps: dict[int, Image]
    are_votes: bool = True
    targets: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, atlas: AnyAtlas) -> "SoftLabels | None":
        majority = atlas.labels()
        if majority is None or not majority.values.any():
            return None
        ids = atlas.label_ids()
        votes = _probabilities(atlas, ids, majority)
        maps = votes or _indicators(ids, majority)
        return cls({id: soft for id, soft in maps.items() if soft.values.any()}, are_votes=bool(votes))

    def places(self, labels: np.ndarray) -> np.ndarray:
        """Each voxel's label as its place in `maps`, counted from 1; or 0. Unlike an id, that fits a float32."""
        ids = np.array(list(self.maps))
        places = np.minimum(np.searchsorted(ids, labels), len(ids) - 1)
        return np.where(ids[places] == labels, places + 1, 0)

    def volumes(self, own: Image) -> np.ndarray:
        """Of each of these labels in a subject's `own` map."""
        return np.bincount(self.places(own.values).ravel(), minlength=len(self.maps) + 1)[1:] * own.grid.voxel_volume

    def reweighted(self, votes: Iterable[tuple[float, np.ndarray]], grid: Grid) -> "SoftLabels":
        """From subjects' `places` on the template's grid, with weights that sum to 1. Some may be negative."""
        boxes = [_box_in(grid, soft.grid) for soft in self.maps.values()]
        sums = [np.zeros(soft.grid.shape, np.float32) for soft in self.maps.values()]
        total = np.zeros(grid.shape, np.float32)
        for weight, places in votes:
            total += np.float32(weight) * (places == 0)
            for place, (box, share) in enumerate(zip(boxes, sums, strict=True), 1):
                share += np.float32(weight) * (places[box] == place)
        np.maximum(total, 0, out=total)
        for box, share in zip(boxes, sums, strict=True):
            total[box] += np.maximum(share, 0, out=share)
        shares = (share / np.maximum(total[box], 1) for box, share in zip(boxes, sums, strict=True))
        maps = {id: Image(share, soft.grid) for (id, soft), share in zip(self.maps.items(), shares, strict=True)}
        present = {id: soft for id, soft in maps.items() if soft.values.any()}
        return SoftLabels(present)

    def points(self) -> np.ndarray:
        """World points at the rim of every label."""
        return np.concatenate([np.empty((0, 3)), *map(rim_points, self.maps.values())])

    def carried(self, transform: Diffeomorphism) -> Image:
        """On the moving grid, each label with its target volume, or the one that its probability adds up to.

        A plain majority would wear thin labels away, such as the cortex, and give their voxels to thick ones.
        """
        grid = transform.moving
        claims = [_claim(soft, transform) for soft in self.maps.values()]
        background = np.ones(grid.size, np.float32)
        for voxels, probabilities in claims:
            background[voxels] -= probabilities
        contested = np.flatnonzero((background > _TRACE) & (background < 1))
        ids = np.array([*self.maps, 0])
        sums = np.array([claim.probabilities.sum() for claim in claims])
        targets = np.array([self.targets.get(id, np.nan) for id in self.maps]) / grid.voxel_volume
        volumes = np.where(np.isnan(targets), sums, np.clip(targets, sums / _MOST_GAIN, sums * _MOST_GAIN)).tolist()
        voxels, winners = _balanced_winners([*claims, _Claim(contested, background[contested])], volumes)
        labels: np.ndarray = np.zeros(grid.size, label_dtype(ids.min(), ids.max()))
        labels[voxels] = ids[winners]
        return Image(labels.reshape(grid.shape), grid)


class _Claim(NamedTuple):
    """The flat indices of the voxels that a label may have, and its probability at each."""

    voxels: np.ndarray
    probabilities: np.ndarray


def _claim(soft: Image, transform: Diffeomorphism) -> _Claim:
    grid = transform.moving
    landed = grid.to_voxels(transform.forward(rim_points(soft))).round().astype(int)
    low, high = np.maximum(landed.min(0) - _MARGIN, 0), np.minimum(landed.max(0) + _MARGIN + 1, grid.shape)
    probabilities = transform.backward.pull(soft, grid.window(low, high - low)).values
    claimed = probabilities > _TRACE
    return _Claim(np.ravel_multi_index(tuple((np.argwhere(claimed) + low).T), grid.shape), probabilities[claimed])


def _balanced_winners(claims: Sequence[_Claim], volumes: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Each claimed voxel, and which claim gets it.

    Claims are given handicaps until they win their `volumes`, in voxels. The last has none, and takes what is left.
    """
    voxels, probabilities = map(np.concatenate, zip(*claims, strict=True))
    owners = np.repeat(np.arange(len(claims)), [len(claim.voxels) for claim in claims])
    order = np.argsort(voxels, kind="stable")
    voxels, probabilities, owners = voxels[order], probabilities[order], owners[order]
    distinct, starts, rivals = np.unique(voxels, return_index=True, return_counts=True)
    expected = np.append(volumes, max(len(distinct) - sum(volumes), 0))
    at_stake = np.bincount(owners, np.repeat(rivals > 1, rivals), len(claims)) + 1
    handicaps = np.zeros(len(claims))
    for step in _STEPS:
        scores = probabilities + handicaps[owners]
        leads = scores == np.repeat(np.maximum.reduceat(scores, starts), rivals)
        winners = np.minimum.reduceat(np.where(leads, owners, len(claims)), starts)
        handicaps += step * (expected - np.bincount(winners, minlength=len(claims))) / at_stake
    return distinct, winners


def _probabilities(atlas: AnyAtlas, ids: list[int], majority: Image) -> dict[int, Image] | None:
    """None unless `majority` is theirs."""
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


def _box_in(grid: Grid, window: Grid) -> tuple[slice, ...]:
    start = window.voxels_to(grid)[:3, 3].round().astype(int)
    return tuple(map(slice, start, start + window.shape))

"""Register one image to another."""

import functools
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..atlas.folder import REPORT
from ..curves.gaps import gaps_by_label, mean_gap
from ..curves.pairing import paired
from ..errors import InputError
from ..geometry import Grid, Shape
from ..io.files import PathLike, check_output_folder, replacing_folder
from ..io.images import ImageSource, recorded_name
from ..io.initial import read_initial
from ..io.shapes import read_shape_in, shape_name
from ..io.subject import check_comparable, read_subject
from ..io.transform_folder import RECORD, write_transform_files
from ..kernels.threads import together
from ..options import Axis, Linear, Metric, Preset, ShapeMetric, Tuning, check_choice
from ..registration.attempts import Problem
from ..registration.pair import warped
from ..registration.quality import quality
from ..registration.scan import prepare
from ..registration.verdict import mask_doubts
from ..report.pair import before_and_after, write_pair_report
from .common import as_list, channel_weights_for, running
from .doubts import delivered
from .result import Result


def register(
    fixed: ImageSource,
    moving: ImageSource,
    output: PathLike,
    *,
    preset: Preset = "default",
    metric: Metric = "auto",
    linear: Linear = "affine",
    linear_only: bool = False,
    initial: PathLike | Sequence[PathLike] | None = None,
    deform_axis: Axis | None = None,
    refine: int = 0,
    stiffness: float = 1.0,
    fixed_mask: ImageSource | None = None,
    moving_mask: ImageSource | None = None,
    fixed_channels: Sequence[ImageSource] | None = None,
    moving_channels: Sequence[ImageSource] | None = None,
    channel_weights: Sequence[float] | None = None,
    fixed_curves: PathLike | None = None,
    moving_curves: PathLike | None = None,
    fixed_landmarks: PathLike | None = None,
    moving_landmarks: PathLike | None = None,
    curve_weight: float = 1.0,
    n4: bool = False,
    match_histograms: bool = False,
    strict: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Find the invertible transform between two images, and write it as a transform folder.

    Images are paths, or nibabel or SimpleITK images. `fixed_channels` and `moving_channels` are further
    images of the same two subjects, paired in order; `channel_weights` starts with the main images'.
    Curves or meshes, and paired landmarks, join the images in one energy, with the weight `curve_weight`.
    `initial` is where the linear stage starts: a transform folder, an ITK file, or the fixed and moving landmarks.
    `refine` composes that many further velocities onto the first.
    `deform_axis` keeps the deformation to one axis of the world (x, y, z) or of the moving voxels (i, j, k).
    The summary holds the verdict and the quality figures. A doubt is a `ResultWarning`, and with `strict` also
    a `DoubtfulResultError`.
    """
    sides = [[fixed, *as_list(fixed_channels)], [moving, *as_list(moving_channels)]]
    if len(sides[0]) != len(sides[1]):
        raise InputError(f"There are {len(sides[0])} fixed and {len(sides[1])} moving channels. Give them in pairs.")
    tuning = Tuning(
        preset,
        metric,
        linear,
        stiffness,
        channel_weights_for(len(sides[0]), channel_weights),
        n4,
        match_histograms,
        curve_weight,
        linear_only,
        refine,
    )
    check_choice("deform_axis", deform_axis or "x", Axis)
    folder = Path(output)
    check_output_folder(folder, RECORD)
    with running(threads, quiet):
        images = together(
            [functools.partial(read_subject, *side) for side in zip(sides, (fixed_mask, moving_mask), strict=True)]
        )
        names, grids = [side.name for side in images], [side.grid for side in images]
        start = read_initial(as_list(initial), grids[0], grids[1], linear)
        check_comparable(list(zip(names, grids, strict=True)), aligned=linear == "none" and start is None)
        direction = None if deform_axis is None else _direction(deform_axis, grids[1])
        given = {"varifold": (fixed_curves, moving_curves), "landmark": (fixed_landmarks, moving_landmarks)}
        given = {metric: files for metric, files in given.items() if any(file is not None for file in files)}
        shapes = [_paired_shapes(files, metric, grids) for metric, files in given.items()]
        scans = together([functools.partial(prepare, side.channels, side.mask, n4=n4) for side in images])
        masks = [doubt for side in images for doubt in mask_doubts(side.channels[0], side.mask, side.name)]
        original = images[1].channels[0]
        del images
        match = Problem(scans[0], scans[1], tuning, None, shapes, start, direction).solve()
        transform, verdict = match.transform(grids[0], grids[1]), match.verdict.after(masks)
        figures, moved, pictures = together(
            [
                functools.partial(quality, transform, scans[0], scans[1], match.alignment.relation),
                functools.partial(warped, original, transform),
                functools.partial(before_and_after, scans[0], scans[1], transform, deformed=not linear_only),
            ]
        )
        figures["agreement"] = verdict.agreement
        del scans, original, match
        for first, second, kind in shapes:
            gaps = gaps_by_label(first, second.at(transform.backward(second.points)), paired=kind == "landmark")
            figures["landmark_distance_mm" if kind == "landmark" else "curve_distance_mm"] = mean_gap(gaps)
        details = {
            **verdict.record(),
            "fixed": recorded_name(fixed),
            "moving": recorded_name(moving),
            "options": {
                **asdict(tuning),
                "initial": start if start is None else start.tolist(),
                "deform_axis": deform_axis,
            },
            "quality": figures,
        }
        with replacing_folder(folder, RECORD) as staging:
            write_transform_files(staging, transform, moved, details)
            write_pair_report(staging / REPORT, details, pictures)
    return delivered(Result(folder, {**verdict.record(), **figures}), verdict, names[1], strict=strict)


def _direction(axis: Axis, moving: Grid) -> np.ndarray:
    """In the moving image's world space."""
    direction = np.eye(3)["xyz".index(axis)] if axis in "xyz" else moving.directions[:, "ijk".index(axis)]
    in_plane = moving.directions[:, moving.extended].T @ direction
    if np.linalg.norm(in_plane) < 0.5:
        raise InputError(f"The axis {axis} leaves the plane of these slices. Give one that lies in it.")
    return direction


def _paired_shapes(files: tuple[Any, Any], metric: Any, grids: Sequence[Grid]) -> tuple[Shape, Shape, ShapeMetric]:
    if any(file is None for file in files):
        raise InputError("Curves and landmarks come in pairs. Give both the fixed and the moving file.")
    first, second = (read_shape_in(file, grid, metric) for file, grid in zip(files, grids, strict=True))
    return paired(first, second, (shape_name(files[0]), shape_name(files[1])), metric)

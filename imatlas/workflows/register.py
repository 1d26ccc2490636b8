"""Register one image to another."""

import functools
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..curves.gaps import gaps_by_label, mean_gap
from ..curves.pairing import paired
from ..errors import InputError
from ..geometry import Grid, Shape
from ..io.files import PathLike, check_output_folder
from ..io.images import ImageSource, recorded_name
from ..io.shapes import read_shape_in, shape_name
from ..io.subject import check_comparable, read_subject
from ..io.transform_folder import RECORD, write_transform
from ..kernels.threads import together
from ..options import Linear, Metric, Preset, ShapeMetric, Tuning
from ..registration.pair import register_scans
from ..registration.quality import quality
from ..registration.scan import prepare
from .common import as_list, channel_weights_for, running
from .result import Result


def register(
    fixed: ImageSource,
    moving: ImageSource,
    output: PathLike,
    *,
    preset: Preset = "default",
    metric: Metric = "lncc",
    linear: Linear = "affine",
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
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Find the invertible transform between two images, and write it as a transform folder.

    Images are paths, or nibabel or SimpleITK images. `fixed_channels` and `moving_channels` are further
    images of the same two subjects, paired in order; `channel_weights` starts with the main images'.
    Curves or meshes, and paired landmarks, join the images in one energy, with the weight `curve_weight`.
    The summary holds the quality figures.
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
    )
    folder = Path(output)
    check_output_folder(folder, RECORD)
    with running(threads, quiet):
        images = together(
            [functools.partial(read_subject, *side) for side in zip(sides, (fixed_mask, moving_mask), strict=True)]
        )
        names, grids = [side.name for side in images], [side.grid for side in images]
        check_comparable(list(zip(names, grids, strict=True)), aligned=linear == "none")
        given = {"varifold": (fixed_curves, moving_curves), "landmark": (fixed_landmarks, moving_landmarks)}
        shapes = [_paired_shapes(files, metric, grids) for metric, files in given.items() if files != (None, None)]
        scans = together([functools.partial(prepare, side.channels, side.mask, n4=n4) for side in images])
        original = images[1].channels[0].finite()
        del images
        transform = register_scans(scans[0], scans[1], grids[0], grids[1], tuning, shapes)
        figures, warped = together(
            [
                functools.partial(quality, transform, *scans),
                functools.partial(transform.forward.pull, original, grids[0]),
            ]
        )
        del scans, original
        for first, second, kind in shapes:
            gaps = gaps_by_label(first, second.at(transform.backward(second.points)), paired=kind == "landmark")
            figures["landmark_distance_mm" if kind == "landmark" else "curve_distance_mm"] = mean_gap(gaps)
        write_transform(
            folder,
            transform,
            warped,
            {
                "fixed": recorded_name(fixed),
                "moving": recorded_name(moving),
                "options": asdict(tuning),
                "quality": figures,
            },
        )
    return Result(folder, figures)


def _paired_shapes(files: tuple[Any, Any], metric: Any, grids: Sequence[Grid]) -> tuple[Shape, Shape, ShapeMetric]:
    if any(file is None for file in files):
        raise InputError("Curves and landmarks come in pairs. Give both the fixed and the moving file.")
    first, second = (read_shape_in(file, grid, metric) for file, grid in zip(files, grids, strict=True))
    return paired(first, second, (shape_name(files[0]), shape_name(files[1])), metric)

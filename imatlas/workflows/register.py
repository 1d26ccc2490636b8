"""Register one image to another."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..cohort.inspection import warn_if_not_labels
from ..commands import Register
from ..curves.gaps import gaps_by_label, mean_gap
from ..curves.pairing import paired, warn_of_unpaired
from ..diffeo.transform import Diffeomorphism
from ..errors import InputError
from ..geometry import Grid, Image
from ..io.files import check_output_folder
from ..io.fsl import FslFrame
from ..io.images import read_labels, source_name
from ..io.shapes import read_shape_in, shape_name
from ..io.subject import SubjectImages, check_comparable, read_subject
from ..kernels.threads import together
from ..objects.sources import InMemory
from ..objects.transform import Transform, transform_of
from ..options import Axis, ShapeMetric, Side, Tuning, as_list
from ..registration.attempts import Problem
from ..registration.label_doubts import misplaced_label_doubts, overlap_doubts
from ..registration.label_term import label_ids
from ..registration.pair import PairedShapes, warped
from ..registration.quality import Quality, quality
from ..registration.scan import Scan, prepare
from ..registration.verdict import Verdict, mask_doubts
from ..report.pair import pair_report, pair_words
from ..report.stages import before_and_after
from ..store.initial import checked_start, read_initial
from ..store.spaces import Space
from ..store.transform_folder import Finding
from ..store.transform_record import RECORD
from .common import workflow
from .doubts import delivered


@workflow(Register)
def register(command: Register) -> Transform:
    """Find the invertible transform between two images. It is written as a folder if `output` is given.

    Images are paths, or nibabel or SimpleITK images. `fixed_channels` and `moving_channels` are further
    images of the same two subjects, paired in order; `channel_weights` starts with the main images'.
    Curves or meshes, and paired landmarks, join the images in one energy, with the weight `curve_weight`.
    So do `fixed_labels` and `moving_labels`, with `label_weight`.
    `initial` is where the linear stage starts: a transform, ours or another tool's, or the fixed and moving landmarks.
    `refine` composes that many further velocities onto the first.
    `deform_axis` keeps the deformation to one axis of the world (x, y, z) or of the moving voxels (i, j, k).
    The summary holds the verdict and the quality figures. A doubt is a `ResultWarning`, and with `strict` also
    a `DoubtfulResultError`.
    """
    tuning = command.tuning(channels=1 + len(as_list(command.fixed_channels)))
    if command.output is not None:
        check_output_folder(Path(command.output), RECORD)
    found, verdict, name = _registered(command, tuning)
    transform = transform_of(found)
    if command.output is not None:
        transform = transform.save(command.output)
    return delivered(transform, verdict, name, strict=command.strict)


@dataclass(frozen=True)
class _Inputs:
    """`original` is the moving image as it was read, and `doubts` are those about the masks."""

    problem: Problem
    fixed: Space
    moving: Space
    moving_name: str
    original: Image
    doubts: list[str]


def _registered(command: Register, tuning: Tuning) -> tuple[InMemory, Verdict, str]:
    inputs = _read(command, tuning)
    problem, fixed, moving = inputs.problem, inputs.fixed, inputs.moving
    match = problem.solve()
    transform, verdict = match.transform(fixed.grid, moving.grid), match.verdict.after(inputs.doubts)

    scans = problem.fixed, problem.moving
    figures, moved, pictures = together(
        [
            partial(quality, transform, *scans, match.alignment.relation, verdict.agreement),
            partial(warped, inputs.original, transform),
            partial(before_and_after, *scans, transform, deformed=not tuning.linear_only),
        ]
    )
    figures = _with_distances(figures, transform, problem.shapes)
    verdict = verdict.after(misplaced_label_doubts(*scans) or overlap_doubts(figures.driving_label_dice))

    options = asdict(tuning) | {"initial": problem.initial, "deform_axis": command.deform_axis}
    finding = Finding(transform, fixed, moving, moved, figures, verdict, options)
    masked = command.fixed_mask is not None or command.moving_mask is not None
    methods = pair_words(problem, verdict, masked=masked, axis=command.deform_axis)
    report = pair_report(fixed, moving, verdict, figures, pictures, methods)
    return InMemory(finding, f"the registration of {moving.name} to {fixed.name}", report), verdict, inputs.moving_name


def _read(command: Register, tuning: Tuning) -> _Inputs:
    sides: list[SubjectImages] = together(
        [
            partial(read_subject, [command.fixed, *as_list(command.fixed_channels)], command.fixed_mask),
            partial(read_subject, [command.moving, *as_list(command.moving_channels)], command.moving_mask),
        ]
    )
    fixed, moving = sides
    start = _start(command, fixed.grid, moving.grid)
    check_comparable([(side.name, side.grid) for side in sides], aligned=tuning.linear == "none" and start is None)
    direction = None if command.deform_axis is None else _direction(command.deform_axis, moving.grid)
    shapes = [
        *_paired_shapes((command.fixed_curves, command.moving_curves), "varifold", sides),
        *_paired_shapes((command.fixed_landmarks, command.moving_landmarks), "landmark", sides),
    ]
    scans = together([partial(prepare, side.channels, side.mask, n4=tuning.n4) for side in sides])
    if tuning.label_weight:
        scans = _labelled(scans, [command.fixed_labels, command.moving_labels])
    return _Inputs(
        problem=Problem(scans[0], scans[1], tuning, None, shapes, start, direction),
        fixed=Space.of_image(command.fixed, fixed.channels[0]),
        moving=Space.of_image(command.moving, moving.channels[0]),
        moving_name=moving.name,
        original=moving.channels[0],
        doubts=[doubt for side in sides for doubt in mask_doubts(side.channels[0], side.mask, side.name)],
    )


def _start(command: Register, fixed: Grid, moving: Grid) -> np.ndarray | None:
    if isinstance(command.initial, Transform) and command.initial.folder is None:
        return checked_start(command.initial.affine, "initial", fixed, moving)

    def frame_of(side: Side) -> FslFrame:
        return FslFrame.of(command.fixed, fixed) if side == "fixed" else FslFrame.of(command.moving, moving)

    return read_initial(as_list(command.initial), fixed, moving, command.linear, frame_of)


def _direction(axis: Axis, moving: Grid) -> np.ndarray:
    """In the moving image's world space."""
    direction = np.eye(3)["xyz".index(axis)] if axis in "xyz" else moving.directions[:, "ijk".index(axis)]
    in_plane = moving.directions[:, moving.extended].T @ direction
    if np.linalg.norm(in_plane) < 0.5:
        raise InputError(f"The axis {axis} leaves the plane of these slices. Give one that lies in it.")
    return direction


def _paired_shapes(sources: tuple[Any, Any], metric: ShapeMetric, sides: Sequence[SubjectImages]) -> PairedShapes:
    if all(source is None for source in sources):
        return []
    if any(source is None for source in sources):
        raise InputError("Curves and landmarks come in pairs. Give both the fixed and the moving file.")
    first, second = (read_shape_in(source, side.grid, metric) for source, side in zip(sources, sides, strict=True))
    return [paired(first, second, (shape_name(sources[0]), shape_name(sources[1])), metric)]


def _labelled(scans: Sequence[Scan], sources: Sequence[Any]) -> list[Scan]:
    names, labelled, ids = [source_name(source) for source in sources], [], []
    for scan, source, name in zip(scans, sources, names, strict=True):
        labels = read_labels(source)
        warn_if_not_labels(labels, name)
        labelled.append(scan.with_labels(labels))
        ids.append(label_ids(labelled[-1].labels))
        if not ids[-1]:
            raise InputError(f"{name}: no label lies inside its scan. Give labels in that scan's world space.")
    common = ids[0] & ids[1]
    if not common:
        raise InputError(f"{names[0]} and {names[1]} share no label. Give like structures the same number.")
    for name, own in zip(names, ids, strict=True):
        warn_of_unpaired(name, [str(id) for id in sorted(own - common)], "label ")
    return labelled


def _with_distances(figures: Quality, transform: Diffeomorphism, shapes: PairedShapes) -> Quality:
    for fixed, moving, metric in shapes:
        moved = moving.at(transform.backward(moving.points))
        gap = mean_gap(gaps_by_label(fixed, moved, paired=metric == "landmark"))
        figures = (
            replace(figures, landmark_distance_mm=gap)
            if metric == "landmark"
            else replace(figures, curve_distance_mm=gap)
        )
    return figures

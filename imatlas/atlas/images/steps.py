"""One subject's share of a round. Each step reads files, computes, and writes the file `out`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...cohort.images import Subject
from ...cohort.inspection import subject_curves
from ...curves.naming import spelled_like
from ...curves.pairing import paired
from ...diffeo.mean import LOG_OF_PRODUCT
from ...diffeo.transform import Mapping
from ...geometry import Field, Grid, Image, move_points
from ...io.images import read_labels
from ...io.subject import read_subject
from ...kernels.filters import sharpened, smooth
from ...registration.domain import Domain, pair_domain
from ...registration.levels import Levels
from ...registration.pair import Alignment, PairedShapes, align, deform, image_term, refined
from ...registration.presets import recipe_for
from ...registration.relation import Relation, outline_weight, within_outline
from ...registration.scan import Scan, match_histograms, prepare
from ...registration.search import ADVANTAGE
from ...registration.solver import deformation_cost, solve
from ...registration.verdict import POOR_LINEAR
from .plan import Round
from .state import Pose
from .work import DistanceFile, Job, PoseFile, SubjectFile

_SHARPENING_PER_DETAIL = 2.5
_MOST_SIZE_RATIO = 1.3  # beyond it, two scans rather show different parts


def prepare_subject(job: Job, subject: Subject, out: SubjectFile) -> None:
    images = read_subject(subject.channels, subject.mask)
    scan = prepare(images.channels, images.mask, n4=job.tuning.n4)
    if job.tuning.label_weight and subject.labels is not None:
        scan = scan.with_labels(read_labels(subject.labels))
    out.write_subject(replace(scan, curves=subject_curves(subject, images.grid)), _traits(scan))


def distance_to_others(job: Job, subject: Subject, out: DistanceFile, others: Sequence[str]) -> None:
    """The summed energy of coarse registrations to every other subject: the paper's choice of first reference."""
    fixed = job.workspace.subject(subject.id).scan()
    levels = recipe_for(replace(job.tuning, preset="fast")).pair[:-1]
    energy = 0.0
    for other in others:
        if other != subject.id:
            moving = job.workspace.subject(other).scan()
            alignment = align(fixed, moving, job.tuning)
            box = pair_domain(fixed, moving, alignment.affine).box
            term = image_term(fixed, moving, alignment, job.tuning)
            velocity, mismatch = solve([term], box, levels, job.tuning.stiffness)
            energy += mismatch + deformation_cost(velocity, box, job.tuning.stiffness)
    out.write(energy / (np.count_nonzero(fixed.tissue()) * fixed.grid.voxel_volume))


def match(job: Job, subject: Subject, out: PoseFile, number: int, plan: Round) -> None:
    """Register to the last round's template: linearly if the plan has no levels, else on from the last velocity."""
    levels = plan.levels
    template = job.workspace.template(number - 1).template()
    scan = job.workspace.subject(subject.id).scan()
    earlier = job.workspace.pose(number - 1, subject.id)
    pose = earlier.pose() if earlier.exists() else None
    if not levels:
        alignment = _realigned(job, template.scan, scan, pose)
        out.write(Pose(alignment.affine, None, alignment.relation, alignment.agreement), realigned=True)
        return

    if pose is None:
        # A subject that joins late catches up on the rounds that it missed.
        alignment = align(template.scan, scan, job.tuning)
        missed = [level for level in recipe_for(job.tuning).pair if level.shrink > levels[0].shrink]
        levels = [*missed, *levels]
    elif pose.relation is None:
        alignment = Alignment.at(template.scan, scan, pose.affine)
    else:
        alignment = Alignment(pose.affine, pose.relation)

    so_far = () if pose is None else pose.velocities
    outer = so_far[: plan.refinement]
    velocity = deform(
        target_for(job, template.scan, scan, levels),
        scan,
        alignment,
        job.tuning,
        template.domain,
        levels,
        within=seen_part(template.domain.box, scan, alignment.affine),
        shapes=_common_curves(template.scan, scan, subject.id),
        start=next(iter(so_far[plan.refinement :]), None),
        outer=outer,
    )
    out.write(Pose(alignment.affine, velocity, alignment.relation, outer=outer), realigned=pose is None)


def _common_curves(template: Scan, scan: Scan, id: str) -> PairedShapes:
    ours, theirs = template.curves, scan.curves
    if ours and theirs and set(ours.names) & set(spelled_like(theirs, ours.names).names):
        return [paired(ours, theirs, ("the template", id), "varifold")]
    return []


def target_for(job: Job, template: Scan, scan: Scan, levels: Levels) -> Scan:
    """A mean is more blurred than its subjects, and would draw thin structures wide. It is made about as sharp."""
    most = recipe_for(job.tuning).sharpening
    if not most or levels[-1].shrink > 1:
        return template
    width = template.grid.voxel_size
    # A smaller brain's detail is finer, but no sharper once it has the template's size.
    size = float(np.clip(scan.radius / template.radius, 1 / _MOST_SIZE_RATIO, _MOST_SIZE_RATIO))
    ours, theirs = _detail(template, width), _detail(scan, width * size)
    amount = float(np.clip(_SHARPENING_PER_DETAIL * (theirs / ours - 1), 0, most))
    return replace(template, channels=tuple(np.maximum(sharpened(values, amount), 0) for values in template.channels))


def _detail(scan: Scan, width: float) -> float:
    """The mean size of what smoothing over `width` mm takes from the tissue."""
    values = scan.channels[0]
    lost = np.abs(values - smooth(values, width / scan.grid.voxel_size))[scan.tissue()]
    return float(lost.sum() / max(lost.size, 1)) + 1e-9


def _realigned(job: Job, template: Scan, scan: Scan, pose: Pose | None) -> Alignment:
    """On from the last pose. If that is poor, the first reference may have been to blame, so search again."""
    if pose is None or job.tuning.linear == "none":
        return align(template, scan, job.tuning, None if pose is None else pose.affine)
    rough = Alignment(pose.affine, pose.relation or Relation(), pose.agreement)
    if rough.relation != Relation() or not rough.agreement > POOR_LINEAR:
        rough = Alignment.at(template, scan, pose.affine)
        if rough.agreement < 1.5 * POOR_LINEAR:
            searched = align(template, scan, job.tuning, thorough=True)
            if searched.agreement > ADVANTAGE * rough.agreement:
                return searched
    return refined(template, scan, rough, job.tuning, coarse=True)


def residual(job: Job, subject: Subject, out: PoseFile, number: int, mean: PoseFile) -> None:
    """log(φ∘mean⁻¹), one term of the Karcher update."""
    out.write(_recentred(job, job.workspace.match(number, subject.id).pose(), mean.pose()))


def resample(job: Job, subject: Subject, out: PoseFile, number: int, cubic: bool) -> None:
    """Move the pose to the new centre, and bring the subject there from its original voxels."""
    centre = job.workspace.centre(number).centre()
    box, to_centre = centre.box, centre.pose.affine
    pose = _recentred(job, job.workspace.match(number, subject.id).pose(), centre.pose)
    velocity = pose.velocity
    if velocity is not None and not np.array_equal(to_centre, np.eye(4)):
        velocity = Domain(box).finished(Field(velocity.steps, velocity.grid.moved(to_centre)))
    pose = replace(pose, affine=pose.affine @ np.linalg.inv(to_centre), velocity=velocity)

    scan = job.workspace.subject(subject.id).scan()
    template, part = job.workspace.template(number - 1), pose.relation and pose.relation.part
    if job.tuning.match_histograms:
        scan = match_histograms(scan, template.scan())
    stack = _stack(within_outline(scan) if part == "moving" else scan, pose, box, cubic)
    if part == "fixed":
        # One scalp among stripped brains would haunt the template.
        stripped = template.scan()
        stack[-1] *= Image(outline_weight(stripped), stripped.grid.moved(to_centre)).on(box).values
    job.workspace.stack(number, subject.id).write(stack)
    curves = scan.curves and scan.curves.at(_in_template(scan.curves.points, pose))
    out.write(pose, curves=curves, labels=_labels_in_box(scan, pose, box))


def seen_part(box: Grid, scan: Scan, affine: np.ndarray) -> Grid:
    """A cropped scan has nothing to say about the rest of the template, and its velocity is only extended there."""
    corners = box.to_voxels(scan.grid.moved(np.linalg.inv(affine)).corners)
    low, high = np.maximum(corners.min(0), 0), np.minimum(corners.max(0), np.array(box.shape) - 1)
    cropped = scan.weight is not None and (high - low > 4)[box.extended].all()
    return box.around(box.to_world(np.array([low, high]))) if cropped else box


def _recentred(job: Job, pose: Pose, centre: Pose) -> Pose:
    if pose.velocity is None or centre.velocity is None:
        return pose
    return replace(pose, velocity=LOG_OF_PRODUCT[job.averaging.logarithm](pose.velocity, -centre.velocity))


def _in_template(points: np.ndarray, pose: Pose) -> np.ndarray:
    aligned = move_points(np.linalg.inv(pose.affine), points)
    return aligned + pose.warp(time=-1).at(aligned)


def _labels_in_box(scan: Scan, pose: Pose, box: Grid) -> np.ndarray | None:
    if scan.labels is None:
        return None
    return Mapping.forward(pose.affine, pose.warp()).pull(Image(scan.labels, scan.grid), box, "nearest").values


def _stack(scan: Scan, pose: Pose, box: Grid, cubic: bool) -> np.ndarray:
    if blurred := box.voxel_size > 1.4 * scan.grid.voxel_size:
        scan = scan.coarsened(box.voxel_size)
    mapping = Mapping.forward(pose.affine, pose.warp(box.padded(3) if cubic else None))
    seen = scan.pulled(mapping, box, cubic=cubic and not blurred)
    return np.stack([*seen.channels, np.ones(box.shape, np.float32) if seen.weight is None else seen.weight])


def _traits(scan: Scan) -> np.ndarray:
    """Size, shape, attitude and contrast, for finding a typical subject without registering any."""
    spread = scan.moments[1]
    size = np.trace(spread) + scan.grid.voxel_size**2
    quartiles = np.quantile(scan.channels[0][scan.tissue()][::7], [0.25, 0.5, 0.75])
    return np.array([np.log(size), *(spread / size * 3).ravel(), *quartiles])

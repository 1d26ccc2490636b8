"""The commands that find and export transforms of images."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated, Literal

from ..errors import InputError
from ..options import (
    Average,
    Averaging,
    Axis,
    ExportFormat,
    ImageInput,
    Logarithm,
    Metric,
    PathLike,
    Preset,
    ShapeInput,
    TableInput,
    Tuning,
    as_list,
    check_choice,
    check_count,
    check_positive,
)
from ..spelling import counted
from .declaring import (
    OUTPUT,
    AlignTo,
    Command,
    Help,
    Jobs,
    LabelNames,
    LinearStage,
    Masks,
    Output,
    Participants,
    Scheduler,
    Stiffness,
    Strict,
    Topic,
    declared,
)

Stripped = Literal["auto", "yes", "no"]


def participant_labels(given: Sequence[str] | None) -> list[str]:
    labels = [label for each in as_list(given) for label in str(each).replace(",", " ").split()]
    if as_list(given) and not labels:
        raise InputError("The participant's label is blank. Give one, such as 01, or leave the option out.")
    return labels


@declared
class Matching(Command):
    _: KW_ONLY
    preset: Annotated[Preset, Help("Speed against accuracy.", under=Topic.MATCHING)] = Tuning.preset
    metric: Annotated[
        Metric,
        Help(
            "'auto' suits any two contrasts; or local correlation, squared differences or mutual information.",
            under=Topic.MATCHING,
        ),
    ] = Tuning.metric
    linear: LinearStage = Tuning.linear
    linear_only: Annotated[bool, Help("Stop after the linear stage: no deformation.", under=Topic.MATCHING)] = (
        Tuning.linear_only
    )
    refine: Annotated[
        int,
        Help(
            "Compose N further small velocities onto the first, for a closer fit of the cortex.",
            metavar="N",
            under=Topic.MATCHING,
        ),
    ] = Tuning.refine
    stiffness: Stiffness = Tuning.stiffness
    channel_weights: Annotated[
        Sequence[float] | None,
        Help("Once for each channel, the main image first.", "--channel-weight", under=Topic.WEIGHTS),
    ] = None
    curve_weight: Annotated[
        float, Help("How much curves and landmarks count beside the images.", under=Topic.WEIGHTS)
    ] = Tuning.curve_weight
    label_weight: Annotated[
        float | None,
        Help(
            "How much label maps count beside the images.  [default: 1 in register; in build 0, so they only follow]",
            under=Topic.WEIGHTS,
        ),
    ] = None
    n4: Annotated[bool, Help("Correct the bias field first.", under=Topic.MATCHING)] = Tuning.n4
    match_histograms: Annotated[bool, Help("Match the intensity histograms first.", under=Topic.MATCHING)] = (
        Tuning.match_histograms
    )
    strict: Strict = False

    def tuning(self, channels: int) -> Tuning:
        weights = as_list(self.channel_weights) or [1] * channels
        if len(weights) != channels:
            raise InputError(
                f"There {'is' if channels == 1 else 'are'} {counted(channels, 'channel')} "
                f"but {counted(len(weights), 'channel weight')}. "
                "Give one for each, the main image first."
            )
        return Tuning(
            preset=self.preset,
            metric=self.metric,
            linear=self.linear,
            stiffness=self.stiffness,
            channel_weights=tuple(map(float, weights)),
            n4=bool(self.n4),
            match_histograms=bool(self.match_histograms),
            curve_weight=self.curve_weight,
            linear_only=bool(self.linear_only),
            refine=self.refine,
            label_weight=self.weight_of_labels() or None,
        )

    def weight_of_labels(self) -> float | None:
        return self.label_weight

    def check(self) -> None:
        super().check()
        check_positive("label_weight", self.label_weight, or_zero=True)


@declared
class Register(Matching):
    """Find the invertible transform between two images."""

    fixed: Annotated[ImageInput, Help("The image that stays still.")]
    moving: Annotated[ImageInput, Help("The image that is brought onto it.")]
    output: Annotated[PathLike | None, OUTPUT._replace(required=True)] = None
    _: KW_ONLY
    initial: Annotated[
        PathLike | Sequence[ShapeInput] | None,
        Help(
            "Start from this transform, ours or another tool's; or give it twice, for fixed and then moving landmarks.",
            metavar="TRANSFORM",
            under=Topic.MATCHING,
        ),
    ] = None
    deform_axis: Annotated[
        Axis | None,
        Help(
            "Deform only along this axis, as for EPI: x, y, z of the world, or i, j, k of the moving voxels.",
            under=Topic.MATCHING,
        ),
    ] = None
    fixed_mask: Annotated[
        ImageInput | None, Help("Only where this is positive does the fixed image count.", under=Topic.INPUTS)
    ] = None
    moving_mask: Annotated[ImageInput | None, Help("Likewise for the moving image.", under=Topic.INPUTS)] = None
    fixed_channels: Annotated[
        Sequence[ImageInput] | None, Help("A further fixed image; repeatable.", "--fixed-channel", under=Topic.INPUTS)
    ] = None
    moving_channels: Annotated[
        Sequence[ImageInput] | None, Help("Its moving partner.", "--moving-channel", under=Topic.INPUTS)
    ] = None
    fixed_curves: Annotated[
        ShapeInput | None, Help("Curves or a mesh in the fixed image, matched together with it.", under=Topic.INPUTS)
    ] = None
    moving_curves: Annotated[ShapeInput | None, Help("Their partners in the moving image.", under=Topic.INPUTS)] = None
    fixed_landmarks: Annotated[
        ShapeInput | None, Help("Points in the fixed image, paired by label or order.", under=Topic.INPUTS)
    ] = None
    moving_landmarks: Annotated[ShapeInput | None, Help("Their partners in the moving image.", under=Topic.INPUTS)] = (
        None
    )
    fixed_labels: Annotated[
        ImageInput | None, Help("A label map of the fixed image, matched together with it.", under=Topic.INPUTS)
    ] = None
    moving_labels: Annotated[
        ImageInput | None, Help("The moving image's, with the same numbers.", under=Topic.INPUTS)
    ] = None

    def weight_of_labels(self) -> float | None:
        return 1.0 if self.label_weight is None and self.fixed_labels is not None else self.label_weight

    def check(self) -> None:
        super().check()
        check_choice("deform_axis", self.deform_axis or "x", Axis)
        fixed, moving = (1 + len(as_list(channels)) for channels in (self.fixed_channels, self.moving_channels))
        if fixed != moving:
            raise InputError(
                f"The fixed image has {counted(fixed, 'channel')}, and the moving one {moving}. Give them in pairs."
            )
        missing = self.fixed_labels is None, self.moving_labels is None
        if any(missing) and (self.label_weight or not all(missing)):
            raise InputError("Labels drive a match in pairs. Give both --fixed-labels and --moving-labels.")


@declared
class Build(Matching):
    """Build an unbiased atlas. The same command resumes it, or adds subjects or labels."""

    images: Annotated[Sequence[ImageInput] | TableInput, Help("Images, a folder of them, a table, or a BIDS data set.")]
    output: Output
    _: KW_ONLY
    labels: Annotated[PathLike | None, Help("Label maps named like the images.", metavar="DIR", under=Topic.INPUTS)] = (
        None
    )
    label_names: LabelNames = None
    masks: Masks = None
    bids_suffix: Annotated[
        str, Help("Which BIDS images, such as T2w or ses-1_T1w.", metavar="SUFFIX", under=Topic.BIDS)
    ] = "T1w"
    bids_subjects: Annotated[
        Sequence[str] | None,
        Help("Only this participant; repeatable.", "--bids-subject", metavar="LABEL", under=Topic.BIDS),
    ] = None
    participant_labels: Participants = None
    reference: Annotated[
        ImageInput | None,
        Help(
            "The first round's target: a subject, an image, or 'medoid'.  [default: a typical subject]",
            typed=str,
            metavar="ID|IMAGE|medoid",
            under=Topic.TEMPLATE,
        ),
    ] = None
    align_to: AlignTo = None
    average: Annotated[
        Average, Help("'robust' ignores subjects that disagree with the rest at a voxel.", under=Topic.TEMPLATE)
    ] = Averaging.average
    sharpen: Annotated[float, Help("Unsharp masking of the template; 1 is strong.", under=Topic.TEMPLATE)] = (
        Averaging.sharpen
    )
    symmetric: Annotated[bool, Help("Make the template its own left-right mirror image.", under=Topic.TEMPLATE)] = (
        Averaging.symmetric
    )
    resolution: Annotated[
        float | None,
        Help("The template's voxel size in mm.  [default: the subjects']", metavar="MM", under=Topic.TEMPLATE),
    ] = None
    rounds: Annotated[int | None, Help("Deformable rounds.  [default: until converged]", under=Topic.TEMPLATE)] = None
    logarithm: Annotated[
        Logarithm, Help("For the Karcher mean: the BCH series, or inverse scaling and squaring.", under=Topic.TEMPLATE)
    ] = Averaging.logarithm
    jobs: Jobs = None
    scheduler: Scheduler = None

    def check(self) -> None:
        super().check()
        self.averaging()
        check_count("jobs", self.jobs)
        if self.align_to is not None and self.symmetric and self.linear == "none":
            raise InputError("--symmetric with --align-to must move the scans. Leave out --linear none.")

    def participants(self) -> list[str]:
        return participant_labels([*as_list(self.bids_subjects), *as_list(self.participant_labels)])

    def averaging(self) -> Averaging:
        """Without the digests, which need the images."""
        return Averaging(self.average, self.sharpen, bool(self.symmetric), self.resolution, self.rounds, self.logarithm)


@declared
class Export(Command):
    """Write an atlas or a transform for TemplateFlow, ITK or FSL."""

    source: Annotated[PathLike, Help("An atlas folder or a transform folder.")]
    output: Output
    _: KW_ONLY
    formats: Annotated[
        Sequence[ExportFormat] | None,
        Help(
            "What to write; repeatable.  [default: all that apply]", "--format", "templateflow|h5|warp|fsl", list[str]
        ),
    ] = None
    name: Annotated[str, Help("The template's name in TemplateFlow.", under=Topic.TEMPLATEFLOW)] = "Custom"
    suffix: Annotated[str, Help("The template's contrast.", metavar="SUFFIX", under=Topic.TEMPLATEFLOW)] = "T1w"
    label_names: LabelNames = None
    stripped: Annotated[
        Stripped,
        Help(
            "Whether the template is a brain alone, and so gets a desc-brain mask. 'auto' looks at it.",
            under=Topic.TEMPLATEFLOW,
        ),
    ] = "auto"

    def check(self) -> None:
        super().check()
        for chosen in as_list(self.formats):
            check_choice("format", chosen, ExportFormat)
        check_choice("stripped", self.stripped, Stripped)
        if not all(re.fullmatch("[A-Za-z0-9]+", word) for word in (self.name, self.suffix)):
            raise InputError(
                f"The name '{self.name}' and suffix '{self.suffix}' go into BIDS file names. "
                "Use only letters and digits."
            )


@declared
class Demo(Command):
    """Build an atlas from a cohort simulated from the MNI152 brain."""

    output: Output = "demo-atlas"
    _: KW_ONLY
    subjects: Annotated[int, Help("How many to simulate.")] = 8
    resolution: Annotated[float, Help("Their voxel size in mm.", metavar="MM")] = 1.0

    def check(self) -> None:
        super().check()
        check_positive("resolution", self.resolution)
        if self.subjects < 3 or not 0.5 <= self.resolution <= 8:
            raise InputError("The demo needs at least 3 subjects, and a resolution from 0.5 to 8 mm.")

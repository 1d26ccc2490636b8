"""The command that measures change within people."""

from dataclasses import KW_ONLY
from typing import Annotated

from ..options import Averaging, PathLike, Preset, TableInput, Tuning, check_count, check_positive
from .declaring import (
    AlignTo,
    Command,
    Help,
    Jobs,
    LabelNames,
    Masks,
    Output,
    Participants,
    Scheduler,
    Strict,
    Topic,
    declared,
)
from .images import participant_labels


@declared
class Longitudinal(Command):
    """Measure change over each person's visits, in an atlas of the people. It resumes, and adds people or visits."""

    visits: Annotated[TableInput, Help("A table with a row for each visit, or a BIDS data set with sessions.")]
    output: Output
    _: KW_ONLY
    time: Annotated[
        str | None,
        Help("The column of numbers or dates that says when.  [default: time]", metavar="COLUMN", under=Topic.INPUTS),
    ] = None
    images: Annotated[
        PathLike | None,
        Help("Where a table's scans are.  [default: beside it, or in images/]", metavar="DIR", under=Topic.INPUTS),
    ] = None
    labels: Annotated[
        PathLike | None, Help("Label maps named like some of the images.", metavar="DIR", under=Topic.INPUTS)
    ] = None
    label_names: LabelNames = None
    masks: Masks = None
    bids_suffix: Annotated[
        str, Help("Which BIDS images, such as T2w or acq-mprage_T1w.", metavar="SUFFIX", under=Topic.BIDS)
    ] = "T1w"
    participant_labels: Participants = None
    stiffness: Annotated[
        float, Help("Above 1 for less noise in the change, below 1 for more of its detail.", under=Topic.MATCHING)
    ] = 1.0
    preset: Annotated[Preset, Help("Speed against accuracy, of the atlas of people.", under=Topic.MATCHING)] = (
        Tuning.preset
    )
    align_to: AlignTo = None
    resolution: Annotated[
        float | None,
        Help("The template's voxel size in mm.  [default: the scans']", metavar="MM", under=Topic.TEMPLATE),
    ] = None
    strict: Strict = False
    jobs: Jobs = None
    scheduler: Scheduler = None

    def check(self) -> None:
        super().check()
        check_positive("stiffness", self.stiffness)
        check_count("jobs", self.jobs)
        self.tuning()
        self.averaging()

    def participants(self) -> list[str]:
        return participant_labels(self.participant_labels)

    def tuning(self) -> Tuning:
        """Of the atlas of people."""
        return Tuning(preset=self.preset)

    def averaging(self) -> Averaging:
        return Averaging(resolution=self.resolution)

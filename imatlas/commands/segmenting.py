"""The command that labels new scans."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from ..options import ImageInput, Metric, TableInput, check_choice, check_count
from .declaring import AtlasFolder, Command, Help, Masks, Output, Strict, Topic, declared


@declared
class Segment(Command):
    """Label new scans from an atlas's labelled subjects, and measure the volumes."""

    atlas: AtlasFolder
    images: Annotated[
        Sequence[ImageInput] | ImageInput | TableInput, Help("Images, a folder of them, or a table of them.")
    ]
    output: Output
    _: KW_ONLY
    masks: Masks = None
    voters: Annotated[
        int, Help("How many of the most similar labelled subjects label a scan.", metavar="N", under=Topic.MATCHING)
    ] = 10
    metric: Annotated[
        Metric | None,
        Help("How a scan is compared with the template.  [default: the atlas's own]", under=Topic.MATCHING),
    ] = None
    strict: Strict = False

    def check(self) -> None:
        super().check()
        check_count("voters", self.voters)
        check_choice("metric", self.metric or "auto", Metric)

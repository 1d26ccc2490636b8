"""The command that places new scans in an atlas."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated

from ..errors import InputError
from ..options import ImageInput, Metric, PathLike, ShapeInput, check_choice
from .declaring import AtlasFolder, Command, Help, Output, Strict, Topic, declared


def _one_or_several(paths: list[Path]) -> Path | list[Path]:
    return paths[0] if len(paths) == 1 else paths


@declared
class Project(Command):
    """Place new scans or shapes in an atlas: their scores and labels, and how unusual they are."""

    atlas: AtlasFolder
    image: Annotated[
        ShapeInput | Sequence[ShapeInput],
        Help(
            "Scans or shapes, a folder of them, or a table of scans.",
            typed=list[Path],
            parse=_one_or_several,
            metavar="FILES",
        ),
    ]
    output: Output
    _: KW_ONLY
    mask: Annotated[
        ImageInput | None, Help("For one scan: only where this is positive does it count.", under=Topic.INPUTS)
    ] = None
    masks: Annotated[PathLike | None, Help("Or masks named like the scans.", metavar="DIR", under=Topic.INPUTS)] = None
    channels: Annotated[
        Sequence[ImageInput] | None,
        Help("One scan's further images, if the atlas has several.", "--channel", under=Topic.INPUTS),
    ] = None
    metric: Annotated[
        Metric | None,
        Help("How a scan is compared with the template.  [default: the atlas's own]", under=Topic.MATCHING),
    ] = None
    strict: Strict = False

    def check(self) -> None:
        super().check()
        check_choice("metric", self.metric or "auto", Metric)
        if self.mask is not None and self.masks is not None:
            raise InputError("Give either --mask or --masks.")

"""The commands that analyse an atlas."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from ..errors import InputError
from ..options import (
    ImageInput,
    Inference,
    InnerProduct,
    PathLike,
    TableInput,
    check_choice,
    check_count,
    check_positive,
)
from .declaring import AtlasFolder, Command, Covariates, Help, LabelNames, Output, Seed, declared


@declared
class Pga(Command):
    """Find an atlas's principal modes of variation."""

    atlas: AtlasFolder
    _: KW_ONLY
    modes: Annotated[int | None, Help("How many modes to keep.  [default: up to 20]")] = None
    variance: Annotated[float | None, Help("Or the share of the variance to keep, such as 0.9.")] = None
    inner_product: Annotated[
        InnerProduct | None, Help("L² inside the anatomy, or V.  [default: l2; v for momenta]")
    ] = None
    table: Annotated[TableInput | None, Help("A table with a subject column, to colour the scores.")] = None
    by: Annotated[str | None, Help("The column that colours them.", metavar="COLUMN")] = None
    mesh: Annotated[PathLike | None, Help("A surface in template space, to map the variability onto.")] = None

    def check(self) -> None:
        super().check()
        check_choice("inner_product", self.inner_product or "l2", InnerProduct)
        check_count("modes", self.modes)
        if self.variance is not None and (self.modes is not None or not 0 < self.variance <= 1):
            raise InputError("Give either a number of modes, or a share of the variance above 0 and at most 1.")
        if (self.table is None) != (self.by is None):
            raise InputError("Colouring the scores needs both a table and its column: --table and --by.")


def _rows_of_numbers(rows: list[str]) -> list[list[float]]:
    parsed = []
    for row in rows:
        try:
            parsed.append([float(word) for word in row.split(",")])
        except ValueError:
            raise InputError(
                f"The coefficients '{row}' are not numbers. Separate them with commas, as in 2,-1.5."
            ) from None
    return parsed


@declared
class Sample(Command):
    """Make new images, labels and transforms from an atlas's modes."""

    atlas: AtlasFolder
    output: Output
    _: KW_ONLY
    n: Annotated[int | None, Help("How many to draw.  [default: 5]", "-n")] = None
    seed: Seed = 0
    coefficients: Annotated[
        Sequence[float] | Sequence[Sequence[float]] | None,
        Help(
            "One sample's scores in SDs, instead of a draw; repeatable.",
            metavar="A,B,...",
            typed=list[str],
            parse=_rows_of_numbers,
        ),
    ] = None

    def check(self) -> None:
        super().check()
        check_count("n", self.n)
        check_count("seed", self.seed, or_zero=True)


@declared
class Compare(Command):
    """Test where anatomy, or any map of each subject, differs between groups or with a variable."""

    atlas: AtlasFolder
    output: Output
    _: KW_ONLY
    table: Annotated[TableInput, Help("A table with a subject column.")]
    by: Annotated[str, Help("The column to test: groups, or numbers.", metavar="COLUMN")]
    groups: Annotated[
        Sequence[str] | None,
        Help("A group to compare, the reference first; repeatable.  [default: all]", "--group", "NAME"),
    ] = None
    covariates: Covariates = None
    measure: Annotated[
        str, Help("Local size, or a column of maps, each in its subject's own space.", metavar="size|COLUMN")
    ] = "size"
    modulate: Annotated[bool, Help("Multiply each map by its Jacobian, to test amounts (VBM).")] = False
    global_size: Annotated[bool, Help("Keep each subject's overall size in its Jacobian and regions.")] = False
    inference: Annotated[Inference, Help("Each voxel alone, or with the support of its clusters.")] = "voxel"
    fwhm: Annotated[float | None, Help("Smoothing in mm.  [default: four voxels]")] = None
    mask: Annotated[ImageInput | None, Help("Where to test, in template space.  [default: the anatomy]")] = None
    labels: Annotated[ImageInput | None, Help("Regions, in template space.  [default: the atlas's labels]")] = None
    label_names: LabelNames = None
    permutations: Annotated[int, Help("For the family-wise correction.")] = 2000
    seed: Seed = 0

    def check(self) -> None:
        super().check()
        check_choice("inference", self.inference, Inference)
        check_positive("fwhm", self.fwhm, or_zero=True)
        check_count("permutations", self.permutations)
        check_count("seed", self.seed, or_zero=True)
        if self.modulate and self.measure == "size":
            raise InputError("--modulate multiplies a map by the Jacobian. Name the maps with --measure COLUMN.")
        if self.global_size and not (self.measure == "size" or self.modulate):
            raise InputError("Size is no part of a map that is not modulated. Add --modulate, or drop --global-size.")

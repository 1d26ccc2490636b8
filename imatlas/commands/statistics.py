"""The commands that analyse an atlas."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated, Any

from ..errors import InputError
from ..options import (
    ImageInput,
    Inference,
    InnerProduct,
    PathLike,
    TableInput,
    as_list,
    check_choice,
    check_count,
    check_positive,
)
from .declaring import AtlasFolder, Command, Covariates, Help, LabelNames, Output, Seed, Topic, declared


@declared
class Pga(Command):
    """Find an atlas's principal modes of variation."""

    atlas: AtlasFolder
    _: KW_ONLY
    modes: Annotated[int | None, Help("How many modes to keep.  [default: up to 20]", under=Topic.MODES)] = None
    variance: Annotated[
        float | None, Help("Or the share of the variance to keep, such as 0.9.", metavar="SHARE", under=Topic.MODES)
    ] = None
    inner_product: Annotated[
        InnerProduct | None, Help("L² inside the anatomy, or V.  [default: l2; v for momenta]", under=Topic.MODES)
    ] = None
    table: Annotated[
        TableInput | None, Help("A table with a subject column, to colour the scores.", under=Topic.REPORT)
    ] = None
    by: Annotated[str | None, Help("The column that colours them.", metavar="COLUMN", under=Topic.REPORT)] = None
    mesh: Annotated[
        PathLike | None,
        Help("A surface in template space, to map the variability onto.", metavar="MESH", under=Topic.REPORT),
    ] = None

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


def _typed_rows(given: Any) -> list[str]:
    """Python may give one row alone."""
    values = as_list(given)
    rows = values if any(hasattr(each, "__len__") for each in values) else [values]
    return [",".join(map(str, row)) for row in rows]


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
            unparse=_typed_rows,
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
    table: Annotated[
        TableInput | None, Help("A table with a subject column. Only change can do without.", under=Topic.DESIGN)
    ] = None
    by: Annotated[
        str | None,
        Help(
            "The column to test: groups, or numbers. Without it, change is tested against zero.",
            metavar="COLUMN",
            under=Topic.DESIGN,
        ),
    ] = None
    groups: Annotated[
        Sequence[str] | None,
        Help(
            "A group to compare, the reference first; repeatable.  [default: all]",
            "--group",
            "NAME",
            under=Topic.DESIGN,
        ),
    ] = None
    covariates: Covariates = None
    measure: Annotated[
        str,
        Help(
            "Local size, a longitudinal atlas's rates, or a column of maps in the subjects' own spaces.",
            metavar="size|change|COLUMN",
            under=Topic.MEASURE,
        ),
    ] = "size"
    modulate: Annotated[
        bool, Help("Multiply each map by its Jacobian, to test amounts (VBM).", under=Topic.MEASURE)
    ] = False
    global_size: Annotated[
        bool, Help("Keep each subject's overall size in its Jacobian and regions.", under=Topic.MEASURE)
    ] = False
    inference: Annotated[
        Inference, Help("Each voxel alone, or with the support of its clusters.", under=Topic.TESTING)
    ] = "voxel"
    fwhm: Annotated[
        float | None, Help("Smoothing in mm.  [default: four voxels]", metavar="MM", under=Topic.MEASURE)
    ] = None
    mask: Annotated[
        ImageInput | None, Help("Where to test, in template space.  [default: the anatomy]", under=Topic.TESTING)
    ] = None
    labels: Annotated[
        ImageInput | None, Help("Regions, in template space.  [default: the atlas's labels]", under=Topic.INPUTS)
    ] = None
    label_names: LabelNames = None
    permutations: Annotated[int, Help("For the family-wise correction.", under=Topic.TESTING)] = 2000
    seed: Seed = 0

    def check(self) -> None:
        super().check()
        check_choice("inference", self.inference, Inference)
        check_positive("fwhm", self.fwhm, or_zero=True)
        check_count("permutations", self.permutations)
        check_count("seed", self.seed, or_zero=True)
        self._check_design()
        if self.global_size and self.measure == "change" and not self.modulate:
            raise InputError("A rate of change always includes that of the overall size. Drop --global-size.")
        if self.modulate and self.measure == "size":
            raise InputError("--modulate multiplies a map by the Jacobian. Name the maps with --measure COLUMN.")
        if self.global_size and not (self.measure == "size" or self.modulate):
            raise InputError("Size is no part of a map that is not modulated. Add --modulate, or drop --global-size.")

    def _check_design(self) -> None:
        lacking = [flag for flag, value in (("--table", self.table), ("--by", self.by)) if value is None]
        if lacking and self.measure != "change":
            raise InputError(
                f"Give {' and '.join(lacking)}: a test of {self.measure} needs a table, and its column to test. "
                "Only --measure change can be tested against zero."
            )
        if self.table is None and (self.by is not None or as_list(self.covariates)):
            raise InputError("--by and --covariate name columns of a table. Give it with --table.")
        if self.by is None and as_list(self.groups):
            raise InputError("--group chooses among the values of a column. Name that with --by.")

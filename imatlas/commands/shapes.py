"""The commands for curves, meshes, landmarks and signals on surfaces."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from ..options import (
    CurveModel,
    CurveTuning,
    DomainOrder,
    ImageInput,
    Kernel,
    PathLike,
    ShapeDistance,
    ShapeInput,
    ShapeMetric,
    SurfaceTest,
    TableInput,
    check_choice,
    check_count,
)
from .declaring import (
    By,
    Command,
    Covariates,
    Help,
    Jobs,
    LinearStage,
    Output,
    Scheduler,
    Seed,
    Stiffness,
    Topic,
    declared,
)

Model = Annotated[CurveModel, Help("A velocity on a grid, or the papers' momenta on points.", under=Topic.MATCHING)]
Cohort = Annotated[
    Sequence[ShapeInput] | TableInput, Help("Files, a folder of them, or a table with a curves or mesh column.")
]


@declared
class ShapeMatching(Command):
    _: KW_ONLY
    metric: Annotated[
        ShapeMetric, Help("A varifold ignores direction; landmarks are paired in order.", under=Topic.MATCHING)
    ] = CurveTuning.metric
    kernel: Annotated[Kernel, Help("The kernel that compares shapes.", under=Topic.MATCHING)] = CurveTuning.kernel
    linear: LinearStage = CurveTuning.linear
    stiffness: Stiffness = CurveTuning.stiffness
    deformation_width: Annotated[
        float | None,
        Help("λ_V in mm.  [default: 0.2 to 0.6 of the shape's RMS radius]", metavar="MM", under=Topic.MATCHING),
    ] = None
    match_width: Annotated[
        float | None, Help("The final λ_W in mm.  [default: 0.1 of that radius]", metavar="MM", under=Topic.MATCHING)
    ] = None

    def tuning(self, model: CurveModel) -> CurveTuning:
        widths = self.deformation_width, self.match_width
        return CurveTuning(model, self.metric, self.kernel, self.linear, self.stiffness, *widths)


@declared
class CurvesMatch(ShapeMatching):
    """Find the invertible transform between two shapes."""

    fixed: Annotated[ShapeInput, Help("Curves, a mesh, landmarks or a binary image.")]
    moving: Annotated[ShapeInput, Help("Another of the same kind.")]
    output: Output
    _: KW_ONLY
    model: Model = CurveTuning.model


@declared
class CurvesBuild(ShapeMatching):
    """Build an atlas of shapes: their mean, and how they vary. The same command resumes it."""

    curves: Cohort
    output: Output
    _: KW_ONLY
    template: Annotated[
        ShapeInput | None, Help("Use this as the template, instead of finding the mean.", under=Topic.TEMPLATE)
    ] = None
    rounds: Annotated[int, Help("Rounds of finding the mean.", under=Topic.TEMPLATE)] = 3
    model: Model = CurveTuning.model
    jobs: Jobs = None
    scheduler: Scheduler = None

    def check(self) -> None:
        super().check()
        check_count("rounds", self.rounds)
        check_count("jobs", self.jobs)


@declared
class CurvesDistances(ShapeMatching):
    """Distances between all pairs of shapes, with their scaling and clusters."""

    curves: Cohort
    output: Output
    _: KW_ONLY
    distance: Annotated[ShapeDistance, Help("The length of the deformation, or the kernel distance without one.")] = (
        "geodesic"
    )
    clusters: Annotated[int | None, Help("How many clusters to find.")] = None
    seed: Seed = 0

    def check(self) -> None:
        super().check()
        check_choice("distance", self.distance, ShapeDistance)
        check_count("clusters", self.clusters)
        check_count("seed", self.seed, or_zero=True)


@declared
class OnPatch(Command):
    _: KW_ONLY
    annotation: Annotated[
        PathLike | None, Help("A FreeSurfer .annot or GIFTI .label.gii file, to cut a patch.", under=Topic.PATCH)
    ] = None
    regions: Annotated[
        Sequence[str | int] | None,
        Help(
            "A label to keep, by name, part of a name or number; repeatable.",
            "--region",
            typed=list[str],
            metavar="LABEL",
            under=Topic.PATCH,
        ),
    ] = None


@declared
class SurfaceEigen(OnPatch):
    """A surface's Laplace-Beltrami eigenfunctions and nodal domains."""

    mesh: Annotated[ImageInput, Help("A surface, or a label volume.")]
    output: Output
    _: KW_ONLY
    k: Annotated[int, Help("How many eigenfunctions, counting the constant one.", "-k")] = 10
    order: Annotated[DomainOrder, Help("Number domains from the heavier end, or from the front, top or right.")] = (
        "shape"
    )

    def check(self) -> None:
        super().check()
        check_count("k", self.k)
        check_choice("order", self.order, DomainOrder)


@declared
class SurfaceCompare(OnPatch):
    """Compare thickness, or any vertex map, between groups."""

    table: Annotated[
        TableInput, Help("A table with a map column, and a mesh column unless the maps are on the template.")
    ]
    output: Output
    _: KW_ONLY
    by: By
    groups: Annotated[
        Sequence[str] | None,
        Help("A group to compare; give two, the reference first.", "--group", "NAME", under=Topic.DESIGN),
    ] = None
    covariates: Covariates = None
    template: Annotated[
        PathLike | None,
        Help("Analyse on this surface, instead of on each subject's own.", metavar="MESH", under=Topic.TEMPLATE),
    ] = None
    k: Annotated[
        int | None, Help("How many eigenfunctions.  [default: 4, or 10 with a template]", "-k", under=Topic.TESTING)
    ] = None
    test: Annotated[
        SurfaceTest | None, Help("For the nodal domains.  [default: ranksum for two groups]", under=Topic.TESTING)
    ] = None
    atlas: Annotated[
        PathLike | None,
        Help("Reach the template through this atlas's transforms.", metavar="DIR", under=Topic.TEMPLATE),
    ] = None
    template_landmarks: Annotated[
        ShapeInput | None, Help("Reach it by matching the table's landmarks to these.", under=Topic.TEMPLATE)
    ] = None

    def check(self) -> None:
        super().check()
        check_count("k", self.k)
        check_choice("test", self.test or "t", SurfaceTest)

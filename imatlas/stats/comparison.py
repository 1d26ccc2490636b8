"""An atlas's subjects, tested against a design: at each voxel, in each region, and on the modes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import warn
from ..options import Inference
from ..progress import counting, log
from ..store.atlas_folder import AnyAtlas
from .account import NumberColumn
from .change_design import follow_up_cautions
from .clusters import Cluster, find_clusters
from .design import TableDesign
from .disk_matrix import DiskMatrix, disk_matrix
from .linear_model import Fit, flips_are_exhausted
from .model import subject_scores
from .morphometry import SIGNIFICANCE, Caution, Measure, Measured, Scale, measuring
from .permutation import Tests, joint_test, permutation_tests
from .rates import Rates
from .regions import ByLabel, RegionalValues, Regions
from .tfce import tfce_tests

MOST_DESCRIBED = 100  # clusters
_NO_VARIATION = (
    "The subjects have the same value at every voxel, so the voxels' test is of nothing. "
    "Check the maps, and that the atlas was not built by rigid matches alone."
)


@dataclass(frozen=True)
class ComparisonOptions:
    by: str | None
    groups: list[str]
    covariates: list[str]
    measure: str
    modulate: bool
    global_size: bool
    inference: Inference
    fwhm: float
    permutations: int
    seed: int


@dataclass(frozen=True, eq=False)
class Findings:
    """`effects`, in the measure's unit, and `percent` have a row for each group after the first, or one for each unit
    of a number. There is no per cent, but NaN, of a reference that is not above 0. That of a rate is 100 times the
    rate, so that reversing time only changes its sign.
    """

    tests: Tests
    effects: np.ndarray
    percent: np.ndarray
    mean_percent: np.ndarray | None = None  # of rates, at the average covariates: a row for each group, or one for all

    @classmethod
    def of(cls, tests: Tests, design: TableDesign, scale: Scale) -> "Findings":
        fit, by = tests.fit, design.account.by
        effects = fit.effects / (by.sd if isinstance(by, NumberColumn) else 1)
        if scale == "log size":
            return cls(tests, effects, 100 * np.expm1(effects))
        if scale == "plain":
            return cls(tests, effects, 100 * (effects / np.where(fit.reference > 0, fit.reference, np.nan)))
        if design.is_against_zero:
            return cls(tests, effects, 100 * effects, 100 * effects)
        means = np.vstack([fit.reference, fit.reference + effects]) if design.groups else fit.reference[None]
        return cls(tests, effects, 100 * effects, 100 * means)

    @property
    def fit(self) -> Fit:
        return self.tests.fit


@dataclass(frozen=True, eq=False)
class RegionalComparison:
    """`volumes`, and the `means` of a map or rate, are (subjects, labels). `findings` are of the `tested` labels,
    and `values` are what their test took, (subjects, tested).
    """

    regions: Regions
    source: str
    labels: list[int]
    volumes: np.ndarray
    means: np.ndarray | None
    tested: list[int]
    findings: Findings | None
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Comparison:
    """`voxels` are those `inside`, a mask on the template's grid. `joint` tests the leading `modes` together.

    Only a comparison of rates has a `time_unit`. `at_peaks` holds the smoothed values at the peaks of the first
    `MOST_DESCRIBED` clusters, (subjects, clusters).
    """

    design: TableDesign
    options: ComparisonOptions
    time_unit: str | None
    inside: np.ndarray
    voxels: Findings
    clusters: list[Cluster]
    regional: RegionalComparison | None
    modes: Tests | None
    joint: dict[str, float]
    cautions: list[str]
    scale: Scale
    at_peaks: np.ndarray
    length_unit: str = "mm"

    @property
    def significant_voxels(self) -> int:
        return int(np.count_nonzero(self.voxels.tests.p_fwe <= SIGNIFICANCE))

    @property
    def smallest_p_fwe(self) -> float:
        return float(self.voxels.tests.p_fwe.min())


def on_grid(values: np.ndarray, inside: np.ndarray, fill: float = 0) -> np.ndarray:
    """From the voxels `inside`, on the last axis. Any rows become a fourth axis."""
    whole = np.full(inside.shape + values.shape[:-1], fill, np.float32)
    whole[inside] = values.T
    return whole


def peak_columns(clusters: Sequence[Cluster], inside: np.ndarray) -> np.ndarray:
    """The place of each one's peak among the voxels `inside`."""
    peaks = [np.ravel_multi_index(cluster.peak, inside.shape) for cluster in clusters]
    return np.searchsorted(np.flatnonzero(inside), peaks)


def compare_subjects(
    atlas: AnyAtlas,
    design: TableDesign,
    measure: Measure,
    asked: np.ndarray,
    regions: Regions | None,
    options: ComparisonOptions,
) -> Comparison:
    """Of the voxels that are `asked` for, those are tested at which every subject has a value."""
    cautions = []

    def caution(words: str) -> None:
        warn(words)
        cautions.append(words)

    time_unit = None
    if isinstance(measure, Rates):
        time_unit = measure.study.record.unit or "unit of time"
        for words in follow_up_cautions(design, measure.study):
            caution(words)

    with disk_matrix() as maps:
        with measuring(measure, design.ids, asked, atlas.grid, caution) as measured:
            inside = measured.covered
            values = _regional_values(atlas, regions, design.ids, measure, measured, caution) if regions else None
            for row in measured.smoothed(options.fwhm):
                maps.append(row)
        tests = _voxel_tests(maps, inside, design, options)
        if not tests.fit.statistic.any():
            caution(_NO_VARIATION)
        clusters = _clusters(tests, inside, regions)
        peaks = peak_columns(clusters[:MOST_DESCRIBED], inside)
        at_peaks = np.array([maps.row(row)[peaks] for row in range(maps.rows)])

    voxels = Findings.of(tests, design, measure.scale)
    regional = _regional_tests(atlas, regions, values, measure.scale, design, options) if regions and values else None
    modes, joint = _score_tests(atlas, design, options) if options.measure == "size" else (None, {})
    return Comparison(
        design, options, time_unit, inside, voxels, clusters, regional, modes, joint, cautions, measure.scale, at_peaks
    )


def shuffles(design: TableDesign, options: ComparisonOptions) -> str:
    """What the correction draws on, in words."""
    if not design.flips:
        return f"{options.permutations} permutations"
    if flips_are_exhausted(len(design.ids), options.permutations):
        return f"all {2 ** len(design.ids)} flips of signs"
    return f"{options.permutations} flips of signs"


def _clusters(tests: Tests, inside: np.ndarray, regions: Regions | None) -> list[Cluster]:
    return find_clusters(
        on_grid(tests.fit.statistic, inside),
        on_grid(tests.p_fwe, inside, 1),
        on_grid(tests.p_fwe <= SIGNIFICANCE, inside) > 0,
        regions.template.values if regions else None,
    )


def _voxel_tests(maps: DiskMatrix, inside: np.ndarray, design: TableDesign, options: ComparisonOptions) -> Tests:
    def blocks(title: str) -> Iterator[np.ndarray]:
        with counting(title, maps.block_count) as count:
            for _, block in maps.blocks():
                yield block
                count()

    log.info(f"Testing {maps.columns:,} voxels with {shuffles(design, options)}")
    if options.inference == "tfce":
        return tfce_tests(blocks("Fitting, in blocks"), inside, design, options.permutations, options.seed)
    return permutation_tests(blocks("Permuting, in blocks"), design, options.permutations, options.seed)


def _regional_values(
    atlas: AnyAtlas, regions: Regions, ids: Sequence[str], measure: Measure, measured: Measured, caution: Caution
) -> RegionalValues:
    if isinstance(measure, Rates):
        return measure.in_regions(regions, ids, caution)
    means = regions.means(measured.rows(), measured.covered) if measure.scale == "plain" else None
    return RegionalValues(regions.volumes(atlas, ids), means, "own labels" if regions.own else "template labels")


def _regional_tests(
    atlas: AnyAtlas,
    regions: Regions,
    values: RegionalValues,
    scale: Scale,
    design: TableDesign,
    options: ComparisonOptions,
) -> RegionalComparison:
    """Of the means, or else of the volumes' logarithms, as at a voxel. A region that a subject lacks is not tested."""
    volumes, means = values.volumes, values.means
    labels = sorted({label for found in (*volumes, *(means or ())) for label in found})

    def matrix(subjects: Sequence[ByLabel], absent: float) -> np.ndarray:
        return np.array([[found.get(label, absent) for label in labels] for found in subjects])

    if means is None:
        scales = [1 if options.global_size else atlas.subject(id).quality.volume_scale for id in design.ids]
        data = np.log(matrix(volumes, np.nan) / np.array(scales)[:, None])
    else:
        data = matrix(means, np.nan)
    complete = ~np.isnan(data).any(0)
    tested, findings = [label for label, is_complete in zip(labels, complete, strict=True) if is_complete], None
    if tested:
        tests = permutation_tests([data[:, complete]], design, options.permutations, options.seed)
        findings = Findings.of(tests, design, scale)
    shown = None if means is None else data
    return RegionalComparison(
        regions, values.source, labels, matrix(volumes, 0), shown, tested, findings, data[:, complete]
    )


def _score_tests(
    atlas: AnyAtlas, design: TableDesign, options: ComparisonOptions
) -> tuple[Tests | None, dict[str, float]]:
    rows = {id: row for row, id in enumerate(atlas.ids)}
    scores = subject_scores(atlas)[[rows[id] for id in design.ids]]
    if not scores.size:
        return None, {}
    tests = permutation_tests([scores], design, options.permutations, options.seed)
    # The number of modes in the joint test is set by the sample's size, never by the result.
    return tests, joint_test(scores[:, : max(design.degrees_of_freedom // 3, 1)], design)

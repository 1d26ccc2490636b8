"""The statistics on real scans: what the modes mean, how often `compare` is right, and its speed beside nilearn."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import nibabel as nib
import numpy as np

from imatlas.io.images import read_labels, read_mask
from imatlas.kernels.filters import smooth
from imatlas.kernels.threads import using_threads
from imatlas.progress import silenced
from imatlas.stats.design import Design
from imatlas.stats.disk_matrix import disk_matrix
from imatlas.stats.model import Model
from imatlas.stats.morphometry import SIGNIFICANCE, Size, measuring
from imatlas.stats.permutation import Tests, permutation_tests
from imatlas.stats.regions import Regions
from imatlas.stats.tangent import anatomy
from imatlas.stats.tfce import tfce_tests
from imatlas.store.atlas_folder import AnyAtlas, StoredAtlas

from .bench import THREADS, Bench, Row

LATERAL_VENTRICLES = 3, 16
SPLITS, SPLIT_SIZE, PERMUTATIONS = 200, 42, 199
LONG_RUN = 2000, 19  # splits, and the fewest permutations with which a test at 5% is exact
PLANTINGS, PLANTED_SDS = 40, (0.3, 0.5)


def statistics(bench: Bench) -> list[Row]:
    folder = bench.output / "statistics"
    bench.ours(folder, "build", *bench.files("oasis2d"), "--labels", bench.data / "oasis2d" / "labels")
    bench.in_place("pga", folder)
    atlas = StoredAtlas.open(folder)
    model = Model.open(atlas)
    areas = [np.isin(read_labels(path).values, LATERAL_VENTRICLES).sum() for path in bench.files("oasis2d", "labels")]
    correlations = np.abs(np.corrcoef(areas, model.stored.scores().T)[0, 1:])
    mode = int(correlations.argmax())
    figures = {
        f"correlation of ventricle area with mode {mode + 1}": float(correlations[mode]),
        "that mode's share of the variance": float(model.stored.variance_fractions()[mode]),
        **comparison_figures(atlas),
    }
    return [{"measure": measure, "value": value} for measure, value in figures.items()]


def comparison_figures(atlas: AnyAtlas) -> dict[str, float]:
    with silenced(True), using_threads(THREADS):
        cohort = _Cohort.of(atlas)
        return dict([*_false_alarms(cohort), *_power(cohort), *_volumes(cohort)])


@dataclass(frozen=True)
class _Cohort:
    """The maps that `compare` tests by default, and both kinds of volume of the regions that every subject has."""

    inside: np.ndarray
    points: np.ndarray
    maps: np.ndarray
    own: np.ndarray
    carried: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(cls, atlas: AnyAtlas) -> "_Cohort":
        inside, template = anatomy(atlas.scan()).on(atlas.grid, "nearest").values > 0, atlas.labels()
        assert template
        with measuring(Size(atlas, global_size=False), atlas.ids, inside, atlas.grid, print) as measured:
            maps = np.array(list(measured.smoothed(4 * atlas.grid.voxel_size)))
        both = [Regions(template, {}, own).volumes(atlas, atlas.ids) for own in (True, False)]
        labels = [label for label in both[1][0] if all(label in found for found in both[0])]
        own, carried = (np.array([[found[label] for label in labels] for found in kind]) for kind in both)
        scales = np.array([[atlas.subject(id).quality.volume_scale] for id in atlas.ids])
        return cls(inside, atlas.grid.to_world(np.argwhere(inside)), maps, own, carried, scales)

    def draws(self, count: int) -> Iterator[np.ndarray]:
        random = np.random.default_rng(0)
        return (random.choice(len(self.maps), SPLIT_SIZE, replace=False) for _ in range(count))

    def test(self, inference: str, maps: np.ndarray, design: Design, seed: int, count: int = PERMUTATIONS) -> Tests:
        if inference == "tfce":
            return tfce_tests([maps], self.inside, design, count, seed)
        return permutation_tests([maps], design, count, seed)


def _design(groups: int, subjects: int = SPLIT_SIZE) -> Design:
    tested = np.eye(groups)[np.arange(subjects) % groups, 1:].squeeze()
    return Design(list(range(subjects)), tested, np.ones((subjects, 1)), list("abc"[:groups]), "split")


def _false_alarms(cohort: _Cohort) -> Iterator[tuple[str, float]]:
    data = {"voxel": cohort.maps, "tfce": cohort.maps, "regions": np.log(cohort.own / cohort.scales)}
    runs = [*((inference, SPLITS, PERMUTATIONS) for inference in data), ("tfce", *LONG_RUN)]
    for inference, splits, count in runs:
        for groups in 2, 3:
            draws = enumerate(cohort.draws(splits))
            tests = (
                cohort.test(inference, data[inference][rows], _design(groups), seed, count) for seed, rows in draws
            )
            share = float(np.mean([each.p_fwe.min() <= SIGNIFICANCE for each in tests]))
            yield f"{inference}, {groups} groups: share of {splits} random splits with anything significant", share


def _power(cohort: _Cohort) -> Iterator[tuple[str, float]]:
    """One group's log-Jacobians are raised throughout one hemisphere, by a share of each voxel's SD."""
    half, design = cohort.points[:, 0] < cohort.points[:, 0].mean(), _design(2)
    for inference, sds in itertools.product(("voxel", "tfce"), PLANTED_SDS):
        planted = np.outer(design.tested, half * sds * cohort.maps.std(0))
        draws = enumerate(cohort.draws(PLANTINGS))
        tests = (cohort.test(inference, cohort.maps[rows] + planted, design, seed) for seed, rows in draws)
        found = np.array([each.p_fwe[half] <= SIGNIFICANCE for each in tests])
        yield f"{inference}: share of {PLANTINGS} planted effects of {sds} SD found", float(found.any(1).mean())
        yield f"{inference}: mean share of their voxels found at {sds} SD", float(found.mean())


def _volumes(cohort: _Cohort) -> Iterator[tuple[str, float]]:
    slopes = [np.polyfit(own, carried, 1)[0] for own, carried in zip(cohort.own.T, cohort.carried.T, strict=True)]
    for name, value in zip(("least", "median", "greatest"), np.percentile(slopes, [0, 50, 100]), strict=True):
        yield f"{name} slope of the Jacobian's volumes on the labels' own, of {len(slopes)} regions", float(value)


def permutations(bench: Bench) -> list[Row]:
    """Forty maps of smooth noise in a real brain's mask at 2 mm. Only ours are read from disk."""
    from nilearn.maskers import NiftiMasker
    from nilearn.mass_univariate import permuted_ols

    inside = read_mask(bench.files("oasis3d")[0]).values[::2, ::2, ::2] > 0
    random, design = np.random.default_rng(0), _design(2, 40)
    maps = np.array([smooth(random.normal(size=inside.shape), 1.7)[inside] for _ in design.rows])
    masker = NiftiMasker(nib.Nifti1Image(inside.astype(np.uint8), np.eye(4))).fit()

    def ours(count: int, tfce: bool) -> np.ndarray:
        with disk_matrix(maps) as stored, using_threads(THREADS), silenced(True):
            blocks = (block for _, block in stored.blocks())
            if tfce:
                return np.asarray(tfce_tests(blocks, inside, design, count, 0).tfce)
            return permutation_tests(blocks, design, count, 0).fit.statistic

    def theirs(count: int, tfce: bool) -> np.ndarray:
        options: dict[str, Any] = {"tfce": True, "masker": masker} if tfce else {}
        found = permuted_ols(
            design.tested[:, None], maps, n_perm=count, n_jobs=THREADS, random_state=0, output_type="dict", **options
        )
        # Its sum over 100 thresholds lacks their spacing.
        return np.asarray(found["tfce"][0] * np.abs(found["t"]).max() / 100 if tfce else found["t"][0])

    # Our kernel is loaded, and their workers are started, before the clock.
    ours(1, tfce=True)
    theirs(4, tfce=False)
    rows = []
    for name, count in ("voxel", 2000), ("tfce", 20):
        (seconds, found), (their_seconds, expected) = (_timed(tool, count, name == "tfce") for tool in (ours, theirs))
        gap = float(np.abs(found - expected).max() / np.abs(expected).max())
        work = {"inference": name, "voxels": maps.shape[1], "permutations": count}
        rows.append(work | {"seconds": seconds, "nilearn's seconds": their_seconds, "largest gap, of the peak": gap})
    return rows


def _timed(tool: Callable[[int, bool], np.ndarray], count: int, tfce: bool) -> tuple[float, np.ndarray]:
    started = time.perf_counter()
    result = tool(count, tfce)
    return time.perf_counter() - started, result

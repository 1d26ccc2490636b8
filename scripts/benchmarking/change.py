"""Change within one person: its noise where there is none, how much of a planted one is found, and its cost."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk

import imatlas
from imatlas.change.course import Course, Sighting, follow
from imatlas.diffeo.group import exp
from imatlas.diffeo.transform import Mapping
from imatlas.geometry import Image
from imatlas.io.files import remove
from imatlas.io.images import read_intensities, read_labels, write_image
from imatlas.io.tables import write_table
from imatlas.kernels.threads import together
from imatlas.store.study_folder import StoredPerson
from imatlas.store.study_record import VisitEntry

from .atrophy import two_visits
from .bench import Bench, Row
from .race import race

RETEST = [("1003", "1023"), ("1004", "1024"), ("1005", "1025")]
# Ventricles, hippocampi, a thalamus and a putamen.
PLANTED = {
    "1000": {51: 0.15, 52: 0.15, 47: -0.08, 48: -0.08, 59: -0.05, 58: 0.08},
    "1002": {51: 0.05, 52: 0.2, 47: -0.03, 48: 0.15, 60: -0.15, 57: -0.04},
}
PEERS = ["ants-syn", "ants-syn-cc", "greedy", "greedy-smooth"]
WITH_PEERS = "retest-1004", "planted-1000"  # they take a quarter of an hour for each


@dataclass(frozen=True)
class Case:
    """The labels are the first visit's. `truth` is the share by which some of them grew; in a retest, none did."""

    name: str
    visits: list[Image]
    labels: Image
    truth: dict[int, float]


def change(bench: Bench) -> list[Row]:
    """The peers get both visits in our half-way pose, so that they too interpolate each once."""
    return [row for case in _cases(bench) for row in case_rows(bench, case, PEERS * (case.name in WITH_PEERS))]


def case_rows(bench: Bench, case: Case, peers: Sequence[str]) -> list[Row]:
    course = _followed(case.visits, [0, 1])
    assert course.change is not None
    grid, first = course.change.grid, course.visits[0]
    labels = Mapping.forward(first.rigid, exp(first.velocity)).pull(case.labels, grid, "nearest").values
    ours = _scores(case, labels, course.change.values, np.exp(first.log_jacobian(grid)))
    rows = [{"case": case.name, "tool": "imatlas", **ours, "doubts": len(first.verdict.doubts)}]

    folder = bench.output / "change" / case.name
    folder.mkdir(parents=True, exist_ok=True)
    files = [folder / "first.nii.gz", folder / "second.nii.gz"]
    for file, visit, match in zip(files, case.visits, course.visits, strict=True):
        write_image(file, Image(Mapping.linear(match.rigid).pull(visit, grid, "cubic").values.clip(0), grid))
    labels = Mapping.linear(first.rigid).pull(case.labels, grid, "nearest").values
    for tool in peers:
        bench.peer(folder / tool, tool, files)
        theirs = _scores(case, labels, _log_jacobian(folder / tool / "warp.nii.gz"), np.ones(grid.shape))
        rows.append({"case": case.name, "tool": tool, **theirs})
    return rows


def change_symmetry(bench: Bench) -> list[Row]:
    """The greatest departure from what is expected, as a share of the change's SD."""
    visits = retest(bench, *RETEST[0]).visits
    usual, reordered, reversed_in_time = (
        _change(_followed(visits[::step], times)) for step, times in [(1, [0, 1]), (-1, [1, 0]), (1, [1, 0])]
    )
    gaps = {"opposite order": reordered - usual, "time reversed": reversed_in_time + usual}
    return [
        {"case": name, "departure_percent": float(100 * np.abs(gap).max() / usual.std())} for name, gap in gaps.items()
    ]


def change_cost(bench: Bench) -> list[Row]:
    """From the files to a folder, in this process. The last also makes the atlas of its one person, and a report."""
    files = [bench.data / "retest" / "images" / f"{name}.nii.gz" for name in RETEST[0]]
    folder, entries = bench.output / "change-cost", [VisitEntry(str(n), str(n), n, "") for n in range(2)]
    write_table(folder / "visits.tsv", [{"subject": "a", "time": n, "image": file} for n, file in enumerate(files)])

    def person() -> None:
        visits = together([partial(read_intensities, file) for file in files])
        StoredPerson(folder / "person").write(_followed(visits, [0, 1]), entries)

    def whole() -> None:
        remove(folder / "atlas")
        imatlas.longitudinal(folder / "visits.tsv", folder / "atlas", quiet=True)

    runs: dict[str, Callable[[], object]] = {
        "register": lambda: imatlas.register(files[0], files[1], folder / "pair", quiet=True),
        "a person's two visits": person,
        "all of longitudinal": whole,
    }
    laps = race({tool: partial(_timed, run) for tool, run in runs.items()}, bench.turns)
    return [
        {"tool": tool, **{key: float(np.median([lap[tool][key] for lap in laps])) for key in laps[0][tool]}}
        for tool in runs
    ]


def retest(bench: Bench, first: str, second: str) -> Case:
    visits = [read_intensities(bench.data / "retest" / "images" / f"{name}.nii.gz") for name in (first, second)]
    return Case(f"retest-{first}", visits, read_labels(bench.data / "retest" / "labels" / f"{first}.nii.gz"), {})


def planted(bench: Bench, name: str) -> Case:
    image, labels = (bench.data / "miccai2012" / kind / f"{name}.nii.gz" for kind in ("images", "labels"))
    return Case(f"planted-{name}", *two_visits(read_intensities(image), read_labels(labels), PLANTED[name]))


def _cases(bench: Bench) -> Iterator[Case]:
    yield from (retest(bench, *pair) for pair in RETEST)
    yield from (planted(bench, name) for name in PLANTED)


def _followed(visits: Sequence[Image], times: Sequence[float]) -> Course:
    return follow([Sighting(str(at), at, visit) for at, visit in zip(times, visits, strict=True)], stiffness=1)


def _change(course: Course) -> np.ndarray:
    assert course.change is not None
    return course.change.values


def _timed(run: Callable[[], object]) -> Row:
    wall, cpu = time.perf_counter(), time.process_time()
    run()
    return {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}


def _log_jacobian(warp: Path) -> np.ndarray:
    """ITK's own filter ignores the axes' directions."""
    field = sitk.ReadImage(str(warp))
    steps = sitk.GetArrayFromImage(field).transpose(2, 1, 0, 3) @ np.reshape(field.GetDirection(), (3, 3))
    slopes = np.stack(np.gradient(steps / field.GetSpacing(), axis=(0, 1, 2)), -1)
    return np.asarray(np.log(np.maximum(np.linalg.det(slopes + np.eye(3)), 1e-3)))


def _scores(case: Case, labels: np.ndarray, logs: np.ndarray, volumes: np.ndarray) -> Row:
    """`volumes` is what each voxel holds of the first visit."""
    brain = labels > 0
    before, after = (np.bincount(labels[brain], each[brain]) for each in (volumes, volumes * np.exp(logs)))
    grown = after / np.maximum(before, 1e-9) - 1
    if not case.truth:
        return {
            "sd_log_j": float(logs[brain].std()),
            "brain_percent": float(100 * (after.sum() / before.sum() - 1)),
            "median_region_percent": float(100 * np.median(np.abs(grown[before > 0]))),
        }
    found = [100 * grown[label] / truth for label, truth in case.truth.items()]
    return {
        "sd_log_j": float(logs[brain & ~np.isin(labels, list(case.truth))].std()),
        "recovered_percent": float(np.mean(found)),
        "range": f"{min(found):.0f} to {max(found):.0f}",
    }

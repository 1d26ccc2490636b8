"""imatlas against its peers, on pairs and atlases. The presets were tuned on the first half of each data set."""

from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from .bench import Bench, Row
from .measure import megabytes
from .race import race, standings
from .scoring import score_atlas, score_pair

SETTINGS = {
    "imatlas fast": ("--preset", "fast"),
    "imatlas default": (),
    "imatlas accurate": ("--preset", "accurate"),
    "imatlas accurate, refined": ("--preset", "accurate", "--refine", "1"),
}
_STRIPPED_AWAY = {"lpba40": [181, 182]}  # the cerebellum and brain stem have labels, but are not in the scans


def pairs(bench: Bench) -> list[Row]:
    """Four oasis3d pairs that are already affinely aligned. The last two are held out."""
    return _race_pairs(bench, "oasis3d", range(4), ("greedy", "ants-syn"), ("--linear", "none"))


def unaligned(bench: Bench) -> list[Row]:
    """Two held-out miccai2012 pairs, with the linear stage."""
    return _race_pairs(bench, "miccai2012", range(3, 5), ("ants-affine-syn",), ())


def others(bench: Bench) -> list[Row]:
    """The last pair of two more data sets, with greedy run from our affine."""
    rows = []
    for name in "lpba40", "miccai2012":
        images, labels, case = bench.files(name)[-2:], bench.files(name, "labels")[-2:], bench.output / "others" / name
        for tool, options in SETTINGS.items():
            bench.ours(case / tool, "register", *images, *options)
        bench.greedy_after(case / "imatlas default", case / "greedy", images)
        for tool in "greedy", *SETTINGS:
            scores = score_pair(case / tool, *labels, without=_STRIPPED_AWAY.get(name, ()))
            rows.append({"data": name, "tool": tool, **scores})
    return rows


def atlases(bench: Bench) -> list[Row]:
    """Small scans, against ANTsPy's template."""
    rows = []
    for name in "hippocampus", "oasis2d":
        images, labels, case = bench.files(name)[:20], bench.files(name, "labels")[:20], bench.output / f"{name}-atlas"
        if name == "oasis2d":
            images, labels = _as_true_2d(images, case / "images"), _as_true_2d(labels, case / "labels")
        rows += [{"data": f"20 {name}", **row} for row in _race_atlas(bench, "ants-atlas", images, labels, case)]
    return rows


def template(bench: Bench) -> list[Row]:
    """The four held-out oasis3d brains, against the rounds of greedy's template script."""
    images, labels = (bench.files("oasis3d", kind)[4:] for kind in ("images", "labels"))
    return _race_atlas(bench, "greedy-template", images, labels, bench.output / "template")


def cohort(bench: Bench) -> list[Row]:
    """All eight oasis3d brains."""
    rows, images = [], bench.files("oasis3d")
    for tool, options in list(SETTINGS.items())[1:]:
        folder = bench.output / "cohort" / tool
        with ThreadPoolExecutor(1) as pool:
            run, scratch = pool.submit(bench.ours, folder, "build", *images, *options), 0.0
            while not wait([run], timeout=0.5).done:
                scratch = max(scratch, megabytes(folder / "work"))
        disk = {"mb_a_subject": megabytes(folder / "subjects") / len(images), "scratch_mb": scratch / len(images)}
        rows.append({"tool": tool, **run.result(), **score_atlas(folder, bench.data / "oasis3d" / "labels"), **disk})
    return rows


def _race_pairs(bench: Bench, name: str, numbers: range, peers: tuple[str, ...], linear: tuple[str, ...]) -> list[Row]:
    laps, scores = [], []
    for number in numbers:
        images, labels = (bench.files(name, kind)[2 * number : 2 * number + 2] for kind in ("images", "labels"))
        case = bench.output / f"{name}-pair{number + 1}"
        runs = {peer: partial(bench.peer, case / peer, peer, images) for peer in peers}
        for tool, options in SETTINGS.items():
            runs[tool] = partial(bench.ours, case / tool, "register", *images, *options, *linear)
        laps += race(runs, bench.turns)
        scores.append({tool: score_pair(case / tool, *labels) for tool in runs})
    held_out = [pair for number, pair in zip(numbers, scores, strict=True) if 4 * number >= len(bench.files(name))]
    return [
        {
            "tool": tool,
            **times,
            "dice": float(np.mean([pair[tool]["dice"] for pair in scores])),
            "held_out_dice": float(np.mean([pair[tool]["dice"] for pair in held_out])),
            "sd_log_j": float(np.mean([pair[tool]["sd_log_j"] for pair in scores])),
            "folds": sum(pair[tool]["folds"] for pair in scores),
        }
        for tool, times in standings(laps).items()
    ]


def _race_atlas(bench: Bench, peer: str, images: list[Path], labels: list[Path], case: Path) -> list[Row]:
    runs = {
        peer: partial(bench.peer, case / peer, peer, images),
        "imatlas default": partial(bench.ours, case / "imatlas default", "build", *images),
    }
    times = standings(race(runs, bench.turns))
    return [{"tool": tool, **times[tool], **score_atlas(case / tool, labels[0].parent)} for tool in runs]


def _as_true_2d(files: list[Path], folder: Path) -> list[Path]:
    """ANTs cannot register a slice that is stored as a volume, so both tools get plain 2D files."""
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        sitk.WriteImage(
            sitk.GetImageFromArray(sitk.GetArrayFromImage(sitk.ReadImage(str(file)))[0]), str(folder / file.name)
        )
    return [folder / file.name for file in files]

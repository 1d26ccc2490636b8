"""imatlas against its peers, on pairs and atlases."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from .bench import Bench, Row
from .scoring import score_atlas, score_pair

PRESETS = "fast", "default", "accurate"


def pairs(bench: Bench) -> list[Row]:
    """Four oasis3d pairs that are already affinely aligned."""
    tools = "greedy", "ants-syn", *PRESETS
    return _against_first([_mean_over_pairs(bench, "oasis3d", 4, tool, "none") for tool in tools])


def unaligned(bench: Bench) -> list[Row]:
    """Three miccai2012 pairs, with the linear stage."""
    return _against_first(
        [_mean_over_pairs(bench, "miccai2012", 3, tool, "affine") for tool in ("ants-affine-syn", *PRESETS)]
    )


def atlases(bench: Bench) -> list[Row]:
    rows = []
    for name, count in ("oasis3d", 4), ("hippocampus", 20), ("oasis2d", 20):
        images, labels, case = bench.files(name)[:count], bench.data / name / "labels", bench.output / f"{name}-atlas"
        if name == "oasis2d":
            images, labels = (
                _as_true_2d(images, case / "images"),
                _as_true_2d(bench.files(name, "labels")[:count], case / "labels")[0].parent,
            )
        runs = {
            "ants-atlas": bench.peer(case / "ants-atlas", "ants-atlas", images),
            "default": bench.ours(case / "default", "build", *images),
        }
        scored = [
            {"data": f"{count} {name}", "tool": _title(tool), **run, **score_atlas(case / tool, labels)}
            for tool, run in runs.items()
        ]
        rows += _against_first(scored)
    return rows


def _mean_over_pairs(bench: Bench, name: str, count: int, tool: str, linear: str) -> Row:
    def runs() -> Iterator[Row]:
        for pair in range(count):
            images, labels = (bench.files(name, kind)[2 * pair : 2 * pair + 2] for kind in ("images", "labels"))
            folder = bench.output / f"{name}-pair{pair + 1}" / tool
            if tool in PRESETS:
                run = bench.ours(folder, "register", *images, "--preset", tool, "--linear", linear)
            else:
                run = bench.peer(folder, tool, images)
            yield run | score_pair(folder, *labels)

    rows = list(runs())
    means = {key: float(np.mean([row[key] for row in rows])) for key in rows[0]}
    return {"tool": _title(tool), **means, "folds": sum(row["folds"] for row in rows)}


def _as_true_2d(files: list[Path], folder: Path) -> list[Path]:
    """ANTs cannot register a slice that is stored as a volume, so both tools get plain 2D files."""
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        sitk.WriteImage(
            sitk.GetImageFromArray(sitk.GetArrayFromImage(sitk.ReadImage(str(file)))[0]), str(folder / file.name)
        )
    return [folder / file.name for file in files]


def _title(tool: str) -> str:
    return f"imatlas {tool}" if tool in PRESETS else tool


def _against_first(rows: list[Row]) -> list[Row]:
    return [
        row | {"times_faster": rows[0]["seconds"] / row["seconds"], "dice_gain": row["dice"] - rows[0]["dice"]}
        for row in rows
    ]

"""This checkout beside the last release, on clean T1 scans. The two take turns, and the quickest run of each counts."""

import compileall
import functools
import shutil
import subprocess
import sys
from pathlib import Path

from environment import ROOT

from .bench import THREADS, Bench, Row
from .measure import measure
from .scoring import score_atlas, score_pair

RELEASE = "6e6ada0"
_TURNS = 2
_ONLY_THE_RELEASE_NEEDS = ("filelock",)


def release(bench: Bench) -> list[Row]:
    trees = {"release": checked_out(bench.output / "release" / "source"), "now": ROOT}
    for tree in trees.values():
        run_release(tree, bench.output / "release" / "warm-up", "build", *bench.files("hippocampus")[:2])
    rows = []
    for command, name, count in (
        ("register", "oasis3d", 2),
        ("register", "miccai2012", 2),
        ("build", "oasis3d", 4),
        ("build", "hippocampus", 20),
        ("build", "oasis2d", 15),
    ):
        folders = {key: bench.output / "release" / f"{command}-{name}-{key}" for key in trees}
        turns = [
            {key: run_release(tree, folders[key], command, *bench.files(name)[:count]) for key, tree in trees.items()}
            for _ in range(_TURNS)
        ]
        seconds = {key: min(turn[key] for turn in turns) for key in trees}
        score = functools.partial(_score, bench, command, name)
        before, now = score(folders["release"]), score(folders["now"])
        rows.append(
            {
                "task": f"{command}, {count} {name}",
                "seconds": seconds["now"],
                "time_ratio": seconds["now"] / seconds["release"],
                "dice_release": before["dice"],
                "dice": now["dice"],
                "folds": now["folds"],
            }
        )
    return rows


def checked_out(folder: Path) -> Path:
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        archive = folder.with_suffix(".zip")
        subprocess.run(["git", "archive", "-o", archive, RELEASE, "imatlas"], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(folder), *_ONLY_THE_RELEASE_NEEDS]
        subprocess.run(install, check=True)
        compileall.compile_dir(folder, quiet=1)
    return folder


def run_release(tree: Path, folder: Path, *words: object) -> float:
    start = f"import sys; sys.path.insert(0, {str(tree)!r}); from imatlas.cli import main; main()"
    return measure([sys.executable, "-c", start, *words, "-o", folder, "--threads", THREADS, "--quiet"], folder)[
        "seconds"
    ]


def _score(bench: Bench, command: str, name: str, folder: Path) -> dict[str, float]:
    if command == "build":
        return score_atlas(folder, bench.data / name / "labels")
    return score_pair(folder, *bench.files(name, "labels")[:2])

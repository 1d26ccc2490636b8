"""How a benchmark finds its data and starts each tool."""

import compileall
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import SimpleITK as sitk
from environment import ROOT, environment

from .measure import measure, run_timed

Row = dict[str, Any]
THREADS = 2


@dataclass(frozen=True)
class Bench:
    data: Path
    output: Path
    peers_python: Path | None
    turns: int

    def files(self, name: str, kind: str = "images") -> list[Path]:
        found = sorted((self.data / name / kind).glob("*.nii.gz"))
        if not found:
            raise SystemExit(f"{self.data / name / kind} holds no images. See data_manifest/README.md.")
        return found

    def ours(self, folder: Path, *words: object, threads: int = THREADS) -> Row:
        return measure([sys.executable, "-m", "imatlas", *words, "-o", folder, "--threads", threads, "--quiet"], folder)

    def in_place(self, *words: object) -> Row:
        """For a command that has no output folder."""
        return run_timed([sys.executable, "-m", "imatlas", *words, "--threads", THREADS, "--quiet"])

    def peer(self, folder: Path, tool: str, images: Sequence[Path]) -> Row:
        python = self.peers_python or environment(self.output / "peers", "antspyx", "picsl_greedy", "simpleitk")
        command = [python, Path(__file__).with_name("peer.py"), tool, folder, *images]
        return measure(command, folder)

    def greedy_after(self, ours: Path, folder: Path, images: Sequence[Path]) -> Row:
        """greedy gets the moving scan after the affine in our folder."""
        fixed, moving = (sitk.ReadImage(str(path), sitk.sitkFloat32) for path in images)
        aligned = folder.with_name("aligned.nii.gz")
        sitk.WriteImage(sitk.Resample(moving, fixed, sitk.ReadTransform(str(ours / "affine.mat"))), str(aligned))
        run = self.peer(folder, "greedy", [images[0], aligned])
        shutil.copy(ours / "affine.mat", folder)
        return run

    def warm_up(self) -> None:
        """Fill the kernel cache, and compile the modules as an installation does."""
        compileall.compile_dir(ROOT / "imatlas", quiet=1)
        self.ours(self.output / "warm-up", "build", *self.files("hippocampus")[:2], "--preset", "fast")
        self.ours(self.output / "warm-up", "register", *self.files("oasis2d")[:2])
        for model in ("grid", "momenta") if (self.data / "sulci").exists() else ():
            self.ours(
                self.output / "warm-up",
                "curves",
                "match",
                *sorted((self.data / "sulci").glob("*.csv"))[:2],
                "--model",
                model,
            )

"""How a benchmark finds its data and starts each tool."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from environment import environment

from .measure import measure, run_timed

Row = dict[str, Any]
THREADS = 2


@dataclass(frozen=True)
class Bench:
    data: Path
    output: Path
    peers_python: Path | None
    rerun_peers: bool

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
        return measure(command, folder, reuse=not self.rerun_peers)

    def warm_up(self) -> None:
        """Fill the kernel cache."""
        self.ours(self.output / "warm-up", "build", *self.files("hippocampus")[:2], "--preset", "fast")
        for model in ("grid", "momenta") if (self.data / "sulci").exists() else ():
            self.ours(
                self.output / "warm-up",
                "curves",
                "match",
                *sorted((self.data / "sulci").glob("*.csv"))[:2],
                "--model",
                model,
            )

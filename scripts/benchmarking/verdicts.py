"""How often the verdict is wrong, on the half of the trials that its thresholds were not set on."""

import collections
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor

import imatlas
from imatlas.progress import silenced

from .bench import THREADS, Bench, Row
from .trials import Half, Trial, failures, good_pairs


def verdicts(bench: Bench) -> list[Row]:
    half, rows = Half(bench.data, 1), []
    for name, trials, should_doubt in ("good pairs", good_pairs(half), False), ("failures", failures(half), True):
        listed = list(trials)
        with warnings.catch_warnings(action="ignore"), silenced(True), ThreadPoolExecutor(THREADS) as pool:
            doubted = list(pool.map(_is_doubted, listed))
        wrong = collections.Counter(
            trial.kind for trial, doubt in zip(listed, doubted, strict=True) if doubt != should_doubt
        )
        misjudged = ", ".join(f"{count} {kind}" for kind, count in wrong.items())
        rows.append({"trials": name, "count": len(listed), "doubtful_or_refused": sum(doubted), "misjudged": misjudged})
    return rows


def _is_doubted(trial: Trial) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        try:
            result = imatlas.register(trial.fixed, trial.moving, folder, threads=1, **trial.options)
        except imatlas.InputError:
            return True
    return bool(result.summary["verdict"] == "doubtful")

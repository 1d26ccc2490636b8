"""Time tools in turns, so that each meets the same machine."""

from collections.abc import Callable, Mapping

import numpy as np

from .bench import Row

Lap = dict[str, Row]  # one run of each tool


def race(runs: Mapping[str, Callable[[], Row]], turns: int) -> list[Lap]:
    return [{tool: run() for tool, run in runs.items()} for _ in range(turns)]


def standings(laps: list[Lap]) -> dict[str, Row]:
    """Each tool's medians and ranges. Its speed is taken against the first tool's run in the same lap."""
    first, rows = next(iter(laps[0])), {}
    for tool in laps[0]:
        seconds = [lap[tool]["seconds"] for lap in laps]
        ratios = [lap[first]["seconds"] / lap[tool]["seconds"] for lap in laps]
        rows[tool] = {
            "seconds": float(np.median(seconds)),
            "range": _range(seconds),
            "cpu_seconds": float(np.median([lap[tool]["cpu_seconds"] for lap in laps])),
            "times_faster": float(np.median(ratios)),
            "range_of_that": _range(ratios),
            "peak_gb": max(lap[tool]["peak_gb"] for lap in laps),
        }
    return rows


def _range(values: list[float]) -> str:
    return f"{min(values):.1f} to {max(values):.1f}"

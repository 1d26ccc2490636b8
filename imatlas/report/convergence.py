"""How an atlas's rounds went."""

import math
from collections.abc import Sequence

import numpy as np

from ..atlas.images.plan import CONVERGED, stage_in_words
from ..store.atlas_record import ImageRound
from . import figures, page
from .chart import FAINT, INK, Axis, Chart, Mark

_SIZE = 340, 200  # pixels
_MOST_TICKS = 10


def convergence_section(rounds: Sequence[ImageRound]) -> str:
    last = rounds[-1].change
    verdict = (
        "It has converged."
        if last <= CONVERGED
        else "It was still moving; a slower --preset, or `build --rounds`, gives it more."
    )
    words = f"The last round changed the template by {100 * last:.2g}% of its RMS intensity. {verdict}"
    changes = _plot(rounds, [100 * row.change for row in rounds], "change (% of RMS intensity)", 100 * CONVERGED)
    plots = [figures.drawing(changes, "convergence", "How much each round changed the template.")]
    if any(row.recentring_mm for row in rounds):
        moves = _plot(rounds, [row.recentring_mm for row in rounds], "recentring (mm RMS)")
        plots.append(figures.drawing(moves, "recentring", "How far each round moved it to the subjects' mean shape."))
    on_one_line = f'<div class="row" style="align-items: flex-end">{"".join(plots)}</div>'
    return page.section("convergence", "Convergence", page.paragraph(words), on_one_line)


def _plot(rounds: Sequence[ImageRound], values: Sequence[float], label: str, limit: float = 0) -> str:
    numbers = range(1, len(rounds) + 1)
    ticks = {float(number): str(number) for number in numbers[:: math.ceil(len(rounds) / _MOST_TICKS)]}
    across = Axis(0.5, len(rounds) + 0.5, ticks, "round")
    chart = Chart(across, Axis.holding(np.array([0, limit, *values]), label), _SIZE)
    stages = dict.fromkeys(row.stage for row in rounds)
    marks = {stage: Mark(INK, INK if n % 2 else "white", shape=n) for n, stage in enumerate(stages)}
    legend: list[tuple[str, Mark | str]] = [(stage_in_words(stage), mark) for stage, mark in marks.items()]
    if limit:
        chart.line([across.low, across.high], [limit, limit], INK)
        legend.append((f"converged below {limit:g}%", INK))
    chart.line(numbers, values, FAINT)
    for number, value, row in zip(numbers, values, rounds, strict=True):
        chart.mark(number, value, marks[row.stage])
    return chart.svg(legend)
